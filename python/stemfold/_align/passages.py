"""Which passages of a score a recording plays, and in what order.

The score is cut into cells of equal length, and a route through them is found. It may jump, so a
repeat need not be marked or even written; where one is marked, leaving it out is cheap and exact.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from stemfold._align.comparison import Comparison
from stemfold._align.frames import Frames
from stemfold._align.route import USUAL_STEP, Moves
from stemfold._align.search import WarpingPath
from stemfold._align.states import States
from stemfold._arrays import Booleans, Floats, Integers
from stemfold._score import Passage

_POOLING, _MOST_FRAMES, _FEWEST_FRAMES = 16, 4000, 20
_ROWS_PER_POOLING, _BLOCK_FRAMES = 60, 128
_SEAM_POOLING, _SEAM_FRAMES = 3, 14
_EDGE_FRAMES, _EDGE_LEVEL = 2, 0.1
_JUMP_COST = 6.0
# A recording this much shorter than its score must be an excerpt, and may begin and end anywhere.
SHORTEST_STRETCH, _CUT_COST = 0.45, 1.0
_LIKELY_STRETCHES = (0.6, 2.0)
# Without this, a route would jump between equal passages to suit the grid of its cells.
_STRAIGHT_FAVOUR = 1.06
# Fits above this share of a frame's best count as equal, so that a jump gains nothing by
# choosing among good ones.
_GOOD_FIT = 0.85
_FAINTEST_CONTRAST = 0.1
# Anything may sound during a rest: silence, applause, or players whom the score leaves out.
_REST_FIT = 0.6
_SALIENCE_SCALE, _SALIENCE_FIT, _SALIENCE_REST_FIT = 3.0, 0.3, 0.5


def find_passages(
    comparison: Comparison,
    states: States,
    straight: WarpingPath,
    shortcuts: Floats,
    *,
    may_jump: bool,
) -> tuple[tuple[Passage, ...], int]:
    """The passages in the order played, by `shortcuts` (rows of two times) and perhaps by jumps.

    `straight` is the best path through the score as it is written. Also returns the number of
    jumps.
    """
    frames = comparison.levels[-1]
    # The table has a column or two for each row, yet must not grow faster than the recording.
    pooling = round(np.sqrt(len(frames) / _ROWS_PER_POOLING))
    pooling = max(_POOLING, pooling, -(-len(frames) // _MOST_FRAMES))
    if len(frames) < _FEWEST_FRAMES * pooling or not states.is_pitched.any():
        return (Passage(),), 0
    coarse = frames.pooled(pooling)
    # A longer frame is more reliable evidence, so a jump needs fewer of them.
    jump_cost = _JUMP_COST * (_POOLING / pooling) ** 0.5 if may_jump else np.inf
    stretch = comparison.stretch(states)
    is_excerpt = may_jump and stretch < SHORTEST_STRETCH
    costs = (jump_cost, _CUT_COST if is_excerpt else np.inf)
    search = partial(_search, coarse, states, straight, shortcuts, costs)
    route = search(1.0 if is_excerpt else float(np.clip(stretch, *_LIKELY_STRETCHES)))
    if len(route.leaps):  # The lengths of the score and the recording gave a wrong tempo, then.
        route = search(route.stretch)
    seams = [route.marked.get(leap) or _seam(frames, states, route, leap) for leap in route.leaps]
    ends = [-np.inf, *(time for seam in seams for time in seam), np.inf]
    passages = [Passage(a, max(a, b)) for a, b in zip(ends[::2], ends[1::2], strict=True)]
    jumps = [leap for leap in route.leaps if leap not in route.marked]
    # An excerpt that is cut from a longer recording begins and ends within a chord.
    step, count = route.hop_seconds / route.stretch, len(route.written)
    if jumps and (first := route.leaps[0]) <= _EDGE_FRAMES and coarse.levels[0] > _EDGE_LEVEL:
        passages[:2] = [passages[1]._replace(start=route.written[first] - (first + 0.5) * step)]
    is_cut_off = frames.levels[-_POOLING:].max() > _EDGE_LEVEL and len(passages) > 1
    if jumps and (last := route.leaps[-1]) >= count - _EDGE_FRAMES and is_cut_off:
        stop = route.written[last - 1] + (count - last + 1) * step
        passages[-2:] = [passages[-2]._replace(stop=stop)]
    return tuple(passages), len(jumps)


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
    straight: WarpingPath,
    shortcuts: Floats,
    costs: tuple[float, float],
    stretch: float,
) -> _Route:
    span = states.times[-1] - states.times[0]
    step = max(frames.hop_seconds / stretch, span / _MOST_FRAMES) / USUAL_STEP
    # The first and the last cell are rests, which stand for all that comes before and after.
    times = states.times[0] + step * np.arange(-USUAL_STEP, span / step + USUAL_STEP + 1)
    chords = states.around(times, USUAL_STEP * step)
    is_rest = np.count_nonzero(chords, axis=1) == 0
    jump_cost, cut_cost = costs
    marks = np.searchsorted(times[:-1], shortcuts)
    moves = Moves(jump_cost, marks, np.flatnonzero(is_rest), cut_cost)
    totals = _fits(frames, chords)
    centres = (np.arange(len(frames)) + 0.5) * frames.hop_seconds
    passed = np.searchsorted(times, np.interp(centres, straight.played, straight.written))
    near = (passed[:, None] + np.arange(-2, 2)).clip(0, len(times) - 1)
    totals[np.arange(len(frames))[:, None], near] *= _STRAIGHT_FAVOUR
    moves.accumulate(totals)
    cells, leaps = moves.trace(totals)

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
    through the new one. They are joined at the frame and the two states with the best score.
    """
    first = max([leap - _SEAM_FRAMES, 0, *route.leaps[route.leaps < leap]])
    stop = min([leap + _SEAM_FRAMES, len(route.written), *route.leaps[route.leaps > leap]])
    pooling = round(route.hop_seconds / frames.hop_seconds)
    near = frames.excerpt(first * pooling, stop * pooling).pooled(_SEAM_POOLING)

    step = near.hop_seconds / route.stretch / USUAL_STEP
    reach = step * np.arange(2 * USUAL_STEP * len(near)) - route.hop_seconds / route.stretch
    old, new = route.written[first] + reach, route.written[stop - 1] - reach
    chords = states.around(np.r_[old, new], USUAL_STEP * step)
    ahead, behind = np.hsplit(_fits(near, chords), 2)
    forwards, backwards = ahead.copy(), behind[::-1].copy()
    Moves().accumulate(forwards)
    Moves().accumulate(backwards)
    backwards = backwards[::-1]
    forwards[:, ~_can_cut(states, old, old + step)] = -np.inf
    backwards[:, ~_can_cut(states, new - step, new)] = -np.inf
    frame = np.argmax(forwards[:-1].max(axis=1) + backwards[1:].max(axis=1))
    return [old[forwards[frame].argmax()], new[backwards[frame + 1].argmax()] - step]


def _can_cut(states: States, starts: Floats, stops: Floats) -> Booleans:
    """Whether a state begins in each span, or a rest goes on through it."""
    before, after = np.searchsorted(states.times, [starts, stops])
    return (before != after) | ~states.is_pitched[before - 1]


def _fits(frames: Frames, chords: Floats) -> Floats:
    """From 0 for an average chord to 1 for a frame's best, with the shape (frames, cells)."""
    is_rest = ~chords.any(axis=1)
    rests, fits = np.flatnonzero(is_rest), np.empty((len(frames), len(chords)), np.float32)
    if not frames.is_salience:
        chords = chords - chords.sum(axis=0) / max(1, len(chords) - len(rests))
        chords[rests] = 0
    for start in range(0, len(frames), _BLOCK_FRAMES):
        rows = slice(start, start + _BLOCK_FRAMES)
        block = np.matmul(frames.sustain[rows], chords.T, out=fits[rows])
        if frames.is_salience:
            # The voice may be resting, so a frame is not scaled by its best cell.
            block *= _SALIENCE_SCALE
            block += _SALIENCE_FIT
        else:
            block *= 1 / (_GOOD_FIT * block.max(axis=1, keepdims=True).clip(_FAINTEST_CONTRAST))
        block.clip(0, 1, out=block)
        block[:, rests] = _SALIENCE_REST_FIT if frames.is_salience else _REST_FIT
    return fits
