"""The order in which the measures of one movement are played."""

import itertools
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from typing import Literal, NamedTuple

from stemfold._io.scores.jumps import Jump, Jumps
from stemfold._io.scores.repeats import Endings, pair_repeats
from stemfold._io.scores.signs import Signs


class Step(NamedTuple):
    """A measure as it is played, and the sign that then leads back from it."""

    measure: int
    leads_back: Literal["repeat", "jump"] | None = None


class Unfolding:
    """Iterates over the steps. Repeats are taken after a jump too, unless the score forbids it."""

    def __init__(self, signs: Sequence[Signs], jumps: Jumps) -> None:
        self._signs, self._jumps, self._repeats = signs, jumps, pair_repeats(signs)
        self._visits: Counter[int] = Counter()
        self._exits: Counter[int] = Counter()
        self._returns: Counter[int] = Counter()
        self._passes: Counter[Endings] = Counter()
        self._jumps_taken: Counter[int] = Counter()
        self._codas_taken: set[int] = set()
        self._source: int | None = None  # Of the jump whose music is being played again.
        self._next_closing = _next_closings(len(signs), self._repeats.by_last_measure)

    def __iter__(self) -> Iterator[Step]:
        index = self._enter(0)
        while index < len(self._signs):
            self._visits[index] += 1
            if self._source is not None and index > self._source:
                self._source = None
            if self._repeats_from(index):
                self._returns[index] += 1
                yield Step(index, "repeat")
                following = self._repeats.by_last_measure[index].start
            else:
                following = self._leave(index)
                yield Step(index, "jump" if following <= index else None)
            index = self._enter(following)

    def _enter(self, index: int) -> int:
        """At a first ending, go on at the one whose turn it is."""
        if not (endings := self._repeats.endings_by_first_measure.get(index)):
            return index
        self._passes[endings] = self._passes[endings] % endings.last_pass + 1
        if not self._takes_repeat(endings.brackets[0].stop - 1):
            self._passes[endings] = endings.last_pass
        entry = endings.entry(self._passes[endings])
        return self._enter(entry) if entry == endings.brackets[-1].stop else entry

    def _takes_repeat(self, index: int) -> bool:
        if self._source is None or index > self._source:
            return True
        return (
            self._jumps.back[self._source].takes_repeats and self._signs[index].repeats_after_jump
        )

    def _repeats_from(self, index: int) -> bool:
        """Whether a repeat sign at this measure would lead back now."""
        if not (repeat := self._repeats.by_last_measure.get(index)):
            return False
        if repeat.endings:
            return self._passes[repeat.endings] < repeat.endings.last_pass
        return self._takes_repeat(index) and self._returns[index] < repeat.times - 1

    def _is_last_pass(self, index: int) -> bool:
        """False only where a plain repeat sign ahead has yet to lead back over `index`."""
        closing = self._next_closing[index]
        repeat = self._repeats.by_last_measure.get(closing)
        if repeat is None or closing == index or repeat.endings or repeat.start > index:
            return True
        return not self._repeats_from(closing)

    def _leave(self, index: int) -> int:
        """The measure that follows one from which no repeat sign leads back."""
        self._returns.pop(index, None)
        self._exits[index] += 1
        jumps, source = self._jumps, self._source
        if (coda := jumps.to_coda.get(index)) and self._goes_to_coda(index, coda):
            self._codas_taken.add(index)
            return coda.target
        may_end = source is not None and index in jumps.fines and jumps.back[source].ends_at_fine
        if source is not None and may_end and self._is_due(index, jumps.fines[index]):
            # What is written after the jump is a coda, or a movement that was not marked.
            self._source = None
            return source + 1
        jump = jumps.back.get(index)
        may_jump = jump and self._jumps_taken[index] < max(1, len(jump.passes))
        if jump and may_jump and self._is_due(index, jump.passes):
            self._jumps_taken[index] += 1
            self._source = index
            self._returns.clear()
            for endings in [each for each in self._passes if each.has_repeats]:
                if not endings.brackets[0].start <= index < endings.brackets[-1].start:
                    del self._passes[endings]
            return jump.target
        return self._repeats.exits.get(index, index + 1)

    def _is_due(self, index: int, passes: frozenset[int]) -> bool:
        if passes:  # Files count the times through a repeat sign in both ways.
            return self._visits[index] in passes or self._exits[index] in passes
        return self._is_last_pass(index)

    def _goes_to_coda(self, index: int, coda: Jump) -> bool:
        if coda.passes:
            return self._is_due(index, coda.passes)
        if not self._jumps.back:
            return self._visits[index] > 1 and self._is_last_pass(index)
        if self._source is None or not self._jumps.back[self._source].goes_to_coda:
            return False
        # Of several codas, a jump leads to the first that lies beyond it.
        beyond = [
            each.target for each in self._jumps.to_coda.values() if each.target > self._source
        ]
        is_its_coda = coda.target == min(beyond, default=coda.target)
        return (is_its_coda or index in self._codas_taken) and self._is_last_pass(index)


def optional_runs(steps: Sequence[Step]) -> list[tuple[int, int]]:
    """The stretches of a movement that a player may leave out, as places in `steps`.

    They are each pass that ends at a repeat sign, its first ending included, and all that a da
    capo or dal segno brings back.
    """
    runs, latest = [], dict[int, int]()
    jumps: list[int] = []  # Those after which the music has not yet passed the place of the jump.
    for place, (step, following) in enumerate(itertools.pairwise(steps)):
        latest[step.measure] = place
        if step.leads_back == "jump":
            jumps.append(place)
        elif step.leads_back:
            runs.append((latest.get(following.measure, 0), place + 1))
        while jumps and following.measure > steps[jumps[-1]].measure:
            runs.append((jumps.pop() + 1, place + 1))
    return runs + [(jump + 1, len(steps)) for jump in jumps]


def _next_closings(count: int, closings: Container[int]) -> list[int]:
    """For each measure, the first at or after it that has a repeat sign."""
    result = [count] * (count + 1)
    for index in reversed(range(count)):
        result[index] = index if index in closings else result[index + 1]
    return result
