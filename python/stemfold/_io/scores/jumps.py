"""The da capos, dal segnos, codas and fines of one movement, paired up and completed."""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field

from stemfold._io.scores import words
from stemfold._io.scores.signs import Mark, Signs

# Words are often attached to a measure a little before the bar line that they belong to.
_MOST_MEASURES_EARLY = 2


@dataclass(frozen=True)
class Jump:
    target: int
    passes: frozenset[int] = frozenset()
    """The times through on which it is taken, if the file says."""
    takes_repeats: bool = True
    ends_at_fine: bool = True
    goes_to_coda: bool = True


@dataclass
class Jumps:
    """Each by the measure after which it is taken."""

    back: dict[int, Jump] = field(default_factory=dict)
    to_coda: dict[int, Jump] = field(default_factory=dict)
    fines: dict[int, frozenset[int]] = field(default_factory=dict)
    lost: list[int] = field(default_factory=list)
    """The dal segnos that have no segno."""


def pair_jumps(signs: Sequence[Signs]) -> Jumps:
    result = Jumps()
    places = {
        kind: [index for index, here in enumerate(signs) if kind in here.marks]
        for kind in ("segno", "coda", "tocoda", "fine")
    }
    result.fines = {index: signs[index].marks["fine"].passes for index in places["fine"]}
    for index, here in enumerate(signs):
        if kind := here.jump:
            mark = here.marks[kind]
            place = _at_bar_line(signs, index) if mark.is_printed_only else index
            segnos = [at for at in places["segno"] if at <= index and kind == "dalsegno"]
            if kind == "dalsegno" and not segnos:
                result.lost.append(index)
            result.back[place] = Jump(
                (_named(signs, segnos, "segno", mark) or segnos or [0])[-1],
                mark.passes,
                takes_repeats=not words.forbids_repeats(here.jump_words),
                ends_at_fine="al coda" not in here.jump_words or not places["coda"],
                goes_to_coda="al fine" not in here.jump_words or not places["fine"],
            )
    _pair_codas(signs, places["tocoda"], places["coda"], result)
    if result.back and not result.fines and not result.to_coda:
        result.fines = dict.fromkeys(_implied_fine(signs, min(result.back)), frozenset())
    return result


def _at_bar_line(signs: Sequence[Signs], index: int) -> int:
    for place in range(index, min(index + _MOST_MEASURES_EARLY + 1, len(signs))):
        is_last = place + 1 == len(signs) or "coda" in signs[place + 1].marks
        if signs[place].ends_section or signs[place].ending_stops or is_last:
            # One measure after the words may well be the music that follows the jump.
            is_early = signs[place].ends_section or place == index or place + 1 < len(signs)
            return place if is_early else index
    return index


def _named(signs: Sequence[Signs], places: Sequence[int], kind: str, mark: Mark) -> list[int]:
    return [index for index in places if mark.name and signs[index].marks[kind].name == mark.name]


def _pair_codas(
    signs: Sequence[Signs], departures: list[int], codas: list[int], result: Jumps
) -> None:
    sources = sorted(result.back)
    # One symbol serves both for where to leave and for where to arrive.
    codas = [i for i in codas if i not in departures or not signs[i].marks["coda"].is_printed_only]
    if sources and not departures:
        departures = [index for index in codas if index <= sources[0]][:1]
    for index in departures:
        mark = signs[index].marks.get("tocoda", Mark())
        jump = next(iter(sources[bisect.bisect_left(sources, index) :][:1]), index)
        after = codas[bisect.bisect_right(codas, index) :]
        beyond = [at for at in after if at > jump] or after
        named = _named(signs, after, "coda", mark)
        target = ([at for at in named if at > jump] or named or beyond or [jump + 1])[0]
        if index < jump or after:
            result.to_coda[index] = Jump(target, mark.passes)


def _implied_fine(signs: Sequence[Signs], jump: int) -> list[int]:
    """With no Fine, a da capo ends before the trio, or at a final bar line."""
    for index in range(1, jump + 1):
        if any(words.is_trio(words.plain(text)) for text in signs[index].headings):
            return [index - 1]
    return [i for i in range(jump) if signs[i].barline == "light-heavy" and not signs[i].closes][:1]
