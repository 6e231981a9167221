"""Which notes of a score may sound in a frame, given where the players are."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from dataclasses import dataclass
from typing import Annotated, NamedTuple

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._models.instruments.bank import has_chords
from stemfold._score import Part, Score
from stemfold._settings import (
    Changes,
    Setting,
    Settings,
)
from stemfold._signal.stft import Grid

# How long before its onset and after its end a note may sound, in seconds of the performance.
EARLY_SECONDS, LATE_SECONDS = 0.1, 0.15
# Across each of those margins, a note's weight falls from 1 to exp(−_EDGE).
_EDGE = 3.0
# Struck notes ring on, in seconds of the score.
_RING_SECONDS = 0.2
# A note is held through a rest this short, since the follower may wait there during a fermata.
_GAP_SECONDS = 0.5


class PartPitch(NamedTuple):
    part: int
    pitch: float


Cues = dict[PartPitch, float]
"""The notes that may sound, each with a weight up to 1 for how likely that is."""


@dataclass(frozen=True)
class FrameSettings(Settings):
    window_seconds: Annotated[
        float, Setting("The longest window of the STFT, which is the latency.", 0.032, 0.512)
    ] = 0.128


class FrameSeparator(ABC):
    """A method at work on one stream, with `defaults.changed(changes)` as its settings."""

    defaults: FrameSettings

    def __init__(self, score: Score, grid: Grid, changes: Changes | None = None) -> None:
        self.parts, self.grid = score.parts, grid

    @abstractmethod
    def split(self, spectrum: Complexes, cues: Cues, tuning_cents: float) -> Complexes:
        """Spectra (parts, channels, bins) that add up to the next frame's (channels, bins)."""


class CueSheet:
    """Looks notes up by position, in a time that does not grow with the score."""

    def __init__(self, score: Score) -> None:
        chords = np.unique(np.concatenate([part.onsets for part in score.parts]))
        notes = sorted(
            (onset, end, PartPitch(index, pitch))
            for index, part in enumerate(score.parts)
            for onset, end, pitch in zip(
                part.onsets.tolist(),
                _ends(part, chords).tolist(),
                part.pitches.tolist(),
                strict=True,
            )
        )
        self._notes, self._onsets = notes, [onset for onset, _, _ in notes]
        self._ends = np.array([end for _, end, _ in notes])
        self._all_over = np.maximum.accumulate(self._ends).tolist()

    def at(self, seconds: float, tempo: float) -> Cues:
        early, late = EARLY_SECONDS * tempo, LATE_SECONDS * tempo
        first = bisect_left(self._all_over, seconds - late)
        stop = bisect_left(self._onsets, seconds + early)
        cues: Cues = {}
        for index in (self._ends[first:stop] >= seconds - late).nonzero()[0].tolist():
            onset, end, note = self._notes[first + index]
            outside = max((onset - seconds) / early, (seconds - end) / late, 0)
            cues[note] = max(cues.get(note, 0), math.exp(-_EDGE * outside))
        return cues


def _ends(part: Part, chords: Floats) -> Floats:
    if part.is_drums:
        return part.onsets + _RING_SECONDS
    following = np.append(chords, np.inf)[chords.searchsorted(part.offsets - 0.05)]
    bridged = np.where(following - part.offsets < _GAP_SECONDS, following, 0)
    return np.maximum(part.offsets + _RING_SECONDS * has_chords(part), bridged)
