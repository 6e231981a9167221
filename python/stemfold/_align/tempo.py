"""A search for the bar lines that carries the tempo from one bar to the next.

The search of `search.py` lets each note take its own time. That suits a whole score, but where the
score holds only some of the players it drifts through rests and repeated notes. Here the score is
cut into segments of about a second, each played at one tempo, and a change of tempo has a cost.
The search runs forwards and backwards, so it also tells how sure each bar line is.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stemfold._align.frames import Frames
from stemfold._align.search import WarpingPath
from stemfold._align.states import States, spaced
from stemfold._arrays import Booleans, Floats, Integers
from stemfold._bars import Bar
from stemfold._signal.peaks import running_mean

_SHORTEST_SECONDS, _LONGEST_SECONDS = 0.7, 1.5
# The band around the guide narrows in a long recording, to keep the memory in bounds.
_KNOT_COUNTS, _RADII_SECONDS = (600, 2400), (20, 5)
# The logarithms of a segment's possible lengths, relative to the usual one.
_LOG_STRETCHES = np.float32(0.045) * np.arange(-18, 27, dtype=np.float32)
# The costs of changing the tempo by 0, 1, 2... steps. The last stands for any larger change.
_CHANGE_COSTS = np.array([0, 0.6, 1.45, 2.1, 2.6, 5.0], np.float32)
_PAUSE_COST = 8.0
# A segment also pays for leaving the median tempo of its neighbours, and much more for hurrying.
_NEIGHBOURS, _DRIFT_COST, _DRIFT_SPREAD = 25, 0.2, 0.15
_HURRY_COST, _FREE_HURRY, _FREE_HURRY_IN_RESTS = 15.0, 0.35, 0.1
# The weights of the sustain in a second, of a chord's attack, and of any attack on a silent beat.
_CHORD_WEIGHT, _VOICE_WEIGHT, _ATTACK_WEIGHT, _BEAT_WEIGHT = 16.0, 7.0, 2.5, 0.3
# A voice's fit is capped, so that a louder player who has the same line does not attract it.
_MOST_VOICE_FIT = 0.05
_REST_FIT, _SILENCE_FIT, _QUIET_LEVEL = 0.03, 0.3, 0.06
# The score tends to begin and end with the music, and its rests seldom lie outside it.
_START_BONUS, _START_SECONDS, _END_BONUS, _END_SECONDS = 4.0, 0.15, 3.0, 1.5
_OUTSIDE_COST, _PIN_COST = 2.0, 100.0
_SAME_PLACE_SECONDS, _SAME_PLACE_SHARE = 0.35, 0.125
_IMPOSSIBLE = -1e9
_INSTANT = 1e-4


def steady_path(
    frames: Frames, states: States, bars: Sequence[Bar], guide: WarpingPath, music: Floats
) -> WarpingPath:
    """The best path near the guide. `music` has the seconds at which the music begins and ends."""
    # The guide may have held a chord through the rest that follows it, so only its chords count.
    chords = states.times[states.is_pitched | np.isin(states.times, states.times[[0, -1]])]
    guide = WarpingPath(chords, guide(chords), guide.score)
    hop, stretch = frames.hop_seconds, _median_stretch(guide)
    knots = _knots(states, bars, stretch)
    radius = round(np.interp(len(knots), _KNOT_COUNTS, _RADII_SECONDS) / hop)
    centres = guide(knots) + stretch * (knots - knots.clip(*guide.written[[0, -1]]))
    places = np.rint(centres / hop).astype(np.int64)[:, None] + np.arange(-radius, radius + 1)
    lengths = np.rint(np.diff(knots)[:, None] * stretch * np.exp(_LOG_STRETCHES) / hop).astype(int)
    scores = [
        fits - costs
        for fits, costs in zip(
            _segment_fits(frames, states, bars, knots, places, lengths, music),
            _tempo_costs(states, knots, np.diff(centres) / np.diff(knots) / stretch),
            strict=True,
        )
    ]
    ties = _ties(states, knots, places * hop, music)
    starts, stops, best = _viterbi(scores, ties, lengths - np.diff(places[:, :1], axis=0))

    rows = np.arange(len(knots) - 1)
    written = np.c_[knots[:-1], knots[1:] - _INSTANT * (rows < rows[-1])].ravel()
    played = np.maximum.accumulate(np.c_[places[rows, starts], places[rows + 1, stops]].ravel())
    bar_seconds = stretch * np.median([bar.stop - bar.start for bar in bars] or [0])
    tolerance = max(_SAME_PLACE_SECONDS, _SAME_PLACE_SHARE * bar_seconds)
    is_far = np.abs(np.arange(2 * radius + 1) - best.argmax(axis=1)[:, None]) * hop > tolerance
    margins = best.max(axis=1) - np.where(is_far, best, _IMPOSSIBLE).max(axis=1)
    return WarpingPath(written, played * hop, guide.score, np.interp(written, knots, margins))


def _median_stretch(guide: WarpingPath) -> float:
    times = np.linspace(guide.written[0], guide.written[-1], 3 + int(np.ptp(guide.played) / 4))
    return max(float(np.median(np.diff(guide(times)) / np.diff(times))), guide.stretch / 4)


def _knots(states: States, bars: Sequence[Bar], stretch: float) -> Floats:
    """The times of the score at which segments meet: bar lines, where the bars suit in length."""
    ends = [time for bar in bars for time in (bar.start, bar.stop)]
    lines = np.unique([*ends, min(states.times[0], *ends, np.inf), max([states.times[-1], *ends])])
    lines = np.union1d(
        lines[[*spaced(lines, _SHORTEST_SECONDS / stretch)[:-1], 0, -1]], states.pins[:, 0]
    )
    lines = lines[np.diff(lines, prepend=-np.inf) > 10 * _INSTANT]
    counts = np.ceil(np.diff(lines) * stretch / _LONGEST_SECONDS).astype(np.int64)
    return np.interp(np.arange(counts.sum() + 1), np.r_[0, counts.cumsum()], lines)


def _has_notes(states: States, knots: Floats) -> Booleans:
    counts = np.r_[0, np.cumsum(states.is_pitched)]
    firsts = (np.searchsorted(states.times, knots[:-1] + _INSTANT) - 1).clip(0)
    return counts[np.searchsorted(states.times, knots[1:] - _INSTANT)] > counts[firsts]


def _tempo_costs(states: States, knots: Floats, guide_stretches: Floats) -> Floats:
    """(segments, tempi, 1)."""
    has_notes = _has_notes(states, knots)
    known = np.flatnonzero(has_notes) if has_notes.any() else np.arange(len(has_notes))
    count = min(_NEIGHBOURS, len(known))
    logs = np.log(guide_stretches[known].clip(0.25, 4))
    medians = np.median(sliding_window_view(logs, count), axis=1)
    nearest = np.searchsorted(known, np.arange(len(has_notes))) - count // 2
    drift = _LOG_STRETCHES - medians[nearest.clip(0, len(medians) - 1), None]
    hurry = -drift - np.where(has_notes, _FREE_HURRY, _FREE_HURRY_IN_RESTS)[:, None]
    costs = _DRIFT_COST * np.log1p((drift / _DRIFT_SPREAD) ** 2) + _HURRY_COST * hurry.clip(0)
    return costs.astype(np.float32)[..., None]


def _segment_fits(
    frames: Frames,
    states: States,
    bars: Sequence[Bar],
    knots: Floats,
    places: Integers,
    lengths: Integers,
    music: Floats,
) -> Iterator[Floats]:
    """For each segment, how much better than a rest it fits, by (tempo, place of its start)."""
    width, is_pitched = places.shape[1], states.is_pitched
    sample = frames.sustain[slice(*(music / frames.hop_seconds + [0, 1]).astype(np.int64).clip(0))]
    sample = sample[:: 1 + len(sample) // 300] if len(sample) else frames.sustain
    silence = (np.log(_QUIET_LEVEL / (frames.levels + 1e-6)) / np.log(4)).clip(0, 1)
    flux = np.linalg.norm(frames.attack, axis=1)
    flux -= running_mean(flux, 3)
    flux /= np.sqrt(running_mean(flux**2, 25).clip(0)) + 0.03
    all_beats = np.array([time for bar in bars for time in bar.beats])
    for number, (start, stop) in enumerate(pairwise(knots)):
        at = places[number, 0] + np.arange(width + lengths[number, -1] + 1)
        is_inside = (at >= 0) & (at < len(frames))
        at = at.clip(0, len(frames) - 1)
        first, last = np.searchsorted(states.times, [start - _INSTANT, stop - _INSTANT])
        # The state before the first is the last one, which is a rest.
        own = np.arange(first - 1, last)
        fits = states.sustain[own] @ frames.sustain[at].T
        if frames.is_salience:
            fits, weight = fits.clip(None, _MOST_VOICE_FIT + _REST_FIT), _VOICE_WEIGHT
        else:
            # As for one voice, a chord counts only as far as it fits better than it usually does.
            usual = states.sustain[own] @ sample.T
            fits -= usual.mean(axis=1, keepdims=True)
            fits = 0.3 * np.tanh(fits / (1.5 * usual.std(axis=1, keepdims=True) + 0.045))
            weight = _CHORD_WEIGHT
        fits = np.where(is_inside, fits - _SILENCE_FIT * silence[at], -_SILENCE_FIT) - _REST_FIT
        sums = np.zeros((len(own) + 2, len(at)), np.float32)
        sums[1:-1, 1:] = (weight * frames.hop_seconds * fits[:, :-1]).cumsum(axis=1)
        sums[1:-1] *= is_pitched[own, None]
        # What each boundary between states adds to the score, by the frame at which it falls.
        times, gains = np.r_[start, states.times[first:last], stop], sums[:-1] - sums[1:]
        gains[1:-1] += _ATTACK_WEIGHT * states.attack[first:last] @ frames.attack[at].T * is_inside
        beats = all_beats[slice(*np.searchsorted(all_beats, [start - _INSTANT, stop - _INSTANT]))]
        beats = beats[np.abs(beats[:, None] - times[1:-1]).min(axis=1, initial=1) > 0.05]
        gains = np.r_[gains, np.tile(_BEAT_WEIGHT * flux[at] * is_inside, (len(beats), 1))]
        shares = ((np.r_[times, beats] - start) / (stop - start)).clip(0, 1)
        offsets = np.rint(shares * lengths[number, :, None]).astype(np.int64)
        windows = sliding_window_view(gains.astype(np.float32), width, axis=1)
        yield windows[np.arange(len(shares)), offsets].sum(axis=1)


def _ties(states: States, knots: Floats, seconds: Floats, music: Floats) -> Floats:
    """What each knot scores at each of its places, for the ends of the music and for the pins."""
    ties = np.zeros(seconds.shape, np.float32)
    for end, outside, bonus, spread in [
        (0, music[0] - seconds[0], _START_BONUS, _START_SECONDS),
        (-1, seconds[-1] - music[1], _END_BONUS, _END_SECONDS),
    ]:
        ties[end] = bonus * np.exp(-0.5 * (outside / spread) ** 2) - _OUTSIDE_COST * outside.clip(0)
        ties[end] -= np.log1p((outside / 2) ** 2)
    for written, played in states.pins:
        knot = np.abs(knots - written).argmin()
        ties[knot] -= _PIN_COST * np.abs(seconds[knot] - played)
    return ties


def _viterbi(
    scores: Sequence[Floats], ties: Floats, steps: Integers
) -> tuple[Integers, Integers, Floats]:
    """Each segment's place of start and of stop, and the best total through each place of a knot.

    `scores` has a table (tempi, places) for each segment, which moves on by `steps` places.
    """
    forwards, totals = [], ties[:1]
    for number, score in enumerate(scores):
        forwards.append(_shifted(totals + score, -steps[number]))
        totals = _after_change(forwards[-1]) + ties[number + 1]
    best, totals = np.empty_like(ties), np.broadcast_to(ties[-1], totals.shape)
    for number in reversed(range(len(scores))):
        onward = totals if number + 1 == len(scores) else _after_change(totals[:, ::-1])[:, ::-1]
        totals = _shifted(onward, steps[number]) + scores[number] + ties[number]
        # A knot's time is the start of its segment, which follows any pause.
        before = _after_change(forwards[number - 1]) if number else 0
        best[number] = (totals + before).max(axis=0)
    totals = forwards[-1] + ties[-1]
    best[-1] = totals.max(axis=0)

    starts, stops = np.empty((2, len(scores)), np.int64)
    tempi = np.arange(len(_LOG_STRETCHES))
    for number in reversed(range(len(scores))):
        tempo, stops[number] = np.unravel_index(totals.argmax(), totals.shape)
        start = starts[number] = np.clip(stops[number] - steps[number, tempo], 0, ties.shape[1] - 1)
        changes = _CHANGE_COSTS[np.abs(tempi - tempo).clip(0, len(_CHANGE_COSTS) - 1)]
        totals = forwards[number - 1][:, : start + 1] - changes[:, None]
        totals[:, :-1] -= _PAUSE_COST
    return starts, stops, best


def _after_change(totals: Floats) -> Floats:
    """The best totals (tempi, places) after any pause and any change of tempo."""
    totals = np.maximum(totals, np.maximum.accumulate(totals, axis=1) - _PAUSE_COST)
    best = np.maximum(totals, totals.max(axis=0) - _CHANGE_COSTS[-1])
    for step, cost in enumerate(_CHANGE_COSTS[1:-1], 1):
        np.maximum(best[step:], totals[:-step] - cost, out=best[step:])
        np.maximum(best[:-step], totals[step:] - cost, out=best[:-step])
    return best


def _shifted(table: Floats, shifts: Integers) -> Floats:
    """result[row, n] = table[row, n + shifts[row]]."""
    count, width = table.shape
    padded = np.full((count, 3 * width), _IMPOSSIBLE, np.float32)
    padded[:, width : 2 * width] = table
    windows = sliding_window_view(padded, width, axis=1)
    return windows[np.arange(count), width + shifts.clip(-width, width)]
