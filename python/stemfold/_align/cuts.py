"""From a coarse route to the score as it is played, with each cut placed to the note."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from stemfold._align.frames import Frames
from stemfold._align.passages import Route, cell_fits, pin_frame
from stemfold._align.route import USUAL_STEP, Moves
from stemfold._align.states import States
from stemfold._arrays import Floats
from stemfold._score import Part, Passage, Score

_SEAM_POOLING, _SEAM_FRAMES = 3, 14
# A cut within a bar must fit better than one at a bar line, by this many of the seam's frames.
_MID_BAR_COST = 6.0
_NEAR_BAR_LINE_SECONDS = 1.0
_EDGE_FRAMES, _EDGE_LEVEL = 2, 0.1
# A gap in which the route skips about as much of the score is a passage that fits poorly.
_SKIPPED_SHARES = (0.6, 1.6)
_SHORTEST_PASSAGE_SECONDS, _SHORTEST_REMAINDER_SECONDS = 0.25, 0.05
_GAP_MARGIN_SECONDS, _COUNT_MARGIN = 0.5, 1.2


@dataclass(frozen=True, eq=False)
class Arrangement:
    """A score's passages end to end, with a rest that has no bars for each gap between them."""

    score: Score
    passages: tuple[Passage, ...]
    jumps: int
    """How many of the cuts the score does not mark."""
    gaps: Floats
    """Rows of the seconds of the recording between which nothing of the score is played."""
    pins: Floats
    """Rows of a time in `score` and the time of the recording to which the user has tied it."""


def arrange(
    frames: Frames, score: Score, states: States, route: Route, pins: Sequence[tuple[float, Floats]]
) -> Arrangement:
    """Each pin is a time of the recording, with the times of the score that may lie there."""
    hop, count, written = route.hop_seconds, len(route.written), route.written
    lines = np.unique([time for bar in score.bars for time in (bar.start, bar.stop)])
    cutter, legs = _Cutter(frames, states, route, lines), _joined(route)
    ends, jumps = [cutter.beginning(legs[0])], 0
    for old, new in pairwise(legs):
        if old[1] == new[0]:
            ends += route.marked.get(new[0]) or cutter.seam(old, new)
            jumps += new[0] not in route.marked
        elif _goes_on(route, old, new):
            ends += [cutter.nearest((written[old[1] - 1] + written[new[0]]) / 2)] * 2
            # By waiting, one voice can reach any other player's notes, just as by a jump.
            jumps += frames.is_salience
        else:
            ends += [cutter.nearest(written[old[1] - 1]), cutter.nearest(written[new[0]])]
            jumps += 1
    ends.append(cutter.ending(legs[-1]))
    jumps += int(np.isfinite([ends[0], ends[-1]]).sum())

    # Gaps are passages that lie beyond the end of the score.
    beyond = max(score.seconds, *lines[-1:], 0) + 1
    passages, pinned = list[Passage](), []
    for number, ((first, stop), start, end) in enumerate(
        zip(legs, ends[::2], ends[1::2], strict=True)
    ):
        if number and (gap := first - legs[number - 1][1]):
            passages.append(Passage(beyond, beyond + gap * hop / route.stretch))
        own = [
            (len(passages), at[np.abs(at - written[frame]).argmin()], time)
            for time, at in pins
            if first <= (frame := pin_frame(time, hop, count)) < stop
        ]
        if own:
            following = lines[min(np.searchsorted(lines, own[-1][1] + 1e-6), len(lines) - 1)]
            start, end = min(start, own[0][1]), end if end > own[-1][1] + 1e-6 else following
        if own or end - start > _SHORTEST_PASSAGE_SECONDS or len(legs) == 1:
            passages.append(Passage(start, max(start, end)))
            pinned += own
    passages = passages or [Passage()]
    origin = passages[0].start if np.isfinite(passages[0].start) else 0.0
    shifts = np.cumsum([-origin, *(a.stop - b.start for a, b in pairwise(passages))])
    tied = np.reshape([(at + shifts[number], time) for number, at, time in pinned], (-1, 2))
    tied = tied[np.diff(np.maximum.accumulate(tied[:, 0]), prepend=-np.inf) > 0]

    # The rests before the first note and after the last belong to the score.
    counted = _COUNT_MARGIN * route.stretch * np.abs(_span(score) - states.times[[0, -1]])
    gaps = hop * np.reshape([-np.inf, *np.ravel(legs), np.inf], (-1, 2))
    gaps += _GAP_MARGIN_SECONDS * np.array([1, -1])
    gaps[0, 1] -= counted[0] * np.isinf(ends[0])
    gaps[-1, 0] += counted[1] * np.isinf(ends[-1])
    gaps = gaps.clip(0, count * hop)
    gaps = gaps[gaps[:, 1] > gaps[:, 0]]
    return Arrangement(_spliced(score, passages), tuple(passages), jumps, gaps, tied)


def _span(score: Score) -> Floats:
    first = min(part.onsets[0] for part in score.parts if len(part))
    bars = score.bars
    return np.array([bars[0].start, bars[-1].stop] if bars else [first, score.seconds])


def _goes_on(route: Route, old: tuple[int, int], new: tuple[int, int]) -> bool:
    """Whether the leg after a gap takes up the score about where the one before left it."""
    skipped = route.written[new[0]] - route.written[old[1] - 1]
    return bool(abs(skipped) * route.stretch < _NEAR_BAR_LINE_SECONDS)


def _joined(route: Route) -> list[tuple[int, int]]:
    """The legs, without the gaps that take the place of the bars that they skip."""
    legs = [route.legs[0]]
    for first, stop in route.legs[1:]:
        skipped = (route.written[first] - route.written[legs[-1][1] - 1]) * route.stretch
        least, most = np.multiply(_SKIPPED_SHARES, (first - legs[-1][1]) * route.hop_seconds)
        if least < skipped < most:
            legs[-1] = (legs[-1][0], stop)
        else:
            legs.append((first, stop))
    return legs


@dataclass(frozen=True, eq=False)
class _Cutter:
    """Finds the times of the score at which a route's legs begin and end."""

    frames: Frames
    states: States
    route: Route
    lines: Floats
    """The times of the bar lines."""

    def nearest(self, time: float) -> float:
        """The bar line near a time, or else the nearest start of a chord."""
        distances = np.abs(self.lines - time) * self.route.stretch
        is_near = distances.min(initial=np.inf) < _NEAR_BAR_LINE_SECONDS
        times = self.lines if is_near else self.states.times
        return float(times[np.abs(times - time).argmin()])

    def beginning(self, leg: tuple[int, int]) -> float:
        """Minus infinity where the leg begins with the score."""
        route, first = self.route, leg[0]
        start, step = route.written[first], route.hop_seconds / route.stretch
        if start < self.states.times[0] + 2 * step:
            return -np.inf
        # An excerpt that is cut from a longer recording begins and ends within a chord.
        if first <= _EDGE_FRAMES and self.frames.levels[:16].max() > _EDGE_LEVEL:
            return self._bar_line_within(start - (first + 0.5) * step, 1.5 * step)
        return self.nearest(start - step / 2)

    def ending(self, leg: tuple[int, int]) -> float:
        """Infinity where the leg ends with the score."""
        route, left = self.route, len(self.route.written) - leg[1]
        stop, step = route.written[leg[1] - 1], route.hop_seconds / route.stretch
        if stop > self.states.times[-1] - 2 * step:
            return np.inf
        if left <= _EDGE_FRAMES and self.frames.levels[-16:].max() > _EDGE_LEVEL:
            return self._bar_line_within(stop + (left + 1) * step, 2 * step)
        return self.nearest(stop + step)

    def _bar_line_within(self, time: float, reach: float) -> float:
        near = self.lines[np.abs(self.lines - time) < reach]
        return float(near[np.abs(near - time).argmin()]) if len(near) else time

    def seam(self, old: tuple[int, int], new: tuple[int, int]) -> list[float]:
        """The times of the score that a jump leaves and reaches.

        In shorter frames, one route runs forwards through the old passage and another backwards
        through the new one. They are joined at the frame and the two cells with the best score.
        """
        route, leap = self.route, new[0]
        first, stop = max(leap - _SEAM_FRAMES, old[0]), min(leap + _SEAM_FRAMES, new[1])
        pooling = round(route.hop_seconds / self.frames.hop_seconds)
        near = self.frames.excerpt(first * pooling, stop * pooling)
        near = near.pooled(min(_SEAM_POOLING, pooling))
        step = near.hop_seconds / route.stretch / USUAL_STEP
        reach = step * np.arange(2 * USUAL_STEP * len(near)) - route.hop_seconds / route.stretch
        left, reached = route.written[first] + reach, route.written[stop - 1] - reach
        chords = self.states.around(np.r_[left, reached], USUAL_STEP * step)
        ahead, behind = np.hsplit(cell_fits(near, chords), 2)
        forwards, backwards = ahead.copy(), behind[::-1].copy()
        Moves().accumulate(forwards)
        Moves().accumulate(backwards)
        forwards -= self._cut_costs(left, step)
        backwards = backwards[::-1] - self._cut_costs(reached - step, step)
        frame = np.argmax(forwards[:-1].max(axis=1) + backwards[1:].max(axis=1))
        times = left[forwards[frame].argmax()], reached[backwards[frame + 1].argmax()] - step
        return [self._bar_line_within(time, 1.5 * step) for time in times]

    def _cut_costs(self, starts: Floats, step: float) -> Floats:
        """A cut needs a bar line in its span, or the start of a chord, or a rest."""
        before, after = np.searchsorted(self.states.times, [starts, starts + step])
        can_cut = (before != after) | ~self.states.is_pitched[before - 1]
        before, after = np.searchsorted(self.lines, [starts, starts + step])
        return np.where(before != after, 0, np.where(can_cut, _MID_BAR_COST, np.inf))


def _spliced(score: Score, passages: Sequence[Passage]) -> Score:
    """The passages end to end. An excerpt begins at 0, with the notes that are sounding then."""
    start, stop = passages[0].start, passages[-1].stop
    # A note on a bar line may lie a rounding error before it.
    spliced = score.spliced([Passage(a - 1e-7, b - 1e-7) for a, b in passages])
    if np.isfinite(start):
        parts = []
        for whole, part in zip(score.parts, spliced.parts, strict=True):
            is_held = whole.offsets > start + _SHORTEST_REMAINDER_SECONDS
            parts.append(_with_notes(part, whole.select(is_held & (whole.onsets < start - 1e-7))))
        spliced = replace(spliced, parts=tuple(parts))
    first = start if np.isfinite(start) else 0.0
    length = stop - first + sum(a.stop - b.start for a, b in pairwise(passages))
    return spliced.warped(lambda times: np.clip(times - first, 0, length))


def _with_notes(part: Part, earlier: Part) -> Part:
    """The part with other notes in front."""
    fields = ("onsets", "offsets", "pitches", "velocities")
    notes = {name: np.r_[getattr(earlier, name), getattr(part, name)] for name in fields}
    ornaments = replace(part.ornaments, notes=part.ornaments.notes + len(earlier))
    return replace(part, ornaments=ornaments, **notes)
