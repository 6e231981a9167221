"""The network's weights, and running it over a stream of spectra.

Each block lags behind the one before it by as many frames as it looks ahead, so every frame is
worked on once, and only the latest frames are kept. scripts/make_refiner.py trains the weights.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from itertools import accumulate
from pathlib import Path

import numpy as np

from stemfold._arrays import Booleans, Complexes, Floats, Integers
from stemfold._native import refine as kernels
from stemfold._native.refine import BATCH, RING, ROWS
from stemfold._run.pool import stop_if_cancelled

FOLDER = Path(__file__).parents[1] / "_data" / "refiner"
DILATIONS = ((1, 1), (2, 2), (1, 4), (4, 1), (16, 8), (8, 2))
"""Of each block's convolution, in rows and in frames."""

# The blocks write to two rings in turn. So a block also waits until the one before it has finished
# with the frames that it overwrites.
_REACHES = [frames for _, frames in DILATIONS]
_LAGS = list(accumulate(map(max, _REACHES, [0, *_REACHES])))
_WINOGRAD = np.array([[6, 0, 0], [-4, -4, -4], [-4, 4, -4], [1, 2, 4], [1, -2, 4], [0, 0, 24]]) / 24
_UNCHANGED = ("attention", "pooled", "pooled_bias", "mixed", "gate", "gate_bias")


class Network:
    """Weights in the form that the kernels take."""

    def __init__(self, weights: Mapping[str, Floats]) -> None:
        self._weights = {name: _plain(values) for name, values in weights.items()}
        self._blocks = [self._block(n) for n in range(len(DILATIONS))]

    def _block(self, n: int) -> dict[str, Floats]:
        """The kernels leave out the shift of the normalised cells, so it goes into the bias."""
        shift, taps = self._weights["shift"][n], self._weights["convolution"][n]
        bias = self._weights["convolution_bias"][n] + np.einsum("i,rfio->o", shift, taps)
        return {
            "edge": -shift,
            "convolution": _plain(np.einsum("ar,bf,rfio->abio", _WINOGRAD, _WINOGRAD, taps)),
            "convolution_bias": bias,
            **{name: self._weights[name][n] for name in _UNCHANGED},
        }

    def corrections(
        self,
        batches: Iterable[tuple[Complexes, Floats]],
        levels: Floats,
        active: Booleans,
        kinds: Integers,
    ) -> Iterator[Complexes]:
        """Consecutive blocks (parts, channels, n, bins) of what to add to the stems' spectra.

        Args:
            batches: The stems' spectra (parts, channels, BATCH, bins), with one or two channels,
                and their models (parts, channels, BATCH, FINE_BINS) relative to the level.
            levels: The mixture's level around each frame.
            active: (parts, frames). The rest is neither seen nor corrected.
            kinds: Of the parts.
        """
        parts, frames = active.shape
        weights = {**self._weights, "kinds": self._weights["kinds"][kinds]}
        cells = np.empty((2, parts, RING, ROWS * (weights["rows"].shape[1] + 2)), np.float32)
        shares, batches = np.empty((parts, RING, ROWS), np.float32), iter(batches)
        for first in range(0, frames + _LAGS[-1], BATCH):
            if first < frames:
                latest, models = next(batches)
                if first == 0:
                    spectra = np.empty((*latest.shape[:2], RING, latest.shape[3]), np.complex64)
                spectra[:, :, first % RING :][:, :, :BATCH] = latest
                kernels.embed(weights, active, spectra, levels, models, first, cells[0], shares)
            for n, (block, lag) in enumerate(zip(self._blocks, _LAGS, strict=True)):
                stop_if_cancelled()
                given, out = cells[n % 2], cells[1 - n % 2]
                kernels.block(block, *DILATIONS[n], active, shares, given, first - lag, out)
            start, changes = first - _LAGS[-1], np.empty(latest.shape, np.complex64)
            kernels.correct(weights, active, spectra, levels, out, start, changes)
            yield changes[:, :, max(0, -start) : frames - start]


@cache
def shipped_network(name: str) -> Network:
    """It is "small" or "large"."""
    with np.load(FOLDER / f"{name}.npz", allow_pickle=False) as file:
        return Network(file)


def _plain(values: Floats) -> Floats:
    return np.ascontiguousarray(values, np.float32)
