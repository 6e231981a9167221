"""Which passages of a score a recording plays, and in what order.

The score is cut into cells of equal length, and a route through them is found. It may jump, so a
repeat need not be marked or even written; where one is marked, leaving it out is cheap and exact.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stemfold._align.bands import unit
from stemfold._align.frames import Frames
from stemfold._align.route import USUAL_STEP, Moves
from stemfold._align.search import Path, overall_stretch
from stemfold._align.states import States
from stemfold._arrays import Booleans, Floats, Integers
from stemfold._score import Passage

_POOLING, _MOST_FRAMES, _FEWEST_FRAMES = 16, 4000, 20
_SEAM_POOLING, _SEAM_FRAMES = 3, 14
_JUMP_COST = 6.0
_LIKELY_STRETCHES = (0.6, 2.0)
# Without this, a route would jump between equal passages to suit the grid of its cells.
_STRAIGHT_FAVOUR = 1.06
# Fits this near to a frame's best count alike: no jump can gain by picking among good ones.
_GOOD_FIT = 0.85
_FAINTEST_CONTRAST = 0.1
# Anything may sound during a rest: silence, applause, or players whom the score leaves out.
_REST_FIT = 0.6


def find_passages(
    frames: Frames, states: States, straight: Path, shortcuts: Floats, *, may_jump: bool
) -> tuple[Passage, ...]:
    """The passages in the order played, by `shortcuts` (rows of two times) and perhaps by jumps.

    `straight` is the best path through the score as it is written.
    """
    pooling = max(_POOLING, -(-len(frames) // _MOST_FRAMES))
    if len(frames) < _FEWEST_FRAMES * pooling or not states.is_pitched.any():
        return (Passage(),)
    coarse = frames.pooled(pooling)
    # Longer frames are fewer but surer.
    jump_cost = _JUMP_COST * (_POOLING / pooling) ** 0.5 if may_jump else np.inf
    search = partial(_search, coarse, states, straight, shortcuts, jump_cost)
    route = search(float(np.clip(overall_stretch(coarse, states), *_LIKELY_STRETCHES)))
    if len(route.leaps):  # The lengths of the score and the recording gave a wrong tempo, then.
        route = search(route.stretch)
    seams = [route.marked.get(leap) or _seam(frames, states, route, leap) for leap in route.leaps]
    ends = [-np.inf, *(time for seam in seams for time in seam), np.inf]
    return tuple(Passage(a, max(a, b)) for a, b in zip(ends[::2], ends[1::2], strict=True))


@dataclass(frozen=True, eq=False)
class _Route:
    written: Floats
    """Where in the score each frame lies."""
    leaps: Integers
    """The frames that follow a jump or a shortcut."""
    marked: dict[int, list[float]]
    """The shortcuts among those, by frame."""
    stretch: float
    """Seconds of the recording for each second of the score, on average."""
    hop_seconds: float


def _search(
    frames: Frames,
    states: States,
    straight: Path,
    shortcuts: Floats,
    jump_cost: float,
    stretch: float,
) -> _Route:
    span = states.times[-1] - states.times[0]
    step = max(frames.hop_seconds / stretch, span / _MOST_FRAMES) / USUAL_STEP
    # The first and the last cell are rests, which stand for all that comes before and after.
    times = states.times[0] + step * np.arange(-USUAL_STEP, span / step + USUAL_STEP + 1)
    chords = _chords(states, times, USUAL_STEP * step)
    is_rest = np.count_nonzero(chords, axis=1) == 0
    moves = Moves(jump_cost, np.searchsorted(times[:-1], shortcuts), np.flatnonzero(is_rest))
    earned = _fits(frames.sustain, chords)
    centres = (np.arange(len(frames)) + 0.5) * frames.hop_seconds
    passed = np.searchsorted(times, np.interp(centres, straight.played, straight.written))
    near = (passed[:, None] + np.arange(-2, 2)).clip(0, len(times) - 1)
    earned[np.arange(len(frames))[:, None], near] *= _STRAIGHT_FAVOUR
    moves.accumulate(earned)
    cells, leaps = moves.trace(earned)

    known = dict(zip(map(tuple, moves.shortcuts), shortcuts.tolist(), strict=True))
    marked = {at: known[move] for at in leaps if (move := (cells[at - 1], cells[at])) in known}
    is_moving = ~is_rest[cells]
    is_moving[leaps] = False
    pace = max(np.diff(cells, prepend=0)[is_moving].mean(), 0.5) if is_moving.any() else USUAL_STEP
    stretch = frames.hop_seconds / (pace * step)
    return _Route(times[cells], leaps, marked, stretch, frames.hop_seconds)


def _seam(frames: Frames, states: States, route: _Route, leap: int) -> list[float]:
    """The times of the score that a jump leaves and reaches, to the note.

    In shorter frames, one route runs forwards through the old passage and another backwards
    through the new one. They are joined at the frame and the two states that earn the most.
    """
    first = max([leap - _SEAM_FRAMES, 0, *route.leaps[route.leaps < leap]])
    stop = min([leap + _SEAM_FRAMES, len(route.written), *route.leaps[route.leaps > leap]])
    pooling = round(route.hop_seconds / frames.hop_seconds)
    near = frames.excerpt(first * pooling, stop * pooling).pooled(_SEAM_POOLING)

    step = near.hop_seconds / route.stretch / USUAL_STEP
    reach = step * np.arange(2 * USUAL_STEP * len(near)) - route.hop_seconds / route.stretch
    old, new = route.written[first] + reach, route.written[stop - 1] - reach
    chords = _chords(states, np.r_[old, new], USUAL_STEP * step)
    forwards, backwards = np.hsplit(_fits(near.sustain, chords), 2)
    Moves().accumulate(forwards)
    Moves().accumulate(backwards[::-1])
    forwards[:, ~_can_cut(states, old, old + step)] = -np.inf
    backwards[:, ~_can_cut(states, new - step, new)] = -np.inf
    frame = np.argmax(forwards[:-1].max(axis=1) + backwards[1:].max(axis=1))
    return [old[forwards[frame].argmax()], new[backwards[frame + 1].argmax()] - step]


def _can_cut(states: States, starts: Floats, stops: Floats) -> Booleans:
    """Whether a state begins in each span, or a rest goes on through it."""
    before, after = np.searchsorted(states.times, [starts, stops])
    return (before != after) | ~states.is_pitched[before - 1]


def _chords(states: States, times: Floats, seconds: float) -> Floats:
    """What sounds in the `seconds` around each time: rows of length one, or zero in rests."""
    areas = states.sustain * np.diff(states.times, append=states.times[-1])[:, None]
    totals = np.cumsum(np.pad(areas, ((1, 0), (0, 0))), axis=0)

    def total_until(ends: Floats) -> Floats:
        ends = ends.clip(states.times[0], states.times[-1])
        current = np.searchsorted(states.times, ends, side="right") - 1
        return totals[current] + states.sustain[current] * (ends - states.times[current])[:, None]

    sums = total_until(times + seconds / 2) - total_until(times - seconds / 2)
    return unit(sums).astype(np.float32)


def _fits(heard: Floats, chords: Floats) -> Floats:
    """From 0 for an average chord to 1 for a frame's best, with the shape (frames, cells)."""
    is_rest = ~chords.any(axis=1)
    fits = heard @ (chords - chords.sum(axis=0) / max(1, int(np.sum(~is_rest)))).T
    fits[:, is_rest] = 0
    fits /= _GOOD_FIT * fits.max(axis=1, keepdims=True).clip(_FAINTEST_CONTRAST)
    fits[:, is_rest] = _REST_FIT
    return fits.clip(0, 1, out=fits)
