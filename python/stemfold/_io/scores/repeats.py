"""The order in which the measures of a MusicXML score are played."""

import itertools
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

_JUMP_WORDS = {
    "dacapo": r"(d\.? ?c\.?|da capo)( al .*| senza .*)?",
    "dalsegno": r"(d\.? ?s\.?|dal segno)( al .*| senza .*)?",
    "tocoda": r"to coda.*",
    "fine": r"fine\.?",
    "coda": r"coda",
}


@dataclass
class Signs:
    """What one measure says about where to go."""

    opens: bool = False
    """A repeated section starts here."""
    times: int = 0
    """How often the section that ends here is played; 0 where there is no repeat sign."""
    endings: frozenset[int] = frozenset()
    """The passes on which the measure is played, if it is under a first or later ending."""
    marks: frozenset[str] = frozenset()
    """Any of segno, coda, dacapo, dalsegno, tocoda and fine."""


def read_signs(parts: Sequence[Sequence[Element]]) -> list[Signs]:
    """The signs of each measure, from whichever parts have them."""
    signs = [Signs() for _ in range(max(map(len, parts), default=0))]
    for measures in parts:
        endings: frozenset[int] = frozenset()
        for index, measure in enumerate(measures):
            here = signs[index]
            here.marks |= _marks(measure)
            for ending in measure.iterfind("barline/ending[@type='start']"):
                endings = _passes(ending.get("number") or ending.text or "")
            here.endings = here.endings or endings
            if any(end.get("type") != "start" for end in measure.iterfind("barline/ending")):
                endings = frozenset()
            for barline in measure.iterfind("barline[repeat]"):
                repeat = next(barline.iter("repeat"))
                if repeat.get("direction") == "backward":
                    closing = index - (barline.get("location") == "left" and index > 0)
                    times = repeat.get("times", "")
                    signs[closing].times = max(1, int(times[:9])) if times.isdecimal() else 2
                elif (opening := index + (barline.get("location") == "right")) < len(signs):
                    signs[opening].opens = True
    return signs


def _passes(text: str) -> frozenset[int]:
    spans = re.findall(r"(\d{1,3})(?:\.? ?[-–] ?(\d{1,3}))?", text)
    return frozenset(n for first, last in spans for n in range(int(first), int(last or first) + 1))


def _marks(measure: Element) -> set[str]:
    marks = {
        mark
        for sound in measure.iter("sound")
        for mark in ("segno", *_JUMP_WORDS)
        if sound.get(mark, "no") != "no"
    }
    marks |= {sign for sign in ("segno", "coda") if measure.find(f".//{sign}") is not None}
    for words in measure.iter("words"):
        text = (words.text or "").strip().lower()
        marks |= {mark for mark, pattern in _JUMP_WORDS.items() if re.fullmatch(pattern, text)}
    return marks


def playing_order(signs: Sequence[Signs]) -> Iterator[int]:
    """The indices of the measures as played: every repeat is taken, after a da capo too."""
    jumps_taken: set[int] = set()
    returns: Counter[int] = Counter()
    last_passes = _last_passes(signs)
    index = section = 0
    this_pass, came_back = 1, False
    while index < len(signs):
        here = signs[index]
        if here.endings and this_pass not in here.endings:
            index, came_back = index + 1, False
            continue
        after_endings = index and signs[index - 1].endings and not here.endings
        if (here.opens or after_endings) and not came_back:
            section, this_pass = index, 1
        yield index

        if here.endings:
            came_back = here.times > 0 and this_pass < max(last_passes[index], 2)
        else:
            came_back = returns[index] < here.times - 1
        # A Fine or a To Coda in a repeated section counts on the section's last pass.
        leaving = bool(jumps_taken) and not came_back and _is_last_pass(signs, index, returns)
        if came_back:
            returns[index] += 1
            index, this_pass = section, this_pass + 1
        elif leaving and "fine" in here.marks:
            return
        elif leaving and "tocoda" in here.marks:
            after_jump = max(index, *jumps_taken) + 1
            index = section = _find(signs, "coda", range(after_jump, len(signs)), after_jump)
            this_pass = 1
        elif here.marks & {"dacapo", "dalsegno"} and index not in jumps_taken:
            jumps_taken.add(index)
            returns.clear()
            segno = _find(signs, "segno", range(index, -1, -1), 0)
            index = section = segno if "dalsegno" in here.marks else 0
            this_pass = 1
        else:
            index += 1
            if here.times and not here.endings:
                section, this_pass = index, 1


def optional_runs(signs: Sequence[Signs], order: Sequence[int]) -> list[tuple[int, int]]:
    """The stretches of a playing order that a player may leave out, as their starts and stops.

    They are each pass that ends at a repeat sign, its first ending included, and all that a da
    capo or dal segno brings back.
    """
    runs, latest, turns = [], {}, Counter[int]()
    jumps: list[int] = []  # Those after which the music has not yet passed the place of the jump.
    for place, (measure, following) in enumerate(itertools.pairwise(order)):
        latest[measure] = place
        if following <= measure:
            turns[measure] += 1
            here = signs[measure]
            if here.marks & {"dacapo", "dalsegno"} and turns[measure] == max(here.times, 1):
                jumps.append(place)
            else:
                runs.append((latest.get(following, 0), place + 1))
        while jumps and following > order[jumps[-1]]:
            runs.append((jumps.pop() + 1, place + 1))
    return runs + [(jump + 1, len(order)) for jump in jumps]


def _last_passes(signs: Sequence[Signs]) -> list[int]:
    """For each measure, the highest number among the endings that it belongs with."""
    result = []
    for _, run in itertools.groupby(signs, key=lambda measure: bool(measure.endings)):
        highest = [max(measure.endings, default=0) for measure in run]
        result += [max(highest)] * len(highest)
    return result


def _is_last_pass(signs: Sequence[Signs], index: int, returns: Counter[int]) -> bool:
    """False only where a plain repeat sign ahead has yet to send the player back over `index`."""
    if not signs[index].marks or signs[index].times:
        return True
    for ahead in range(index + 1, len(signs)):
        if signs[ahead].opens or signs[ahead].endings:
            break
        if signs[ahead].times:
            return returns[ahead] >= signs[ahead].times - 1
    return True


def _find(signs: Sequence[Signs], mark: str, places: range, default: int) -> int:
    return next((index for index in places if mark in signs[index].marks), default)
