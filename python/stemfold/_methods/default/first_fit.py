"""A quick fit to a few excerpts, which finds the room and what the score leaves out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stemfold._models.ensemble import Ensemble
from stemfold._models.other import OtherModel
from stemfold._models.room import Room, Tail
from stemfold._models.source import Scene
from stemfold._recording import Audio, Recording
from stemfold._run.pool import threaded_map
from stemfold._score import Part
from stemfold._signal.low_band import decimation, low_band
from stemfold._signal.pieces import excerpts
from stemfold._signal.stft import Grid, joint_magnitude, stft

_EXCERPTS, _EXCERPT_SECONDS = 4, 6.0
_WINDOW_SECONDS, _HIGHEST_HERTZ = 0.186, 2000
_ITERATIONS, _BETA = 8, 0.5
_ROOM_START, _ROOM_RATE = Room(0.3, 0.3), 4.0
_OTHER = OtherModel(start=0.003, weight=1.0)
# A bin is unexplained if `other` is this many times stronger there than the written notes. Vibrato
# and breath also fall beside the notes, but are seldom so strong.
_LEAST_EXCESS = 14


class FirstFit(NamedTuple):
    room: Room
    unexplained: float
    """The share of the recording's energy that belongs to no written note."""


def first_fit(
    audio: Audio, ensemble: Ensemble, parts: Sequence[Part], tuning_cents: float
) -> FirstFit:
    factor = decimation(audio.sample_rate, _HIGHEST_HERTZ)

    def measure(excerpt: Recording) -> list[float]:
        sound = low_band(excerpt, factor)
        low = stft(sound, Grid.from_seconds(sound.sample_rate, _WINDOW_SECONDS))
        low = replace(low, values=joint_magnitude(low.values)[None].astype(np.complex64))
        scene = Scene(low, Tail(_ROOM_START, low.grid.hop_seconds, rate=_ROOM_RATE), tuning_cents)
        models = ensemble.fit(parts, scene, _OTHER, iterations=_ITERATIONS, beta=_BETA).magnitudes
        powers, room = np.square(low.magnitude, dtype=np.float64), scene.tail.room
        foreign = models[-1] > _LEAST_EXCESS * models[:-1].sum(axis=0)
        return [powers.sum(), powers.sum(where=foreign), room.early, room.late]

    found = np.array(list(threaded_map(measure, excerpts(audio, _EXCERPTS, _EXCERPT_SECONDS))))
    totals, unexplained = found.T[:2]
    if not totals.any():
        return FirstFit(Room(), 0.0)
    room = Room(*np.average(found[:, 2:], axis=0, weights=totals**0.25).tolist())
    return FirstFit(room, float(unexplained.sum() / totals.sum()))
