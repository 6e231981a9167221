"""The refining network in plain numpy, on a whole recording at once: the kernels' oracle."""

import numpy as np
from scipy.special import erf, expit, softmax

from scripts.refiner import definition
from stemfold._native.refine import BAND_BINS
from stemfold._refine.inputs import Inputs


def _normalise(cells):
    return (cells - cells.mean(-1, keepdims=True)) / np.sqrt(cells.var(-1, keepdims=True) + 1e-5)


def _convolve(cells, taps, dilation):
    (row_step, frame_step), (_, frames, rows, _) = dilation, cells.shape
    padded = np.pad(cells, [(0, 0), (frame_step,) * 2, (row_step,) * 2, (0, 0)])
    return sum(
        padded[:, frame * frame_step :, row * row_step :][:, :frames, :rows] @ taps[row, frame]
        for row, frame in np.ndindex(3, 3)
    )


NUMPY = definition.Library(
    np, _normalise, _convolve, lambda x: x * (1 + erf(x * 0.5**0.5)) / 2, expit, softmax
)


def corrections(weights, inputs: Inputs, kinds):
    """(parts, 2, frames, bins), for stereo. The level is taken to be the same in all frames."""
    frames = len(inputs.levels)
    spectra, models = (
        np.concatenate(each, 2)[:, :, :frames] for each in zip(*inputs.batches(), strict=True)
    )
    weights = {name: values.astype(np.float32) for name, values in weights.items()}
    level, active = inputs.levels[0], inputs.active.astype(np.float32)
    changes = definition.corrections(NUMPY, weights, spectra / level, models, active, kinds)
    return np.pad(level * changes, [(0, 0)] * 3 + [(0, spectra.shape[3] % BAND_BINS)])
