"""The search for when each state starts: coarse to fine, around a tempo that it keeps revising."""

from dataclasses import dataclass

import numpy as np

from stemfold._align.frames import Frames
from stemfold._align.states import States
from stemfold._arrays import Floats
from stemfold._native import warping

_POOLING = 4
_MOST_UNGUIDED_FRAMES = 2000
_FRAMES_PER_STATE = 2.5
_RADIUS_FRAMES = 120
_TEMPO_SPAN_FRAMES = 20
_TEMPO_NEIGHBOURS = 6
_SOUNDING_LEVEL = 0.03
_REST_SHARE = 0.8
_W0 = (1.0, 2.0, 0.3)
_W1 = (1.0, 3.0, 0.6)
_W2 = (0.25, 4.0, 0.6)


@dataclass(frozen=True, eq=False)
class Path:
    """Times of the score and the times of the recording that they go with."""

    written: Floats
    played: Floats
    earned: float = 0.0

    def __call__(self, times: Floats) -> Floats:
        return np.interp(times, self.written, self.played)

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
    while len(levels[0]) > (_MOST_UNGUIDED_FRAMES if len(levels) > 1 else 100):
        levels.insert(0, levels[0].pooled(_POOLING))
    return levels


def sketch(frames: Frames, states: States) -> Path:
    """A first path, free to go anywhere."""
    sounding = np.flatnonzero(frames.levels >= min(_SOUNDING_LEVEL, frames.levels.max()))
    played = np.array([sounding[0], sounding[-1] + 1]) * frames.hop_seconds
    path = Path(states.times[[0, -1]], played)
    chain = states.merged(_FRAMES_PER_STATE * frames.hop_seconds / path.stretch)
    return _search(frames, chain, path, len(frames), _W0)


def refine(levels: list[Frames], states: States, path: Path) -> Path:
    """Search near a path at each level in turn."""
    for frames in levels[:-1]:
        chain = states.merged(_FRAMES_PER_STATE * frames.hop_seconds / path.stretch)
        path = _search(frames, chain, path, _RADIUS_FRAMES, _W1)
    path = _search(levels[-1], states, path, _RADIUS_FRAMES, _W2)
    return _search(levels[-1], states, path, _RADIUS_FRAMES // 3, _W2)


def _search(frames: Frames, states: States, guide: Path, radius: int, weights) -> Path:
    hop = frames.hop_seconds
    centres = np.round(guide(states.times) / hop).astype(np.int64)
    durations = guide.durations(states.times, max(_TEMPO_SPAN_FRAMES * hop, 0.8)) / hop
    # A rest fits a frame nearly as well as an average state does, so it takes what no state wants.
    rest = _REST_SHARE * states.sustain.mean(axis=0)
    sustain = np.where(states.is_rest[:, None], rest, states.sustain)
    # A rest of any length comes before the first state, as the last state is one.
    starts, earned = warping.segment(
        frames.sustain,
        frames.attack,
        weights[0] * np.vstack([rest, sustain]),
        weights[1] * np.vstack([np.zeros_like(rest), states.attack]),
        durations=np.r_[0, durations, 0],
        stiffness=np.r_[0, np.full(len(durations), weights[2]), 0],
        earliest=np.r_[0, (centres - radius).clip(0, len(frames))],
        latest=np.r_[0, (centres + radius).clip(0, len(frames))],
    )
    return Path(states.times, starts[1:] * hop, earned)
