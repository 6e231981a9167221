"""The default transcriber: fit adapting templates, and pick the strokes among the keys' rises."""

from dataclasses import dataclass, field

import numpy as np

from stemfold._arrays import Floats
from stemfold._methods.default.transcribe.activity import Activity, KeySettings, fit_keys
from stemfold._methods.default.transcribe.bands import GRID
from stemfold._methods.default.transcribe.candidates import find_candidates
from stemfold._methods.default.transcribe.picker import classify
from stemfold._methods.note_events import Events
from stemfold._models.keys import Keys
from stemfold._recording import Recording
from stemfold._signal.peaks import running_max

# The least level of a note, against the loudest moment of the recording: 50 dB below it.
_MIN_LEVEL = 0.003 * GRID.window / 2**1.5
# A damper brings a key down to this fraction of its level in a tenth of a second.
_DAMPED = 0.4
# A note that is held ends at this fraction of the key's highest level in the last three seconds.
_FADED = 0.03


@dataclass(frozen=True, eq=False)
class AdaptiveTemplates:
    """A `Detector`."""

    keys: Keys
    settings: KeySettings = field(default_factory=KeySettings)

    def __call__(self, piece: Recording, tuning_cents: float) -> Events:
        activity = self.factorise(piece, tuning_cents)
        strokes = self.strokes(activity)
        return Events(strokes, _releases(activity, strokes))

    def factorise(self, piece: Recording, tuning_cents: float = 0.0) -> Activity:
        return fit_keys(piece, self.keys, self.settings, tuning_cents)

    def strokes(self, activity: Activity) -> Floats:
        found = find_candidates(activity)
        probabilities, delays = classify(found.evidence)
        struck = (probabilities > self.settings.threshold) & (found.levels > _MIN_LEVEL)
        onsets = found.frames * GRID.hop_seconds + delays
        gains = np.linalg.norm(activity.templates, axis=1) / self.keys.loudness()
        return np.c_[onsets, activity.pitches[found.keys], found.levels * gains[found.keys]][struck]


def _releases(activity: Activity, strokes: Floats) -> Floats:
    """Where a key's level falls and stays down, or is only brought back by another stroke.

    A dip alone is no release: strings beat, and another key's attack takes over some partials.
    """
    levels = activity.levels
    struck = np.zeros_like(levels)
    stroke_frames = np.clip(strokes[:, 0] / GRID.hop_seconds, 0, levels.shape[1] - 1).astype(int)
    struck[np.searchsorted(activity.pitches, strokes[:, 1]), stroke_frames] = 1
    floor = np.maximum(_DAMPED * levels, _FADED * _highest(levels, -150, 0))
    stays_down = _highest(levels, 5, 17) < np.maximum(floor, _MIN_LEVEL)
    repeats = (_highest(levels, 5, 5) < _DAMPED * levels) & (_highest(struck, 5, 21) > 0)
    ending = stays_down | repeats
    keys, frames = np.nonzero(ending[:, 1:] & ~ending[:, :-1])
    return np.c_[(frames + 4) * GRID.hop_seconds, activity.pitches[keys]]


def _highest(values: Floats, first: int, last: int) -> Floats:
    """For each frame, the highest value from `first` to `last` frames later, an even span."""
    middles = np.arange(values.shape[1]) + (first + last) // 2
    return running_max(values, (last - first) // 2).take(middles, axis=1, mode="clip")
