"""The small network that tells true onsets from false. scripts/make_transcriber.py trains it."""

from stemfold._arrays import Floats
from stemfold._methods.default.transcribe.bands import GRID
from stemfold._models.keys import DATA
from stemfold._models.networks import logistic, perceptron

PICKER_FILE = DATA / "picker.npz"

_LONGEST_DELAY_FRAMES = 4


def classify(evidence: Floats) -> tuple[Floats, Floats]:
    """For each candidate: how likely it is a stroke, and the seconds from its frame to that."""
    logits, delays = perceptron(evidence, PICKER_FILE).T
    delays = delays.clip(-_LONGEST_DELAY_FRAMES, _LONGEST_DELAY_FRAMES)
    return logistic(logits), delays * GRID.hop_seconds
