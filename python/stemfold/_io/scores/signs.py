"""What the measures of a MusicXML score say of form, metre and tempo, in whichever part."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

from stemfold._bars import AdditiveMetre, Metre
from stemfold._io.names import printable
from stemfold._io.scores import words

JUMPS = ("dacapo", "dalsegno")
_MARKS = (*JUMPS, "segno", "coda", "tocoda", "fine")
_BEAT_QUARTERS = {
    name: 2.0 ** (4 - place)
    for place, name in enumerate(
        ("long", "breve", "whole", "half", "quarter", "eighth", "16th", "32nd", "64th")
    )
}
_SYMBOLS = {"daCapo": "D.C.", "dalSegno": "D.S.", "segno": "𝄋", "coda": "𝄌"}
_MOST_HEADINGS = 4


class Swing(NamedTuple):
    quarters: float
    """The length of a pair of swung notes."""
    share: float
    """How much of it the first takes: a half where they are straight."""


@dataclass(slots=True)
class Mark:
    """A jump, or a place that one goes to or ends at."""

    name: str = ""
    """What pairs a jump with its segno or coda, where there are several."""
    passes: frozenset[int] = frozenset()
    """The times through on which it counts, if the file says."""
    is_printed_only: bool = True
    """It was read from words or a symbol, with no <sound> to say what is meant."""


@dataclass(slots=True)
class Signs:
    """What one measure says."""

    number: str = ""
    opens: bool = False
    """A repeated section starts here."""
    closes: bool = False
    """A repeat sign ends the measure."""
    times: int = 0
    """How often the section that it closes is played, if the file says."""
    repeats_after_jump: bool = True
    ending: frozenset[int] | None = None
    """The passes of a bracket that starts here; empty if it has no number."""
    ending_stops: bool = False
    barline: str = ""
    """The style of the closing bar line."""
    marks: dict[str, Mark] = field(default_factory=dict)
    """By kind: segno, coda, dacapo, dalsegno, tocoda or fine."""
    jump_words: str = ""
    headings: tuple[str, ...] = ()
    """The words at its start, as printed."""
    rehearsal: str = ""
    metre: Metre | None = None
    paces: dict[float, float] = field(default_factory=dict)
    """The seconds that a quarter note lasts from each tempo mark on."""
    paces_by_pass: dict[int, dict[float, float]] = field(default_factory=dict)
    """The same, for marks that count only on some times through."""
    swing: Swing | None = None

    @property
    def jump(self) -> str | None:
        return next((kind for kind in JUMPS[::-1] if kind in self.marks), None)

    @property
    def ends_section(self) -> bool:
        return self.closes or self.barline in ("light-light", "light-heavy", "heavy-heavy", "heavy")


def read_signs(
    signs: list[Signs], index: int, measure: Element, directions: Mapping[Element, float]
) -> None:
    """Add what one part's measure says. The list grows to one beyond it.

    `directions` has the place of each <direction>, and of each <sound> where it takes effect.
    """
    while len(signs) < index + 2:
        signs.append(Signs())
    here = signs[index]
    here.number = here.number or measure.get("text") or measure.get("number", "")
    for attributes in measure.findall("attributes"):
        for time in attributes.findall("time"):
            here.metre = here.metre or read_metre(time)
    for barline in measure.findall("barline"):
        _read_barline(barline, signs[max(index - 1, 0)], here, signs[index + 1])
    for direction, quarters in directions.items():
        if direction.tag == "sound":
            _read_sound(direction, quarters, here, signs[index + 1])
        else:
            _read_direction(direction, quarters, here)


def read_metre(time: Element) -> Metre | None:
    """Signatures such as 3+2/8 and 2/4+3/8 are summed, and their eighths grouped into beats."""
    pairs = zip(time.findall("beats"), time.findall("beat-type"), strict=False)
    terms = [
        (int(upper), int(digits[0]))
        for beats, unit in pairs
        if (digits := re.fullmatch(r"[1-9]\d?", (unit.text or "").strip()))
        for upper in re.findall(r"\d{1,3}", beats.text or "")
    ]
    unit = max((lower for _, lower in terms), default=0)
    count = sum(upper * unit // lower for upper, lower in terms)
    if not 0 < count < 100:
        return None
    if len(terms) == 1 or unit < 8 or any(unit % lower for _, lower in terms):
        return Metre(count, unit)
    groups: list[int] = []
    for upper, lower in terms:
        if lower < unit:
            groups += [unit // lower] * upper
        elif upper % 3 == 0:
            groups += [3] * (upper // 3)
        else:  # Twos, of which the last takes the odd one.
            groups += [2] * (upper // 2 - 1) + [min(upper, 2 + upper % 2)]
    return AdditiveMetre.of(groups, unit)


def _read_barline(barline: Element, before: Signs, here: Signs, after: Signs) -> None:
    location = barline.get("location")
    closed = before if location == "left" else here
    repeat = barline.find("repeat")
    if repeat is None:
        if location != "middle" and (location != "left" or before is not here):
            closed.barline = barline.findtext("bar-style", "").strip() or closed.barline
    elif repeat.get("direction") == "backward":
        times = repeat.get("times", "")
        closed.closes, closed.times = True, max(1, int(times[:9])) if times.isdecimal() else 0
        closed.repeats_after_jump &= repeat.get("after-jump") != "no"
    else:
        (after if location == "right" else here).opens = True
    for ending in barline.findall("ending"):
        if ending.get("type") == "start":
            passes = read_passes(ending.get("number", "")) or read_passes(ending.text or "")
            here.ending = here.ending or passes
        else:
            here.ending_stops = True
    for kind in ("segno", "coda"):
        if name := barline.get(kind):
            (after if location == "right" else here).marks[kind] = Mark(name, is_printed_only=False)
        elif barline.find(kind) is not None:
            (after if location == "right" else here).marks.setdefault(kind, Mark())


def read_passes(text: str) -> frozenset[int]:
    spans = re.findall(r"(\d{1,2})(?:\.? ?[-–] ?(\d{1,2}))?", text[:200])
    return frozenset(n for first, last in spans for n in range(int(first), int(last or first) + 1))


def _read_direction(direction: Element, quarters: float, here: Signs) -> None:
    # The tempo for playback is in quarter notes, whatever the printed mark says.
    has_tempo = any(_first_number(sound.get("tempo")) for sound in direction.findall("sound"))
    texts = []
    for kind in direction.findall("direction-type"):
        for sign in kind:
            if sign.tag == "words":
                texts.append(sign.text or "")
            elif sign.tag == "symbol":
                texts.append(_SYMBOLS.get((sign.text or "").strip(), ""))
            elif sign.tag in ("segno", "coda"):
                here.marks.setdefault(sign.tag, Mark())
            elif sign.tag == "rehearsal":
                here.rehearsal = here.rehearsal or printable(sign.text or "")[:40]
                if len(here.rehearsal) > 3:  # No letter or number, but a heading such as "Trio".
                    texts.append(here.rehearsal)
            elif sign.tag == "metronome" and not has_tempo and (pace := _printed_pace(sign)):
                here.paces[quarters] = pace
    if texts:
        _read_words(texts, here, is_at_start=quarters == 0)


def _read_sound(sound: Element, quarters: float, here: Signs, after: Signs) -> None:
    passes = read_passes(sound.get("time-only", ""))
    if tempo := _first_number(sound.get("tempo")):
        for paces in [here.paces_by_pass.setdefault(n, {}) for n in passes] or [here.paces]:
            paces[quarters] = 60 / tempo
    if sound.get("forward-repeat", "no") != "no":
        (after if quarters else here).opens = True
    for mark in _MARKS:
        if (name := sound.get(mark, "no")) != "no":
            here.marks[mark] = Mark(name, passes, False)
    if (swing := sound.find("swing")) is not None:
        first, second = (_first_number(swing.findtext(tag)) or 1 for tag in ("first", "second"))
        pair = 0.5 if swing.findtext("swing-type", "").strip() == "16th" else 1.0
        (after if quarters > 1 else here).swing = Swing(pair, first / (first + second))


def _read_words(texts: list[str], here: Signs, *, is_at_start: bool) -> None:
    """A change of font splits words among elements, so they are read joined, too."""
    whole = " ".join(texts)
    for text in dict.fromkeys(map(words.plain, (whole, *texts))):
        if kind := words.jump_in(text):
            here.marks.setdefault(kind, Mark())
            if kind in JUMPS:
                here.jump_words = words.plain(whole)
            if kind not in ("coda", "segno"):
                return
    heading = printable(whole[:200])
    if is_at_start and heading not in ("", *here.headings) and len(here.headings) < _MOST_HEADINGS:
        here.headings += (heading,)


def _printed_pace(metronome: Element) -> float | None:
    quarters = sum(
        _BEAT_QUARTERS.get(unit.findtext("beat-unit", "").strip(), 0)
        * (2 - 0.5 ** len(unit.findall("beat-unit-dot")))
        for unit in (metronome, *metronome.findall("beat-unit-tied"))
    )
    per_minute = _first_number(metronome.findtext("per-minute"))
    return 60 / (per_minute * quarters) if quarters and per_minute else None


def _first_number(text: str | None) -> float | None:
    """Of a tempo such as "c. 108" or "92-96"."""
    number = re.search(r"\d{1,9}(\.\d{1,20})?", text.replace(",", ".")) if text else None
    return float(number[0]) if number else None
