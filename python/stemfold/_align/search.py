"""The search for when each state starts: coarse to fine, around a tempo that it keeps revising."""

import sys
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stemfold._align.frames import Frames
from stemfold._align.states import States
from stemfold._arrays import Floats
from stemfold._native import warping

_POOLING = 4
_FEWEST_POOLED_FRAMES = 100
_MOST_UNGUIDED_FRAMES = 2000
_FRAMES_PER_STATE = 2.5
_SOUNDING_LEVEL = 0.03
_SAMPLED_CHORDS, _MUSIC_FIT = 100, 0.55
_TEMPO_SPAN_FRAMES, _TEMPO_SPAN_SECONDS = 20, 0.8
_TEMPO_NEIGHBOURS = 6
_END_TEMPO_SECONDS = 4.0
# A rest scores part of what an average state would, plus a bias. So it takes the frames that no
# state fits, whether they hold silence, applause or players who are missing from the score.
_REST_SHARE, _REST_BIAS = 0.6, 0.12
# One part is weaker evidence than all of them, so it moves only most of the way that it asks for.
_PART_TRUST = 0.7
_SALIENCE_WEIGHT, _SALIENCE_REST = 0.35, 0.09
_COUNTED_SECONDS, _COUNT_POWER = 1.0, 0.75


class _Pass(NamedTuple):
    """How far a search may stray from its guide, and the weights of its evidence."""

    radius_frames: int
    sustain: float
    attack: float
    stiffness: float


_SKETCH = _Pass(sys.maxsize // 2, sustain=1.0, attack=4.0, stiffness=0.6)
_COARSE = _Pass(150, sustain=1.0, attack=7.0, stiffness=1.0)
_FINE = _Pass(120, sustain=0.25, attack=3.0, stiffness=0.6)
_POLISH = _FINE._replace(radius_frames=40)
_PART = _FINE._replace(radius_frames=12)
_STEADY = _FINE._replace(radius_frames=30)


@dataclass(frozen=True, eq=False)
class WarpingPath:
    """Times of the score and the times of the recording that they go with."""

    written: Floats
    played: Floats
    score: float = 0.0
    """The sum of its fits less its costs; comparable between paths through the same frames."""
    margins: Floats | None = None
    """At each of its times, how much lower the best path scores that lies elsewhere."""

    def __call__(self, times: Floats) -> Floats:
        return np.interp(times, self.written, self.played)

    def extended(self, times: Floats) -> Floats:
        """As a call, but before and after the path the tempo goes on instead of standing still."""
        start, stop = self.written[[0, -1]]
        span = min(_END_TEMPO_SECONDS, stop - start)
        first, last = np.diff(self(np.array([[start, start + span], [stop - span, stop]]))) / span
        return self(times) + first * (times - start).clip(None, 0) + last * (times - stop).clip(0)

    @property
    def stretch(self) -> float:
        """Seconds of the recording for each second of the score, over the whole piece."""
        return max(float(np.ptp(self.played) / np.ptp(self.written)), 1e-3)

    def durations(self, times: Floats, span_seconds: float) -> Floats:
        """How long the steps between `times` last at the median tempo of their surroundings."""
        count = int(np.ptp(self.played) / span_seconds) + 2
        knots = np.linspace(self.written[0], self.written[-1], 2 * count - 1)
        played = self(knots)
        stretches = (played[2:] - played[:-2]) / (knots[2:] - knots[:-2])
        padded = np.pad(stretches, _TEMPO_NEIGHBOURS, mode="reflect")
        around = np.lib.stride_tricks.sliding_window_view(padded, 2 * _TEMPO_NEIGHBOURS + 1)
        local = np.median(around, axis=1).clip(self.stretch / 4, None)
        return np.diff(times) * np.interp((times[1:] + times[:-1]) / 2, knots[1:-1], local)


def pyramid(frames: Frames) -> list[Frames]:
    """The frames at ever finer hops, from few enough to be searched whole."""
    levels = [frames]
    while len(levels[0]) > (_MOST_UNGUIDED_FRAMES if levels[1:] else _FEWEST_POOLED_FRAMES):
        levels.insert(0, levels[0].pooled(_POOLING))
    return levels


def sketch(
    frames: Frames, states: States, stretch: float, music: Floats | None = None
) -> WarpingPath:
    """A first path, free to go anywhere, that expects one tempo throughout.

    `music` has the seconds at which it begins and ends, for states that are tied to those.
    """
    ends = states.times[[0, -1]]
    even = WarpingPath(ends, (ends - ends[0]) * stretch)
    states = _coarsened(states, frames, even)
    starts = even(states.times)
    durations = np.diff(starts)
    if music is not None:
        starts[[0, -1]] = music
    return _search(frames, states, np.maximum.accumulate(starts), durations, _SKETCH)


def refine(levels: list[Frames], states: States, path: WarpingPath) -> WarpingPath:
    """Search near a path at each level in turn."""
    *coarse, fine = levels
    for frames in coarse:
        path = _search_at_tempo(frames, _coarsened(states, frames, path), path, _COARSE)
    path = _search_at_tempo(fine, states, path, _FINE)
    return _search_at_tempo(fine, states, path, _POLISH)


def refine_steady(frames: Frames, states: States, steady: WarpingPath) -> WarpingPath:
    """Find the notes near a path of `tempo.py`, and keep its course between and around them."""
    near = _search_at_tempo(frames, states, steady, _STEADY)
    near = _search_at_tempo(frames, states, near, _STEADY)
    written = np.union1d(steady.written, np.r_[states.times, states.pins[:, 0]])
    at, times = steady(states.times), steady(written)
    # The tiny slope keeps apart the states that the steady path gives one time.
    played = np.interp(times + 1e-9 * written, at + 1e-9 * states.times, near.played)
    played = np.maximum.accumulate(played + times - times.clip(at[0], at[-1]))
    margins = None if steady.margins is None else np.interp(written, steady.written, steady.margins)
    return WarpingPath(written, played, steady.score, margins)


def through_pins(path: WarpingPath, pins: Floats) -> WarpingPath:
    """The path, made to pass exactly through the pins."""
    if not len(pins):
        return path
    written = np.union1d(path.written, pins[:, 0])
    margins = None if path.margins is None else np.interp(written, path.written, path.margins)
    played = path.extended(written).clip(*_pinned_limits(written, pins))
    return WarpingPath(written, played, path.score, margins)


def _pinned_limits(written: Floats, pins: Floats) -> tuple[Floats, Floats]:
    """The earliest and the latest time of the recording that the pins allow for each time."""
    times = np.r_[-np.inf, pins[:, 1], np.inf]
    before, after = np.searchsorted(pins[:, 0], [written + 1e-5, written - 1e-5])
    return times[before], times[after + 1]


def follow_part(frames: Frames, states: States, ensemble: WarpingPath) -> WarpingPath:
    """The path of one part's states: players are never quite together."""
    together = ensemble(states.times)
    alone = _search(frames, states, together, np.diff(together), _PART)
    return WarpingPath(states.times, together + _PART_TRUST * (alone.played - together))


def overall_stretch(frames: Frames, states: States) -> float:
    """The length of the music over that of the score."""
    pitched = np.flatnonzero(states.is_pitched)
    chords = states.sustain[pitched[:: 1 + len(pitched) // _SAMPLED_CHORDS]]
    written = np.ptp(states.times[[pitched[0], pitched[-1] + 1]] if len(pitched) else states.times)
    first, last = music_span(frames, chords, outliers=0.02)
    return float((last - first + 1) / 0.96 * frames.hop_seconds / written)


def music_span(frames: Frames, chords: Floats, outliers: float = 0.002) -> Floats:
    """The first and the last frame of music. Applause is loud, but resembles no chord."""
    if len(chords):
        fits = (frames.sustain @ chords.T).max(axis=1).clip(0)
        is_music = fits >= _MUSIC_FIT * np.quantile(fits, 0.98)
    else:
        is_music = frames.levels >= min(_SOUNDING_LEVEL, frames.levels.max())
    return np.quantile(np.flatnonzero(is_music), [outliers, 1 - outliers])


def _coarsened(states: States, frames: Frames, path: WarpingPath) -> States:
    return states.merged(_FRAMES_PER_STATE * frames.hop_seconds / path.stretch)


def _search_at_tempo(
    frames: Frames, states: States, guide: WarpingPath, settings: _Pass
) -> WarpingPath:
    span_seconds = max(_TEMPO_SPAN_FRAMES * frames.hop_seconds, _TEMPO_SPAN_SECONDS)
    durations = guide.durations(states.times, span_seconds)
    return _search(frames, states, guide(states.times), durations, settings)


def _search(
    frames: Frames, states: States, starts: Floats, durations: Floats, settings: _Pass
) -> WarpingPath:
    """The best path near the expected starts and durations, which are in seconds."""
    centres, radius = np.round(starts / frames.hop_seconds), settings.radius_frames
    limits = np.round(np.divide(_pinned_limits(states.times, states.pins), frames.hop_seconds))
    band = np.clip([centres - radius, centres + radius], *limits).clip(0, len(frames))
    earliest, latest = np.pad(band, ((0, 0), (1, 0))).astype(np.int64)
    # The chain ends in a rest of any length, and gets another in front.
    sustain, attack = (np.pad(rows, ((1, 0), (0, 0))) for rows in (states.sustain, states.attack))
    is_rest = np.r_[True, ~states.is_pitched]
    sustain[is_rest] = _REST_SHARE * states.sustain.mean(axis=0)
    weight, stiffness = settings.sustain, np.full(len(durations), settings.stiffness)
    if frames.is_salience:
        # The end of a rest in a single line can be found only by counting its bars.
        weight *= _SALIENCE_WEIGHT
        stiffness *= np.maximum(1, durations / _COUNTED_SECONDS) ** _COUNT_POWER
    after = max(0.0, len(frames) * frames.hop_seconds - starts[-1])
    found, score = warping.segment(
        frames.sustain,
        frames.attack,
        weight * sustain,
        settings.attack * attack,
        bias=weight * (_SALIENCE_REST if frames.is_salience else _REST_BIAS) * is_rest,
        durations=np.r_[max(0.0, starts[0]), durations, after] / frames.hop_seconds,
        stiffness=np.r_[states.margins[0], stiffness, states.margins[1]],
        earliest=earliest,
        latest=latest,
    )
    return WarpingPath(states.times, found[1:] * frames.hop_seconds, score)
