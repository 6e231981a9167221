"""The repeat signs and numbered endings of one movement, paired up and completed."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from stemfold._io.scores.signs import Signs


@dataclass
class Bracket:
    """A first, second or later ending."""

    start: int
    stop: int
    passes: frozenset[int]


@dataclass(eq=False)
class Endings:
    """The brackets that are alternatives to one another."""

    brackets: list[Bracket]
    last_pass: int = 2
    has_repeats: bool = False
    """False where only a da capo or dal segno leads back to them."""

    def entry(self, this_pass: int) -> int:
        """The measure at which a pass goes on."""
        exact = [one for one in self.brackets if this_pass in one.passes]
        later = [one for one in self.brackets if min(one.passes) > this_pass]
        return (exact + later)[0].start if exact or later else self.brackets[-1].stop


@dataclass
class Repeat:
    """A sign that leads back to `start`: so many `times` in all, or as its `endings` ask."""

    start: int
    times: int = 2
    endings: Endings | None = None


@dataclass
class Repeats:
    by_last_measure: dict[int, Repeat] = field(default_factory=dict)
    endings_by_first_measure: dict[int, Endings] = field(default_factory=dict)
    exits: dict[int, int] = field(default_factory=dict)
    """From the last measure of each bracket to the measure after all its fellows."""


def pair_repeats(signs: Sequence[Signs]) -> Repeats:
    """A repeat with no opening sign starts after the repeat before it, or with the movement."""
    result, groups = Repeats(), _group(signs, _brackets(signs))
    jumps = [index for index, here in enumerate(signs) if here.jump]
    opened: list[int] = []
    index = default = 0
    while index < len(signs):
        here, brackets = signs[index], groups.get(index, [])
        if len(brackets) == 1 and not _leads_back(signs, brackets[0]):
            # A last ending alone is simply played, and its number tells how often the section is.
            if (repeat := result.by_last_measure.get(index - 1)) and not signs[index - 1].times:
                repeat.times = max(repeat.times, min(brackets[0].passes))
        elif brackets:
            endings = result.endings_by_first_measure[index] = Endings(brackets)
            start = opened.pop() if opened else default
            may_imply = not jumps or jumps[-1] < index
            _close_endings(signs, endings, start, result, may_imply=may_imply)
            last = brackets[-1]
            is_closed = last.stop - 1 in result.by_last_measure
            index, default = last.stop if is_closed else last.start, last.stop
            groups.pop(brackets[0].start)
            continue
        if here.opens:
            opened.append(index)
        if here.closes:
            start = opened.pop() if opened else min(default, index)
            result.by_last_measure[index], default = Repeat(start, here.times or 2), index + 1
        index += 1
    return result


def _close_endings(
    signs: Sequence[Signs], endings: Endings, start: int, result: Repeats, *, may_imply: bool
) -> None:
    """Each bracket but the last leads back, even if its repeat sign was left out."""
    *earlier, last = endings.brackets
    has_signs = any(signs[one.stop - 1].closes for one in endings.brackets)
    for bracket in endings.brackets:
        end, result.exits[bracket.stop - 1] = signs[bracket.stop - 1], last.stop
        if bracket is last:
            own_start = any(here.opens for here in signs[last.start : last.stop])
            leads_back = end.closes and not own_start
        else:
            leads_back = end.closes or (not end.jump and (has_signs or may_imply))
        if leads_back:
            result.by_last_measure[bracket.stop - 1] = Repeat(start, endings=endings)
            endings.has_repeats = True
        endings.last_pass = max(endings.last_pass, *bracket.passes, end.times * (not earlier))
    if not earlier and last.stop < len(signs):  # What follows a lone bracket is the last ending.
        endings.last_pass = max(endings.last_pass, max(last.passes) + 1)
    if not earlier and signs[last.stop - 1].times > 2:
        last.passes |= frozenset(range(1, min(signs[last.stop - 1].times, 100)))


def _leads_back(signs: Sequence[Signs], bracket: Bracket) -> bool:
    end = signs[bracket.stop - 1]
    if any(here.opens for here in signs[bracket.start : bracket.stop]):
        return False
    return end.closes or (end.jump is not None and bracket.passes == {1})


def _brackets(signs: Sequence[Signs]) -> list[Bracket]:
    """As drawn. One that lacks its start or its stop covers one measure."""
    brackets: list[Bracket] = []
    is_open = False
    for index, here in enumerate(signs):
        if here.ending is not None:
            brackets.append(Bracket(index, index + 1, here.ending))
            is_open = True
        elif here.ending_stops and here.closes and not is_open:
            brackets.append(Bracket(index, index + 1, frozenset()))
        if is_open and here.ending_stops:
            brackets[-1].stop = index + 1
        is_open &= not (here.ending_stops or here.closes)
    return brackets


def _group(signs: Sequence[Signs], brackets: list[Bracket]) -> dict[int, list[Bracket]]:
    """Neighbouring brackets, by their first measure. Each is drawn out to its repeat sign."""
    groups: list[list[Bracket]] = []
    for bracket, following in zip(brackets, [*brackets[1:], None], strict=False):
        group = groups[-1] if groups and groups[-1][-1].stop == bracket.start else []
        taken = frozenset[int]().union(*(one.passes for one in group))
        is_split = (
            bool(group)
            and not signs[bracket.start - 1].closes
            and bracket.passes == group[-1].passes
        )
        if is_split:  # One ending, drawn as two brackets.
            group[-1].stop, bracket = bracket.stop, group[-1]
        else:
            if not bracket.passes or bracket.passes <= taken:
                bracket.passes = frozenset([max(taken, default=0) + 1])
            groups += [] if group else [group]
            group.append(bracket)
        _draw_out(signs, bracket, following)
    return {group[0].start: group for group in groups}


def _draw_out(signs: Sequence[Signs], bracket: Bracket, following: Bracket | None) -> None:
    if signs[bracket.stop - 1].closes or signs[bracket.stop - 1].jump:
        return
    stop = following.start if following else len(signs)
    is_next = following is not None and min(following.passes, default=0) > min(bracket.passes)
    for index in range(bracket.stop, stop):
        here = signs[index]
        if here.opens:
            return
        if here.closes or here.jump:
            if (is_next and index + 1 == stop) or (1 in bracket.passes and here.closes):
                bracket.stop = index + 1
            return
