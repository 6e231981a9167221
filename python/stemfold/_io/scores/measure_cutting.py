"""Cutting the measures of a MusicXML part at other bar lines, in the XML itself."""

import bisect
import itertools
import re
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement

from stemfold._bars import COMMON_TIME
from stemfold._io import limits
from stemfold._io.scores.signs import read_metre

TOLERANCE_QUARTERS = 0.01


@dataclass
class MeasureXml:
    element: Element
    quarters: float
    full: float
    """The quarter notes of its metre."""
    divisions: float
    """As they are at its start."""
    children: list[tuple[float, float, Element]] = field(default_factory=list)
    """Each with its start and length in quarter notes, but for <backup> and <forward>."""

    @property
    def number(self) -> int | None:
        text = self.element.get("number", "")
        return int(text) if re.fullmatch(r"\d{1,9}", text, re.ASCII) else None

    @property
    def is_silent(self) -> bool:
        return all(note.find("rest") is not None for note in self.element.iterfind("note"))


def timed_measures(part: Element) -> Iterator[MeasureXml]:
    divisions, metre = 1.0, COMMON_TIME
    for element in part:
        measure, now, onset = MeasureXml(element, 0.0, 0.0, divisions), 0.0, 0.0
        for child in element:
            quarters = float(child.findtext("duration") or 0) / divisions
            if not 0 <= quarters <= limits.BEATS.most:
                raise ValueError
            if child.tag in ("backup", "forward"):
                now = now + quarters if child.tag == "forward" else max(0.0, now - quarters)
            elif child.tag == "note":
                quarters *= child.find("grace") is None
                if child.find("chord") is None:
                    onset, now = now, now + quarters
                measure.children.append((onset, quarters, child))
            else:
                measure.children.append((now, 0.0, child))
                divisions = float(child.findtext("divisions") or divisions)
                metre = next(filter(None, map(read_metre, child.findall("time"))), metre)
            measure.quarters = max(measure.quarters, now)
        yield replace(measure, quarters=measure.quarters or metre.quarters, full=metre.quarters)


class Cutter:
    """Deals out the contents of measures among new ones, within the limits on a score's size."""

    def __init__(self, path: Path) -> None:
        self._path, self._measures, self._notes = path, 0, 0

    def count(self, measures: int) -> None:
        self._measures += measures
        limits.MEASURES.check(measures, self._path)
        limits.PART_MEASURES.check(self._measures, self._path)

    def cut(self, old: Sequence[MeasureXml], lengths: Sequence[float]) -> list[MeasureXml]:
        """The measures have no numbers yet. The last takes whatever is left over."""
        new = [MeasureXml(Element("measure"), length, old[0].full, 1.0) for length in lengths]
        lines = list(itertools.accumulate(lengths[:-1], initial=0.0))
        starts = itertools.accumulate((measure.quarters for measure in old), initial=0.0)
        for measure, start in zip(old, starts, strict=False):
            for at, quarters, child in measure.children:
                for place, time, length, piece in self._pieces(child, start + at, quarters, lines):
                    new[place].children.append((max(0.0, time - lines[place]), length, piece))
        divisions = old[0].divisions
        for measure in new:
            measure.divisions, divisions = divisions, _write(measure, divisions)
        return new

    def _pieces(
        self, child: Element, start: float, quarters: float, lines: Sequence[float]
    ) -> Iterator[tuple[int, float, float, Element]]:
        """A child's measure, time and length. A note across a bar line becomes tied notes."""
        closes = child.tag == "barline" and is_closing(child)
        first = max(0, bisect.bisect(lines, start + TOLERANCE_QUARTERS * (-1) ** closes) - 1)
        inner = lines[first + 1 : bisect.bisect(lines, start + quarters - TOLERANCE_QUARTERS)]
        self._notes += len(inner) * len(list(child.iter())) // 4
        limits.NOTES.check(self._notes, self._path)
        if not inner:
            yield first, start, quarters, child
            return
        for place, (time, stop) in enumerate(itertools.pairwise([start, *inner, start + quarters])):
            piece = deepcopy(child)
            stale = ("type", "dot", "beam", *("lyric", "notations") * bool(place))
            piece[:] = [each for each in piece if each.tag not in stale]
            if place < len(inner) and piece.find("rest") is None:
                SubElement(piece, "tie", type="start")
            yield first + place, time, stop - time, piece


def is_closing(barline: Element) -> bool:
    """Whether it belongs to the music before it."""
    if barline.get("location") != "middle":
        return barline.get("location") != "left"
    openings = ("repeat[@direction='forward']", "ending[@type='start']", "segno", "coda")
    return all(barline.find(opening) is None for opening in openings)


def _write(measure: MeasureXml, divisions: float) -> float:
    """Fill the measure's element from its children, and return the divisions at its end."""

    def move(quarters: float) -> None:
        if abs(quarters) > 1e-9:
            step = SubElement(measure.element, "forward" if quarters > 0 else "backup")
            SubElement(step, "duration").text = f"{abs(quarters) * divisions:.12g}"

    now = end = 0.0
    for time, quarters, child in measure.children:
        if child.find("chord") is None:
            move(time - now)
            now = time + quarters
            end = max(end, now)
        if quarters and (duration := child.find("duration")) is not None:
            duration.text = f"{quarters * divisions:.12g}"
        if child.tag == "barline":
            is_left = time < TOLERANCE_QUARTERS
            if not is_left and time < measure.quarters - TOLERANCE_QUARTERS:
                continue  # Of a part in another metre, whose bar lines are not kept.
            child.set("location", "left" if is_left else "right")
        divisions = float(child.findtext("divisions") or divisions)
        measure.element.append(child)
    if end < measure.quarters - TOLERANCE_QUARTERS:
        move(measure.quarters - now)
    return divisions
