"""Made-up recordings, each with its true stems and the score that a user would have of it."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scripts.made_up import Random
from scripts.made_up.ensembles import clatter, perform, place
from scripts.made_up.rooms import gain
from scripts.made_up.scores import written
from stemfold._arrays import Floats
from stemfold._score import Score

SAMPLE_RATE = 22050
# Short scenes give more variety in the same time, but the spatial filter needs long ones.
_SECONDS = (7.0, 7.0, 24.0)
_OWN_PART, _UNNAMED, _WITH_DRUMS = 0.25, 0.1, 0.3
_ERRORS = (0, 0, 0, 0.03, 0.1)
"""The shares of wrong notes that a score may have."""


class Scene(NamedTuple):
    references: Floats
    """(stems, channels, length). A last stem beyond the score's parts is all that it lacks."""
    score: Score


def make_scene(random: Random, font: Path | None) -> Scene:
    while True:
        performance = perform(random, random.choice(_SECONDS), SAMPLE_RATE, font)
        errors = random.choice(_ERRORS)
        parts = [written(random, part, errors=errors) for part in performance.parts]
        if len(parts) > 1 and all(map(len, parts)) and performance.stems.any(axis=1).all():
            break
    references = place(random, performance, SAMPLE_RATE)
    if random.random() < _UNNAMED:
        parts = [replace(part, name=f"part {n}", instrument=None) for n, part in enumerate(parts)]
    if random.random() < _OWN_PART:
        own = random.integers(len(parts) - (performance.parts[-1].instrument == "piano"))
        rest = np.delete(references, own, axis=0).sum(axis=0)
        if parts[own].instrument == "voice" and random.random() < _WITH_DRUMS:
            rest += (
                clatter(random, rest.shape, SAMPLE_RATE) * rest.std() * gain(random.normal(-6, 4))
            )
        references, parts = np.array([references[own], rest]), [parts[own]]
    return Scene(references, Score(tuple(parts)))
