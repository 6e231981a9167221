"""A quick look for the movements that a recording plays, and for the pitch at which it does.

The recording is cut into windows, and each is laid where it fits the score best. That asks nothing
of the repeats, or of how much of the score is played.
"""

from collections.abc import Sequence

import numpy as np

from stemfold._align.comparison import Comparison
from stemfold._align.route import USUAL_STEP, Moves
from stemfold._align.states import Chords
from stemfold._arrays import Floats
from stemfold._run import threaded_map
from stemfold._score import Score

_POOLING, _LONG_POOLING, _LONG_SECONDS = 16, 32, 120
# One voice needs longer to tell its place, and has to be held closer to the tempo.
_WINDOW_SECONDS, _VOICE_WINDOW_SECONDS = 10, 30
_FIT_SCALE, _VOICE_FIT_SCALE = 2.0, 2.0
_SAMPLED_SECONDS = 60
_MOST_CELLS = 20000
# What a further movement must add in each frame of one window, and below which it adds nothing.
_MOVEMENT_GAIN, _CHANCE_GAIN = 0.08, 0.08


class Survey:
    def __init__(self, comparison: Comparison, score: Score) -> None:
        self._comparison, self._score = comparison, score
        self._chords = Chords.of(score.parts)
        frames, is_voice = comparison.levels[-1], comparison.is_voice
        is_long = len(frames) * frames.hop_seconds > _LONG_SECONDS
        frames = frames.pooled(min(len(frames), _LONG_POOLING if is_long else _POOLING))
        seconds = _VOICE_WINDOW_SECONDS if is_voice else _WINDOW_SECONDS
        count = max(1, round(len(frames) * frames.hop_seconds / seconds))
        scale = _VOICE_FIT_SCALE if is_voice else _FIT_SCALE
        self._windows = np.array_split(scale * frames.sustain, count)
        self._sample = self._windows[:: max(1, count * seconds // _SAMPLED_SECONDS)]
        start, stop = self._chords.times[[0, -1]]
        self._step = max(frames.hop_seconds / USUAL_STEP, (stop - start) / _MOST_CELLS)
        self._times = np.arange(start, stop + self._step, self._step)

    def ranked(self, semitones: Sequence[int]) -> dict[int, float]:
        """The transpositions from the likeliest down, and what each earns in a frame."""

        def earned(shift: int) -> float:
            cells = self._cells(shift)
            return float(np.mean([_endings(window, cells).max() for window in self._sample]))

        earnings = dict(zip(semitones, threaded_map(earned, semitones), strict=True))
        return dict(sorted(earnings.items(), key=lambda item: -item[1]))

    def movements(self, semitones: int) -> tuple[int, ...]:
        """The numbers of those that are heard, in order."""
        numbers = sorted({bar.movement for bar in self._score.bars})
        starts = [self._score.movement_passage(number).start for number in numbers]
        firsts = np.searchsorted(self._times[:-1], starts)
        cells = self._cells(semitones)
        endings = threaded_map(lambda window: _endings(window, cells), self._windows)
        earned = np.array([np.maximum.reduceat(row, firsts) for row in endings])
        chosen = [int(earned.sum(axis=0).argmax())]
        while True:
            gains = earned - earned[:, chosen].max(axis=1, keepdims=True) - _CHANCE_GAIN
            totals = gains.clip(0).sum(axis=0)
            if totals.max() < _MOVEMENT_GAIN:
                return tuple(numbers[index] for index in sorted(chosen))
            chosen.append(int(totals.argmax()))

    def _cells(self, semitones: int) -> Floats:
        states = self._comparison.states(self._score, self._chords, semitones)
        return states.around(self._times, USUAL_STEP * self._step)


def _endings(window: Floats, cells: Floats) -> Floats:
    """For each cell, what the best route that ends there earns in a frame."""
    earned = window @ cells.T
    Moves().accumulate(earned, starts_anywhere=True)
    return earned[-1] / len(window)
