"""Which passages of a score a recording plays, in what order, and where it plays something else.

The score is cut into cells of equal length, and a route through them is found. It may jump, so a
repeat need not be marked or even written; where one is marked, leaving it out is cheap and exact.
It may also wait through a gap: a pause, applause, or music that the score lacks.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stemfold._align.frames import Frames
from stemfold._align.route import USUAL_STEP, Moves
from stemfold._align.search import WarpingPath
from stemfold._align.states import States
from stemfold._arrays import Booleans, Floats, Integers
from stemfold._signal.peaks import running_mean

_POOLING, _MOST_FRAMES, _FEWEST_FRAMES = 16, 4000, 20
_ROWS_PER_POOLING, _BLOCK_FRAMES = 60, 128
_JUMP_COST, _GAP_COST = 6.0, 4.0
# A recording this much shorter than its score must be an excerpt, and may begin and end anywhere.
SHORTEST_STRETCH, _CUT_COST = 0.45, 1.0
_EXCERPT_STRETCHES = (SHORTEST_STRETCH, 0.8)
_LIKELY_STRETCHES, _WRONG_STRETCH = (0.6, 2.0), 1.3
# Without this, a route would jump between equal passages to suit the grid of its cells.
_STRAIGHT_FAVOUR = 1.06
# Fits above this share of a frame's best count as equal, so that a jump gains nothing by
# choosing among good ones.
_GOOD_FIT = 0.85
_FAINTEST_CONTRAST = 0.1
# Anything may sound during a rest or a gap: silence, applause, or players whom the score lacks.
_REST_FIT = 0.6
# The better the route fits as a rule, the better a passage must fit to be preferred to a gap.
_USUAL_QUANTILE, _SMOOTHED_FRAMES = 0.7, 15
_GOOD_SHORTFALL, _GAP_SHORTFALL = 0.07, 0.2
_SALIENCE_SCALE, _SALIENCE_FIT, _SALIENCE_REST_FIT = 3.0, 0.3, 0.5
# Music that the score lacks often resembles some bars of it. So a passage counts as played again
# only if it fits about as well as the best playing of those bars. A longer one may differ more.
_REPEAT_SECONDS, _LEAST_REPEAT_SHARES = (8, 40), (0.87, 0.72)
# It must fit better still once the recording is known to hold such music.
_STRICTER_SHARE = 0.08
_NEW_BARS_SHARE, _IMITATION_GAP_FIT, _MOST_SEARCHES = 0.7, 1.25, 5
_HELD_FIT, _SHORTEST_GAP_SECONDS = 0.75, 1.5
# Jumps near a pin cost more, or a route would meet the pin and return at once to its old course.
_PIN_SECONDS, _PIN_JUMP_FACTOR, _PIN_REWARD = 10, 3.0, 1000.0


@dataclass(frozen=True, eq=False)
class Route:
    """A coarse course through the score."""

    written: Floats
    """Where in the score each frame lies."""
    legs: tuple[tuple[int, int], ...]
    """The first frame of each unbroken run through the score, and the one after its last."""
    marked: dict[int, list[float]]
    """The shortcuts that are taken, by the first frame after them."""
    stretch: float
    """Seconds of the recording for each second of the score, on average."""
    hop_seconds: float
    has_leapt: bool


def find_route(
    frames: Frames,
    states: States,
    straight: WarpingPath,
    stretch: float,
    shortcuts: Floats,
    pins: Sequence[tuple[float, Floats]],
    *,
    may_jump: bool,
    may_cut: bool,
    may_wait: bool = True,
) -> Route | None:
    """The route by `shortcuts` (rows of two times) and perhaps by jumps, if one can be told.

    `straight` is the best path through the score as it is written, and `stretch` the length of the
    music over that of the score. Each pin is a time of the recording, with the times of the score
    that may lie there. With `may_cut`, the recording may begin and end anywhere. With `may_wait`,
    there may be gaps within the score.
    """
    # The table has a column or two for each row, yet must not grow faster than the recording.
    pooling = round(np.sqrt(len(frames) / _ROWS_PER_POOLING))
    pooling = max(_POOLING, pooling, -(-len(frames) // _MOST_FRAMES))
    if len(frames) < _FEWEST_FRAMES * pooling or not states.is_pitched.any():
        if not pins:
            return None
        pooling = min(pooling, max(1, len(frames) // _FEWEST_FRAMES))
    coarse = frames.pooled(pooling)
    # A longer frame is more reliable evidence, so a jump needs fewer of them.
    scale = (_POOLING / pooling) ** 0.5
    jump_costs = np.full(len(coarse), scale * _JUMP_COST if may_jump else np.inf)
    if pins:
        centres = (np.arange(len(coarse)) + 0.5) * coarse.hop_seconds
        times = np.array([time for time, _ in pins])
        before, after = np.searchsorted(times, [centres - _PIN_SECONDS, centres + _PIN_SECONDS])
        jump_costs[before < after] *= _PIN_JUMP_FACTOR
    is_excerpt = may_cut and stretch < SHORTEST_STRETCH
    cut_costs = _CUT_COST, scale * _JUMP_COST
    cut_cost = float(np.interp(stretch, _EXCERPT_STRETCHES, cut_costs)) if may_cut else np.inf
    stretch = 1.0 if is_excerpt else float(np.clip(stretch, *_LIKELY_STRETCHES))
    gap_fits = np.full(len(coarse), _rest_fit(coarse), np.float32)
    for attempt in range(_MOST_SEARCHES):
        cells = _Cells(coarse, states, stretch)
        marks = np.searchsorted(cells.times[:-1], shortcuts)
        ends = np.array([0, len(cells.times) - 1])
        moves = Moves(jump_costs, marks, ends, cut_cost, scale * _GAP_COST if may_wait else np.inf)
        if not (found := cells.search(moves, shortcuts, straight, pins, gap_fits)):
            return None
        route, products, fits = found
        if attempt == 0:
            gap_fits, has_poor_stretch = _gap_fits(fits, gap_fits)
            # After a jump or a gap, the lengths of the score and the recording gave a wrong tempo.
            is_wrong = abs(np.log(route.stretch / stretch)) > np.log(_WRONG_STRETCH)
            if not (has_poor_stretch or is_wrong or route.has_leapt or len(route.legs) > 1):
                break
        else:
            known = np.sum(gap_fits >= _IMITATION_GAP_FIT) * coarse.hop_seconds
            strictness = _STRICTER_SHARE * (known > _REPEAT_SECONDS[0])
            is_imitation = _imitations(route, products, [time for time, _ in pins], strictness)
            if not (is_imitation & (gap_fits < _IMITATION_GAP_FIT)).any():
                break
            gap_fits[is_imitation] = _IMITATION_GAP_FIT
        stretch = route.stretch
    return route if route.legs else None


class _Cells:
    """The score at equal steps. The first and the last cell stand for all before and after it."""

    def __init__(self, frames: Frames, states: States, stretch: float) -> None:
        span = states.times[-1] - states.times[0]
        self.frames = frames
        self.step = max(frames.hop_seconds / stretch, span / _MOST_FRAMES) / USUAL_STEP
        steps = np.arange(-USUAL_STEP, span / self.step + USUAL_STEP + 1)
        self.times = states.times[0] + self.step * steps
        self.chords = states.around(self.times, USUAL_STEP * self.step)

    def search(
        self,
        moves: Moves,
        shortcuts: Floats,
        straight: WarpingPath,
        pins: Sequence[tuple[float, Floats]],
        gap_fits: Floats,
    ) -> tuple[Route, Floats, Floats] | None:
        """The best route, and each frame's product with its chord and its fit: NaN in rests."""
        frames, times, hop = self.frames, self.times, self.frames.hop_seconds
        totals = cell_fits(frames, self.chords)
        centres = (np.arange(len(frames)) + 0.5) * hop
        passed = np.searchsorted(times, np.interp(centres, straight.played, straight.written))
        near = (passed[:, None] + np.arange(-2, 2)).clip(0, len(times) - 1)
        totals[np.arange(len(frames))[:, None], near] *= _STRAIGHT_FAVOUR
        totals -= gap_fits[:, None]
        totals[:, np.flatnonzero(~self.chords.any(axis=1))] = 0
        # A gap scores nothing, so a pin is a reward for the right cells and no cost for the others.
        pinned = [
            (pin_frame(time, hop, len(frames)), np.searchsorted(times, at).clip(1, len(times) - 2))
            for time, at in pins
        ]
        for frame, cells in pinned:
            totals[frame, np.minimum(np.r_[cells, cells + 1], len(times) - 2)] += _PIN_REWARD
        moves.accumulate(totals)
        cells, leaps, is_gap = moves.trace(totals)
        missed = (is_gap[frame] or np.abs(at - cells[frame]).min() > 1 for frame, at in pinned)
        if np.isinf(totals[-1, -1]) or (np.isinf(moves.jump_cost).all() and any(missed)):
            return None

        known = dict(zip(map(tuple, moves.shortcuts), shortcuts.tolist(), strict=True))
        marked = {at: known[move] for at in leaps if (move := (cells[at - 1], cells[at])) in known}
        is_gap |= (cells == 0) | (cells == len(times) - 1)
        is_moving = ~is_gap & self.chords[cells].any(axis=1)
        is_moving[leaps] = False
        steps = np.diff(cells, prepend=0)[is_moving]
        pace = max(steps.mean(), 0.5) if len(steps) else USUAL_STEP
        fits = np.diff(totals[np.arange(len(cells)), cells], prepend=0) + gap_fits
        fits = np.where(is_moving, fits.clip(0, 1), np.nan)
        has_leapt = len(leaps) > 0
        # A leap into a gap counts where the score is taken up again.
        playing = np.append(np.flatnonzero(~is_gap), len(cells))
        leaps = playing[np.searchsorted(playing, leaps)]
        self._shorten_gaps(cells, is_gap)
        edges = np.union1d([0, *leaps, len(cells)], np.flatnonzero(np.diff(is_gap)) + 1).tolist()
        legs = tuple((first, stop) for first, stop in pairwise(edges) if not is_gap[first])
        route = Route(times[cells], legs, marked, hop / (pace * self.step), hop, has_leapt)
        chords = _centred(frames, self.chords)[cells]
        products = np.einsum("tb,tb->t", frames.sustain, chords)
        return route, np.where(chords.any(axis=1), products, np.nan), fits

    def _shorten_gaps(self, cells: Integers, is_gap: Booleans) -> None:
        """A fermata is no gap: give back the frames in which the chord before goes on sounding."""
        shortest = _SHORTEST_GAP_SECONDS / self.frames.hop_seconds
        edges = np.flatnonzero(np.diff(is_gap, prepend=False, append=False)).reshape(-1, 2)
        for first, stop in edges[(edges[:, 0] > 0) & (edges[:, 0] < len(cells) - 2)]:
            rows = slice(max(0, cells[first - 1] - 2 * USUAL_STEP), cells[first - 1] + 1)
            fits = cell_fits(self.frames.excerpt(first, stop), self.chords)[:, rows].max(axis=1)
            is_held = running_mean(fits, 2) > _HELD_FIT
            held = int(np.append(is_held, False).argmin())
            held = stop - first if stop - first - held < shortest else held
            is_gap[first : first + held], cells[first : first + held] = False, cells[first - 1]


def _gap_fits(fits: Floats, least: Floats) -> tuple[Floats, bool]:
    """What a gap scores in each frame after a first route, and whether one may now be better."""
    if not (is_known := ~np.isnan(fits)).any():
        return least, False
    smoothed = running_mean(fits[is_known], _SMOOTHED_FRAMES)
    usual = np.quantile(smoothed, _USUAL_QUANTILE)
    is_good = np.zeros(len(fits), bool)
    is_good[is_known] = smoothed > usual - _GOOD_SHORTFALL
    gap_fits = np.where(is_good, least, np.maximum(least, usual - _GAP_SHORTFALL))
    gains = np.cumsum(np.nan_to_num(gap_fits - fits))
    return gap_fits, bool(np.max(gains - np.minimum.accumulate(gains)) > _GAP_COST / 2)


def pin_frame(seconds: float, hop_seconds: float, count: int) -> int:
    """The frame in which a route meets a pin: the first whose centre lies after it."""
    return int(np.clip(round(seconds / hop_seconds), 1, max(1, count - 2)))


def _imitations(
    route: Route, products: Floats, pins: Sequence[float], strictness: float
) -> Booleans:
    """The frames of legs that fit clearly worse than another playing of the same bars does."""
    is_imitation = np.zeros(len(products), bool)
    if len(route.legs) < 2:
        return is_imitation
    is_rest, fits = np.isnan(products), np.nan_to_num(products)
    longest = slice(*max(route.legs, key=lambda leg: fits[slice(*leg)].sum()))
    usual = _NEW_BARS_SHARE * fits[longest].sum() / max(1, np.sum(~is_rest[longest]))
    for first, stop in route.legs:
        is_pinned = any(first <= pin_frame(t, route.hop_seconds, len(fits)) < stop for t in pins)
        own = first + np.flatnonzero(~is_rest[first:stop])
        if is_pinned or first == longest.start or first in route.marked or stop in route.marked:
            continue
        others = np.full(len(own), -np.inf)
        for leg in (slice(*leg) for leg in route.legs if leg != (first, stop)):
            there = np.interp(route.written[own], route.written[leg], fits[leg], -np.inf, -np.inf)
            others = np.maximum(others, there)
        expected = np.where(np.isfinite(others), others, usual)
        least = np.interp(len(own) * route.hop_seconds, _REPEAT_SECONDS, _LEAST_REPEAT_SHARES)
        is_imitation[first:stop] = fits[own].sum() <= (least + strictness) * expected.sum()
    return is_imitation


def _rest_fit(frames: Frames) -> float:
    return _SALIENCE_REST_FIT if frames.is_salience else _REST_FIT


def _centred(frames: Frames, chords: Floats) -> Floats:
    """The chords less their mean, which salience has lost already. Rests stay zero."""
    if frames.is_salience:
        return chords
    is_chord = chords.any(axis=1, keepdims=True)
    return (chords - chords.sum(axis=0) / max(1, int(is_chord.sum()))) * is_chord


def cell_fits(frames: Frames, chords: Floats) -> Floats:
    """From 0 for an average chord to 1 for a frame's best, with the shape (frames, cells)."""
    rests = np.flatnonzero(~chords.any(axis=1))
    chords, fits = _centred(frames, chords), np.empty((len(frames), len(chords)), np.float32)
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
        block[:, rests] = _rest_fit(frames)
    return fits
