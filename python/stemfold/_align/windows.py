"""A quick estimate of the movements that a recording plays, and of its transposition.

The recording is cut into windows, and each is matched to the place in the score that fits it best.
The result does not depend on the repeats, or on how much of the score is played.
"""

from collections.abc import Sequence

import numpy as np

from stemfold._align.comparison import Comparison
from stemfold._align.route import USUAL_STEP, Moves
from stemfold._align.states import Chords
from stemfold._arrays import Floats
from stemfold._score import Score

_POOLING, _LONG_POOLING, _LONG_SECONDS = 16, 32, 120
# A single line needs a longer window to be placed.
_WINDOW_SECONDS, _VOICE_WINDOW_SECONDS = 10, 30
_FIT_SCALE = 2.0
_SAMPLED_SECONDS = 60
_MOST_CELLS = 80000
# The least gain in match per frame, beyond chance, for which another movement is included.
_MOVEMENT_GAIN = 0.08
# A window that gains less than this from a movement may do so by chance.
_CHANCE_GAIN = 0.08


class WindowMatches:
    """How well windows of a recording match any place in a score."""

    def __init__(self, comparison: Comparison, score: Score) -> None:
        self._comparison, self._score = comparison, score
        self._chords = Chords.of(score.parts)
        frames, is_voice = comparison.levels[-1], comparison.is_voice
        is_long = len(frames) * frames.hop_seconds > _LONG_SECONDS
        frames = frames.pooled(min(len(frames), _LONG_POOLING if is_long else _POOLING))
        seconds = _VOICE_WINDOW_SECONDS if is_voice else _WINDOW_SECONDS
        count = max(1, round(len(frames) * frames.hop_seconds / seconds))
        self._windows = np.array_split(_FIT_SCALE * frames.sustain, count)
        self._sample = self._windows[:: max(1, count * seconds // _SAMPLED_SECONDS)]
        start, stop = self._chords.times[[0, -1]]
        self._step = max(frames.hop_seconds / USUAL_STEP, (stop - start) / _MOST_CELLS)
        self._times = np.arange(start, stop + self._step, self._step)

    def ranked(self, semitones: Sequence[int]) -> dict[int, float]:
        """The transpositions from the likeliest down, each with its path score per frame."""

        def mean_score(shift: int) -> float:
            cells = self._cells(shift)
            return float(np.mean([endings(window, cells).max() for window in self._sample]))

        scores = {shift: mean_score(shift) for shift in semitones}
        return dict(sorted(scores.items(), key=lambda item: -item[1]))

    def movements(self, semitones: int) -> tuple[int, ...]:
        """The numbers of the movements that are played, in order."""
        numbers = sorted({bar.movement for bar in self._score.bars})
        starts = [self._score.movement_passage(number).start for number in numbers]
        firsts = np.searchsorted(self._times[:-1], starts)
        cells = self._cells(semitones)
        rows = (endings(window, cells) for window in self._windows)
        scores = np.array([np.maximum.reduceat(row, firsts) for row in rows])
        chosen = [int(scores.sum(axis=0).argmax())]
        while True:
            gains = scores - scores[:, chosen].max(axis=1, keepdims=True) - _CHANCE_GAIN
            totals = gains.clip(0).sum(axis=0)
            if totals.max() < _MOVEMENT_GAIN:
                return tuple(numbers[index] for index in sorted(chosen))
            chosen.append(int(totals.argmax()))

    def _cells(self, semitones: int) -> Floats:
        states = self._comparison.states(self._score, self._chords, semitones)
        return states.around(self._times, USUAL_STEP * self._step)


def endings(window: Floats, cells: Floats) -> Floats:
    """For each cell, the score per frame of the best route that ends there."""
    scores = window @ cells.T
    Moves().accumulate(scores, starts_anywhere=True)
    return scores[-1] / len(window)
