"""Scenes as the factorisation separates them, kept in files to train on."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from scripts.made_up import Random
from scripts.refiner.scenes import SAMPLE_RATE, Scene, make_scene
from stemfold._arrays import Booleans, Floats, Integers
from stemfold._methods.base import Guide, summed
from stemfold._methods.default.with_score import FinePitch
from stemfold._recording import Recording
from stemfold._refine.inputs import Inputs, network_grid

# This often, one part is muted, and the network sees only it and the sum of the rest.
_MUTED = 0.12


class Example(NamedTuple):
    """The fields after the stems are as `Inputs` has them."""

    references: Floats
    stems: Floats
    models: Floats
    levels: Floats
    active: Booleans
    kinds: Integers

    @classmethod
    def read(cls, path: Path) -> "Example":
        with np.load(path, allow_pickle=False) as file:
            return cls(**file)


def separated(random: Random, scene: Scene) -> Example:
    references, mixture = scene.references, Recording(scene.references.sum(axis=0), SAMPLE_RATE)
    count = len(references)
    splitter = FinePitch(mixture, Guide(scene.score, other=count > len(scene.score.parts)))
    groups = [[n] for n in range(count)]
    if random.random() < _MUTED:
        muted, *rest = random.permutation(count).tolist()
        groups = [[muted], rest]
    stems, models = splitter.factorise(mixture, lambda _: None, groups)
    inputs = Inputs(stems, network_grid(SAMPLE_RATE), models)
    halved = summed(references, groups), stems, inputs.models(0, len(inputs.levels))
    kinds = np.array(splitter.refinement.kinds(groups))
    return Example(
        *(each.astype(np.float16) for each in halved), inputs.levels, inputs.active, kinds
    )


def make_example(folder: Path, font: Path | None, seed: int) -> Path:
    """Its file, which is made unless it exists."""
    if not (path := folder / f"{seed}.npz").exists():
        random, draft = np.random.default_rng(seed), folder / f"{seed}.draft.npz"
        np.savez(draft, **separated(random, make_scene(random, font))._asdict())
        draft.replace(path)
    return path
