"""MusicXML cut down to the parts and measures that are to be engraved."""

from collections.abc import Iterable, Sequence
from xml.etree.ElementTree import Element, SubElement

MEASURE_PREFIX = "measure-"

Selection = tuple[int, int, Sequence[int]]
"""A document's place, the place of a <part> in it, and staves of that part."""

_LASTING = ("divisions", "key", "time", "staves", "clef", "staff-details", "transpose")


def excerpt(documents: Sequence[Element], chosen: Iterable[Selection], measures: range) -> Element:
    """A new score. Each measure's id is `MEASURE_PREFIX` and its place in the document."""
    staves: dict[tuple[int, int], set[int]] = {}
    for number, index, some in chosen:
        staves.setdefault((number, index), set()).update(some)
    root = Element("score-partwise")
    listing = SubElement(root, "part-list")
    for number, document in enumerate(documents):
        parts = document.findall("part")
        places = [place for place in range(len(parts)) if (number, place) in staves]
        kept = {parts[place].get("id"): place for place in places}
        for entry in document.iterfind("part-list/*"):
            if entry.tag == "part-group" and len(kept) == len(parts):
                listing.append(entry)
            elif (place := kept.get(entry.get("id"))) is not None and entry.tag == "score-part":
                key = f"P{number}-{place}"
                SubElement(listing, "score-part", id=key).extend(entry)
                part = SubElement(root, "part", id=key)
                part.extend(_measures(parts[place].findall("measure"), measures))
                if len(own := staves[number, place]) == 1:
                    _keep_staff(part, str(*own))
                _supply_clef(part)
    return root


def _measures(written: Sequence[Element], wanted: range) -> list[Element]:
    measures = list(map(_copy, written[wanted.start : wanted.stop]))
    for place, measure in zip(wanted, measures, strict=False):
        # Verovio matches the parts' measures by number, and prints none below 2.
        measure.attrib = {"id": f"{MEASURE_PREFIX}{place}", "number": str(place + 2)}
        _remove(measure, "print")
        for attributes in measure.iterfind("attributes"):
            # Each bar of a long rest stays a bar of its own, to be marked and clicked.
            _remove(attributes, "measure-style[multiple-rest]")
    if measures and wanted.start:
        _carry_in(written[: wanted.start], measures[0])
    return measures


def _carry_in(earlier: Sequence[Element], first: Element) -> None:
    """Begin a measure with the clefs, key and metre that are in force there."""
    changes = [change for measure in earlier for change in measure.iterfind("attributes")]
    for child in list(first):
        if child.tag in ("note", "forward"):
            break
        if child.tag == "attributes":
            changes.append(child)
            first.remove(child)
    state = {
        (item.tag, item.get("number", "1")): item
        for change in changes
        for item in change
        if item.tag in _LASTING
    }
    first.insert(0, attributes := Element("attributes"))
    attributes.extend(_copy(state[key]) for key in sorted(state, key=_in_schema_order))


def _in_schema_order(key: tuple[str, str]) -> tuple[int, str]:
    return _LASTING.index(key[0]), key[1]


def _keep_staff(part: Element, staff: str) -> None:
    """Drop a part's other staves, unless they alone have the words."""
    sung = {note.findtext("staff", "1") for note in part.iterfind("measure/note[lyric]")}
    if part.findtext("measure/attributes/staves", "1") == "1" or (sung and staff not in sung):
        return
    for measure in part:
        for child in list(measure):
            if child.tag == "attributes":
                _remove(child, "staves")
                for item in child.findall("*[@number]"):
                    if item.attrib.pop("number") != staff:
                        child.remove(item)
            elif child.tag in ("note", "direction") and child.findtext("staff", "1") != staff:
                duration = child.findall("duration") if child.find("chord") is None else []
                child.clear()
                child.tag = "forward"
                child.extend(duration)
                if not duration:
                    measure.remove(child)
            _remove(child, "staff")


def _supply_clef(part: Element) -> None:
    """Verovio would put a low part that names no clef on ledger lines below a treble staff."""
    octaves = [octave.text or "" for octave in part.iterfind("measure/note/pitch/octave")]
    attributes = part.find("measure/attributes")
    if attributes is None or part.find("measure/attributes/clef") is not None:
        return
    is_low = 2 * sum(octave.strip() < "4" for octave in octaves) > len(octaves)
    clef = SubElement(attributes, "clef")
    SubElement(clef, "sign").text, SubElement(clef, "line").text = "F4" if is_low else "G2"


def _copy(element: Element) -> Element:
    """Several times as fast as `deepcopy`. It drops the white space between elements."""
    copy = Element(element.tag, element.attrib)
    if len(element):
        copy.extend(map(_copy, element))
    else:
        copy.text = element.text
    return copy


def _remove(parent: Element, path: str) -> None:
    for child in parent.findall(path):
        parent.remove(child)
