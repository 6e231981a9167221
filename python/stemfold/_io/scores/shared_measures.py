"""MusicXML rewritten so that all parts have the same measures, and repeats lie between them.

The reader and the engraver both pair measures by their places, and repeat only whole measures.
"""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, tostring

from stemfold._io import limits
from stemfold._io.names import printable
from stemfold._io.scores.measure_cutting import (
    TOLERANCE_QUARTERS,
    Cutter,
    MeasureXml,
    is_closing,
    timed_measures,
)
from stemfold._io.scores.xml_files import score_elements

_NUMBER = re.compile(rb"<measure(?: number=| [^<>]*?number=|(?=[\s>/]))([\"'][^\"'<>]*|)")
_LONGEST_REST = 1000


def shared_measures(data: bytes, path: Path) -> tuple[bytes, str]:
    """Partwise MusicXML in UTF-8, and a warning if the parts' numbers of measures differed."""
    if not _may_need_rewriting(data):
        return data, ""
    root, parts = Element("score-partwise"), dict[str, Element]()
    for key, element in score_elements(data, path):
        if key is not None and key not in parts:
            parts[key] = SubElement(root, "part", id=key)
            limits.PARTS.check(len(parts), path)
        (root if key is None else parts[key]).append(element)
    warning = _warning(root, path)
    try:
        rows = [list(timed_measures(part)) for part in parts.values()]
    except (ValueError, ArithmeticError):  # The reader will say which value is bad.
        return data, ""
    limits.MEASURES.check(longest := max(map(len, rows), default=0), path)
    limits.PART_MEASURES.check(longest * len(rows), path)
    cutter = Cutter(path)
    rows = _cut_at_repeats(_on_one_grid(_with_every_bar(rows, cutter), cutter), cutter)
    for part, row in zip(parts.values(), rows, strict=True):
        part[:] = [measure.element for measure in row]
    return tostring(root, encoding="utf-8"), warning


def _may_need_rewriting(data: bytes) -> bool:
    """A quick look at the text, since nearly every file is in order."""
    end = data.find(b"</part>")
    if data.find(b"<score-timewise", 0, end) >= 0 or b'="middle"' in data or b"='middle'" in data:
        return True
    first, others = _NUMBER.findall(data, 0, max(end, 0)), _NUMBER.findall(data, max(end, 0))
    count = data.count(b"<score-part ", 0, end) - 1
    if len(others) != len(first) * count or others != first * count:
        return True
    counted = [int(text[1:10]) for text in first if text[1:].isdigit()]
    return any(b > a + 1 for a, b in itertools.pairwise(counted)) and b"<multiple-rest" in data


def _warning(root: Element, path: Path) -> str:
    names = {one.get("id"): one.findtext("part-name") for one in root.iter("score-part")}
    counts = {
        len(part): printable(names.get(part.get("id")) or part.attrib["id"])[:40]
        for part in root.findall("part")[::-1]
        if part.find("measure/note") is not None
    }
    if len(counts) < 2:
        return ""
    most, fewest = max(counts), min(counts)
    return (
        f"{path.name}: {counts[most]} has {most} measures and {counts[fewest]} has {fewest}. They "
        "were paired by their numbers and lengths. If a part is still out of step, give all "
        "parts the same bars in a notation program."
    )


def _with_every_bar(rows: list[list[MeasureXml]], cutter: Cutter) -> list[list[MeasureXml]]:
    """Give a measure to each bar of a rest that stands in one, and to each that a part skips."""
    known = {measure.number for row in rows for measure in row}
    longest, filled = max(rows, key=len, default=[]), []
    numbers = [measure.number for measure in longest]
    for row in rows:
        late = numbers.index(row[0].number) if row[0].number in numbers else 0
        before = longest[: min(late, len(longest) - len(row))]
        new = [replace(one, element=Element("measure"), children=[]) for one in before]
        for measure, following in itertools.zip_longest(row, row[1:]):
            bars = _bars_in(measure, following, known)
            new += _as_bars(measure, bars, cutter) if 1 < bars <= _LONGEST_REST else [measure]
        filled.append(new)
    # Parts that only count their bars differently were in step as they stood.
    was_in_step = len(set(map(len, rows))) == 1 < len(set(map(len, filled)))
    return rows if was_in_step else filled


def _bars_in(measure: MeasureXml, following: MeasureXml | None, known: set[int | None]) -> int:
    """How many bars lie from the start of a measure to the start of the next."""
    number, after = measure.number, following.number if following else None
    if number is not None and after is not None and after > number + 1:
        rest = measure.element.findtext("attributes/measure-style/multiple-rest", "").strip()
        if rest == str(after - number) or {number + 1, after - 1} <= known:
            return after - number
    bars = round(measure.quarters / measure.full)
    is_whole = abs(measure.quarters - bars * measure.full) < TOLERANCE_QUARTERS
    return bars if is_whole and measure.is_silent else 1


def _as_bars(measure: MeasureXml, count: int, cutter: Cutter) -> list[MeasureXml]:
    cutter.count(count)
    first = min(measure.quarters, measure.full)
    if measure.is_silent:  # Its closing bar line ends the whole rest.
        end = first + (count - 1) * measure.full
        measure.children = [
            (end if child.tag == "barline" and is_closing(child) else at, quarters, child)
            for at, quarters, child in measure.children
        ]
    bars = cutter.cut([measure], [first] + [measure.full] * (count - 1))
    for place, bar in enumerate(bars if measure.number is not None else ()):
        bar.element.set("number", str((measure.number or 0) + place))
    return bars


def _on_one_grid(rows: list[list[MeasureXml]], cutter: Cutter) -> list[list[MeasureXml]]:
    """A part whose bar lines fall elsewhere takes those of the part with the most full bars."""

    def is_free(measure: MeasureXml) -> bool:
        return measure.element.get("non-controlling") == "yes"

    def full_bars(row: Sequence[MeasureXml]) -> int:
        return sum(abs(m.quarters - m.full) < TOLERANCE_QUARTERS and not is_free(m) for m in row)

    grid, result = max(rows, key=full_bars, default=[]), []
    lengths, metres = [measure.quarters for measure in grid], {measure.full for measure in grid}
    for row in rows:
        has_own_metre = {measure.full for measure in row} != metres
        slack = max(metres) * has_own_metre + TOLERANCE_QUARTERS
        is_as_long = abs(sum(measure.quarters for measure in row) - sum(lengths)) < slack
        if row is not grid and (any(map(is_free, row)) or (len(row) != len(grid) and is_as_long)):
            for measure in row if has_own_metre else ():
                for attributes in measure.element.iterfind("attributes"):
                    attributes[:] = [each for each in attributes if each.tag != "time"]
            cutter.count(len(grid))
            row = cutter.cut(row, lengths)
            for measure, model in zip(row, grid, strict=True):
                measure.element.attrib.update(model.element.attrib)
        result.append(row)
    return result


def _cut_at_repeats(rows: list[list[MeasureXml]], cutter: Cutter) -> list[list[MeasureXml]]:
    """A repeat sign, an ending, a segno or a coda in mid-bar divides that bar in every part."""
    cuts: dict[int, set[float]] = {}
    for place, measure in itertools.chain(*map(enumerate, rows)):
        for at, _, child in measure.children:
            is_sign = any(each.tag in ("repeat", "ending", "segno", "coda") for each in child)
            is_inside = TOLERANCE_QUARTERS < at < measure.quarters - TOLERANCE_QUARTERS
            if child.get("location") == "middle" and is_sign and is_inside:
                cuts.setdefault(place, set()).add(round(at, 6))
    for row in rows:
        for place in sorted((place for place in cuts if place < len(row)), reverse=True):
            measure, lines = row[place], [0.0, *sorted(cuts[place])]
            cutter.count(len(lines))
            spans = itertools.pairwise([*lines, max(measure.quarters, lines[-1])])
            pieces = cutter.cut([measure], [stop - start for start, stop in spans])
            for piece in pieces:
                piece.element.attrib.update(measure.element.attrib)
            row[place : place + 1] = pieces
    return rows
