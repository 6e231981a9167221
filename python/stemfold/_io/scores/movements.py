"""Where the movements of a MusicXML score begin. The format itself knows only one."""

import itertools
import re
from collections.abc import Callable, Sequence

from stemfold._io.scores import words
from stemfold._io.scores.signs import Signs

# With no bar line or number to go by, only long stretches of a long file count as movements.
_FEWEST_UNMARKED_MEASURES, _FEWEST_MEASURES_IN_FILE = 48, 300


def find_movements(signs: Sequence[Signs]) -> list[range]:
    """The indices of each movement's measures."""
    restarts = _restarts(signs)
    starts = [0]
    for index in range(1, len(signs)):
        # A file that numbers its movements apart does so for all that have no title.
        is_start = index in restarts or (
            _follows_an_end(signs[index - 1], signs[index])
            and (not restarts or _has(signs[index], words.is_numbered_title))
        )
        if is_start and not _continues(signs[index]):
            starts.append(index)
    if not restarts and len(signs) >= _FEWEST_MEASURES_IN_FILE:
        starts = sorted({*starts, *_unmarked_starts(signs, starts)})
    movements: list[range] = []
    for start, stop in itertools.pairwise([*starts, len(signs)]):
        is_sure = start in restarts or _has(signs[start], words.is_numbered_title, words.is_title)
        if movements and _belong_together(signs, movements[-1], range(start, stop), is_sure):
            start = movements.pop().start
        movements.append(range(start, stop))
    return movements


def title_of(first: Signs) -> str:
    """A movement's number, name and tempo, as far as its first measure has them."""
    tests = (words.is_numbered_title, words.is_title, words.is_tempo_heading)
    found = (text for test in tests for text in first.headings if test(words.plain(text)))
    return " ".join(dict.fromkeys(found)).partition("(")[0].strip()  # A metronome mark may follow.


def _has(measure: Signs, *tests: Callable[[str], bool]) -> bool:
    return any(test(words.plain(text)) for text in measure.headings for test in tests)


def _restarts(signs: Sequence[Signs]) -> set[int]:
    """The measures at which the numbers begin again, and count on from there."""
    numbered = [
        (index, int(here.number))
        for index, here in enumerate(signs)
        if re.fullmatch(r"\d{1,9}", here.number, re.ASCII)
    ]
    restarts = set()
    for place in range(1, len(numbered)):
        (last, before), (index, number) = numbered[place - 1 : place + 1]
        following = numbered[place + 1][1] if place + 1 < len(numbered) else number
        if number <= 1 and number < before and following <= number + 1:
            # A pickup may have no number.
            has_pickup = index - last > 1 and signs[index - 2].ends_section
            restarts.add(index - (number == 1 and has_pickup and not signs[index - 1].ends_section))
    return restarts


def _follows_an_end(before: Signs, here: Signs) -> bool:
    is_new = here.metre is not None, bool(here.paces) or _has(here, words.is_tempo_heading)
    is_final = before.barline == "light-heavy" and not before.closes
    if _has(here, words.is_worded_title):
        return True
    if _has(here, words.is_title):
        return before.ends_section or before.jump is not None or all(is_new)
    # A bare numeral may be for a player.
    if _has(here, words.is_numbered_title) and (any if before.ends_section else all)(is_new):
        return True
    return is_final or (all(is_new) and (before.closes or before.jump is not None))


def _continues(here: Signs) -> bool:
    if _has(here, words.is_worded_title):
        return False
    is_section = _has(here, words.is_section_title) and not _has(here, words.is_numbered_title)
    return is_section or here.ending is not None or "coda" in here.marks


def _unmarked_starts(signs: Sequence[Signs], known: Sequence[int]) -> list[int]:
    """A new metre and tempo with no double bar before them: the exporter lost the final bar."""
    changes = [
        index
        for index, here in enumerate(signs)
        if here.metre and _has(here, words.is_tempo_heading) and not _continues(here)
    ]
    places = sorted({*known, *changes, len(signs)})
    return [
        index
        for before, index, after in zip(places, places[1:], places[2:], strict=False)
        if min(index - before, after - index) >= _FEWEST_UNMARKED_MEASURES
        and signs[index - 1].barline != "light-light"
    ]


def _belong_together(signs: Sequence[Signs], first: range, second: range, is_sure: bool) -> bool:
    """Whether a jump or a repeat leads from one stretch into the other."""
    if _has(signs[second.start], words.is_worded_title):
        return False
    before, after = ({kind for i in span for kind in signs[i].marks} for span in (first, second))
    has_jumped = bool(before & {"dacapo", "dalsegno"})
    if "dalsegno" in after and "segno" not in after and "segno" in before:
        return not (has_jumped and is_sure)
    if "dacapo" in after and not after & {"fine", "tocoda"}:
        if before & {"fine", "tocoda"} and not has_jumped:
            return True
        has_trio = any(_has(signs[index], words.is_trio) for index in second)
        return not (is_sure or has_jumped or has_trio)
    if is_sure:
        return False
    if "tocoda" in before and "coda" in after and "tocoda" not in after:
        return True
    if signs[second.start].metre:
        return False
    repeats_before = [signs[i] for i in first if signs[i].opens or signs[i].closes]
    repeats_after = [signs[i] for i in second if signs[i].opens or signs[i].closes]
    is_open = bool(repeats_before) and not repeats_before[-1].closes
    return is_open and bool(repeats_after) and not repeats_after[0].opens
