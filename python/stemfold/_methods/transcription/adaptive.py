"""The default transcriber: fit adapting templates, and pick the strokes among the keys' rises."""

from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats
from stemfold._methods.transcription.activity import Activity, fit_keys
from stemfold._methods.transcription.bands import GRID
from stemfold._methods.transcription.candidates import find_candidates, running_maximum
from stemfold._methods.transcription.keys import Keys
from stemfold._methods.transcription.picker import shipped_picker
from stemfold._methods.transcription.pieces import Events
from stemfold._methods.transcription.representations import REPRESENTATIONS, Representation
from stemfold._recording import Recording

# On real pianos, the picker's times lie about this long after the labelled ones.
_LEAD_SECONDS = 0.01
# The least level of a note, against the loudest moment of the recording: 50 dB below it.
_FAINTEST = 0.003 * GRID.window / 2**1.5
# A damper brings a key's level down to this fraction within a sixth of a second.
_DAMPED = 0.4


@dataclass(frozen=True, eq=False)
class Adaptive:
    """A `Detector`."""

    keys: Keys
    representation: Representation = REPRESENTATIONS["compressed"]
    beta: float = 1.0
    threshold: float = 0.75
    """How sure the picker must be of a stroke."""

    def __call__(self, piece: Recording, tuning_cents: float) -> Events:
        activity = self.factorise(piece, tuning_cents)
        return Events(self.strokes(activity), _releases(activity))

    def factorise(self, piece: Recording, tuning_cents: float = 0.0) -> Activity:
        return fit_keys(
            piece,
            self.keys,
            representation=self.representation,
            beta=self.beta,
            tuning_cents=tuning_cents,
        )

    def strokes(self, activity: Activity) -> Floats:
        found, picker = find_candidates(activity), shipped_picker()
        struck = (picker.probabilities(found.evidence) > self.threshold) & (
            found.levels > _FAINTEST
        )
        onsets = found.frames * GRID.hop_seconds + picker.delays(found.evidence) - _LEAD_SECONDS
        gains = np.linalg.norm(activity.templates, axis=1) / self.keys.loudness()
        return np.c_[onsets, activity.pitches[found.keys], found.levels * gains[found.keys]][struck]


def _releases(activity: Activity) -> Floats:
    """Where a key's level begins to fall as under a damper, or fades out."""
    levels = activity.levels
    ahead = running_maximum(np.pad(levels, ((0, 0), (0, 8)), "edge"), 3)[:, 8:]
    behind = running_maximum(np.pad(levels, ((0, 0), (150, 0))), 75)[:, 75:-75]
    ending = (ahead < _DAMPED * levels) | (ahead < np.maximum(0.03 * behind, _FAINTEST))
    keys, frames = np.nonzero(ending[:, 1:] & ~ending[:, :-1])
    return np.c_[(frames + 4) * GRID.hop_seconds, activity.pitches[keys]]
