"""The odds that each pitch is being played. scripts/make_presence.py trains the network."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stemfold._arrays import Floats
from stemfold._models.networks import perceptron
from stemfold._pitch.presence.evidence import HOP_SECONDS, PITCHES, Evidence
from stemfold._recording import Recording

NETWORK_FILE = Path(__file__).parents[2] / "_data" / "presence" / "network.npz"
KEYS = 128
_ABSENT = -8.0
# Odds above these speak for a note, since a missed note harms a stem more than a false one.
_EVEN_ODDS, _MAX_ODDS = -0.8, 5.0


@dataclass(frozen=True, eq=False)
class Presence:
    odds: Floats
    """(KEYS, frames), logarithmic. A tail in the room is not played, and nor is a partial."""
    levels: Floats
    """(KEYS, frames), whether played or not."""
    cents: Floats
    """(KEYS, frames): how far each pitch lies above the recording's tuning."""

    @classmethod
    def of(cls, recording: Recording, tuning_cents: float, times: Floats) -> "Presence":
        """At these times, counted from the first sample."""
        evidence = Evidence.of(recording, tuning_cents)
        rows, frames = evidence.candidates()
        odds = np.full((KEYS, frames[-1] + 1), _ABSENT, np.float32)
        levels = np.full_like(odds, 1e-6)
        cents = np.zeros_like(odds)
        levels[PITCHES], cents[PITCHES] = evidence.levels, evidence.cents
        if recording.samples.any():
            found = perceptron(evidence.features(rows, frames), NETWORK_FILE)
            odds[PITCHES[rows], frames] = found[:, 0]
        tables = np.stack([(odds - _EVEN_ODDS).clip(-_MAX_ODDS, _MAX_ODDS), levels, cents])
        places = (times / HOP_SECONDS).clip(max=frames[-1])
        before, after = (tables[..., f(places).astype(int)] for f in (np.floor, np.ceil))
        return cls(*(before + (places % 1).astype(np.float32) * (after - before)))
