"""The refining network as array expressions, which run on numpy and on PyTorch alike.

Training takes their gradients, and the tests hold the kernels to their values. So what is trained
is what runs. Spectra and models have the shape (..., parts, 2 channels, frames, bins), and are
relative to the mixture's level. Cells have the shape (..., parts, frames, rows, width).
"""

from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from stemfold._native.refine import BAND_BINS, BANDS, FINE_BINS, ROWS
from stemfold._refine.network import DILATIONS
from stemfold._refine.stage import Kind

Array = Any
Weights = Mapping[str, Array]

PARTS, CHANNELS, FRAMES, BINS = -4, -3, -2, -1
HEADS = 4
FINE_FEATURES, COARSE_FEATURES, COEFFICIENTS = 37, 14, 32
_FLOOR = 1e-7
_TOP_BINS, _TOP_BANDS = 384, 8


class Library(NamedTuple):
    """numpy or torch, with the layers for which they have no common name."""

    xp: ModuleType
    normalise: Callable[[Array], Array]
    """To a mean of 0 and a deviation of 1 along the last axis."""
    convolve: Callable[[Array, Array, tuple[int, int]], Array]
    """Cells, with taps (3 rows, 3 frames, inputs, outputs) at a dilation. Beyond them lie zeros."""
    gelu: Callable[[Array], Array]
    sigmoid: Callable[[Array], Array]
    softmax: Callable[[Array, int], Array]


def random_weights(random: np.random.Generator, width: int) -> dict[str, Array]:
    """Where training starts. The last layer is zero, so next to nothing is corrected yet."""

    def layer(inputs: int, *shape: int) -> Array:
        return random.uniform(-1, 1, shape) / inputs**0.5

    blocks = len(DILATIONS)
    return {
        "fine_in": layer(2 * FINE_FEATURES, 2 * FINE_FEATURES, width),
        "coarse_in": layer(COARSE_FEATURES, COARSE_FEATURES, width),
        "rows": np.zeros((ROWS, width)),
        "kinds": layer(8, len(Kind), width),
        "shift": np.zeros((blocks, width)),
        "convolution": layer(9 * width, blocks, 3, 3, width, width),
        "convolution_bias": np.zeros((blocks, width)),
        "attention": layer(width, blocks, HEADS, width),
        "pooled": layer(width, blocks, width, width),
        "pooled_bias": np.zeros((blocks, width)),
        "mixed": layer(width, blocks, width, width),
        "gate": layer(width, blocks, width, 2 * width) * np.repeat([0.3, 1], width),
        "gate_bias": np.zeros((blocks, 2 * width)),
        "fine_out": np.zeros((width, COEFFICIENTS)),
        "fine_out_bias": np.zeros(COEFFICIENTS),
        "coarse_out": np.zeros((2, width)),
        "coarse_out_bias": np.zeros(2),
    }


def corrections(
    library: Library, weights: Weights, stems: Array, models: Array, active: Array, kinds: Array
) -> Array:
    """What to add to the spectra, in whole bands. `active` (..., parts, frames) is 0 or 1."""
    xp, fine = library.xp, stems[..., :FINE_BINS]
    bands = stems[..., FINE_BINS : stems.shape[-1] // BAND_BINS * BAND_BINS]
    bands = bands.reshape(*bands.shape[:-1], -1, BAND_BINS)
    of_bins, of_bands, shares = _features(xp, fine, bands[..., :BANDS, :], models)
    cells = xp.concatenate([of_bins @ weights["fine_in"], of_bands @ weights["coarse_in"]], -2)
    cells = cells + (weights["rows"] + weights["kinds"][kinds][..., None, None, :])
    for n in range(len(DILATIONS)):
        cells = _block(library, weights, n, cells, shares[..., None], active[..., None, None])

    outputs = cells[..., :-BANDS, :] @ weights["fine_out"] + weights["fine_out_bias"]
    outputs = xp.moveaxis(outputs.reshape(*outputs.shape[:-2], FINE_BINS, 2, 4, 2), -3, -5)
    logits = cells[..., -BANDS:, :] @ weights["coarse_out"].T + weights["coarse_out_bias"]
    gains, active = xp.exp(3 * xp.tanh(xp.moveaxis(logits, -1, -3))), active[..., None, :, None]
    low = _correct_bins(xp, fine, outputs[..., 0] + 1j * outputs[..., 1], active)
    high = _correct_bands(xp, bands, gains, active)
    return xp.concatenate([low, high.reshape(*high.shape[:-2], -1)], BINS)


def _block(
    library: Library, weights: Weights, n: int, cells: Array, shares: Array, active: Array
) -> Array:
    xp, width = library.xp, cells.shape[-1]
    seen = (library.normalise(cells) + weights["shift"][n]) * active
    near = library.convolve(seen, weights["convolution"][n], DILATIONS[n])
    near = library.gelu(near + weights["convolution_bias"][n])
    # A frame's clear partials tell of its hidden ones. Each head pools a quarter of the values.
    attention = library.softmax(near @ weights["attention"][n].T + xp.log(shares), -2)
    heads = (attention.mT @ near).reshape(*near.shape[:-2], HEADS, HEADS, -1)
    pooled = xp.concatenate([heads[..., k, k : k + 1, :] for k in range(HEADS)], -1)
    pooled = pooled @ weights["pooled"][n] + weights["pooled_bias"][n]
    mixed = _total(near * (shares * active)) @ weights["mixed"][n]
    hidden, gate, bias = library.gelu(near + pooled + mixed), weights["gate"], weights["gate_bias"]
    values = hidden @ gate[n, :, :width] + bias[n, :width]
    return cells + values * library.sigmoid(hidden @ gate[n, :, width:] + bias[n, width:])


def _features(xp: ModuleType, stem: Array, bands: Array, model: Array) -> tuple[Array, ...]:
    """Those of the fine rows and of the coarse rows, and each part's share of every row."""

    def compressed(magnitudes: Array) -> Array:
        return 0.4 * xp.log(magnitudes + 0.002)

    def between_channels(z: Array) -> Array:
        return _unit(xp, z[..., :1, :, :] * z[..., 1:, :, :].conj())

    mixture, magnitude = _total(stem), abs(stem) + _FLOOR
    rest, share = mixture - stem, magnitude / _total(magnitude)
    of_mixture, of_stem, of_model = map(compressed, (abs(mixture), magnitude, model))
    ratio = stem * mixture.conj() / (abs(mixture) ** 2 + 0.1 * magnitude**2 + 1e-12)
    misfit = 2.5 * (of_mixture - compressed(_total(model)))
    mean = _mean(model, CHANNELS)
    mask = mean**1.65 / _total(mean**1.65)
    # How the phase steps in time and in frequency says where in its bin a partial lies.
    steps = [z * _frame(xp, z, -1).conj() for z in (mixture, stem, rest)]
    steps += [z * _shifted(xp, z, 1, BINS).conj() for z in (mixture, stem)]
    phases = [_unit(xp, _mean(step, CHANNELS)) for step in steps]
    # Its step between the channels says where the player stands.
    direction = between_channels(stem)
    phases += [between_channels(mixture) * direction.conj()]
    phases += [direction * between_channels(z).conj() for z in (_frame(xp, stem, -1), rest)]
    fine = _stacked(
        xp,
        [
            *(of_mixture, of_stem, compressed(abs(rest)), share, ratio.real, ratio.imag),
            *(2.5 * (of_stem - of_model), misfit, compressed(mean)),
            *(compressed((_total(mean) - mean).clip(0)), mask, mean / _total(mean)),
            mask * _mean(misfit, CHANNELS),
            *(phase.real for phase in phases),
            *(phase.imag for phase in phases),
        ],
    )

    mixed_bands = _total(bands, PARTS - 1)
    level, mixed_level = _band_levels(bands), _band_levels(mixed_bands)
    band_share = level / _total(level)
    flatness = xp.log(abs(mixed_bands) + _FLOOR).mean(BINS) - xp.log(mixed_level)
    coarse = [compressed(mixed_level), compressed(level), band_share, 2 * flatness]
    coarse += [xp.log(_mean(xp.exp(of_model), BINS))]
    coarse += [_mean(each[..., _TOP_BINS:], BINS) for each in (of_model, share)]

    row_share = (share[..., ::2] + share[..., 1::2]) / 2
    shares = xp.concatenate([row_share, band_share], BINS).mean(CHANNELS) + 0.02
    return fine.reshape(*fine.shape[:-2], -1, 2 * FINE_FEATURES), _stacked(xp, coarse), shares


def _correct_bins(xp: ModuleType, stem: Array, coefficients: Array, active: Array) -> Array:
    """A sum of the mixture, the stem, and the stem's slopes in frequency and in time."""
    magnitude = abs(stem) + _FLOOR
    terms = [
        _total(stem) * (magnitude / _total(magnitude) + 0.02) ** 0.5,
        stem,
        _shifted(xp, stem, 1, BINS) - _shifted(xp, stem, -1, BINS),
        _frame(xp, stem, -1) - _frame(xp, stem, 1),
    ]
    own = (coefficients * xp.stack(terms, -1)).sum(-1) * active
    return own - _shares(magnitude * active) * _total(own)


def _correct_bands(xp: ModuleType, bands: Array, gains: Array, active: Array) -> Array:
    """Parts whose share of a band falls give up some of their stem to those whose share rises."""
    top = _mean(gains[..., -_TOP_BANDS:], BINS)
    above = xp.broadcast_to(top, (*top.shape[:-1], bands.shape[-2] - BANDS))
    shares = _shares(_band_levels(bands) * active)
    wanted = (shares + 0.003) * xp.concatenate([gains, above], BINS)
    rises = _shares(wanted * active) - shares
    losses = (rises.clip(None, 0) / (shares + 1e-12))[..., None] * bands
    return losses - _shares(rises.clip(0))[..., None] * _total(losses, PARTS - 1)


def _frame(xp: ModuleType, spectra: Array, later: int) -> Array:
    """The frame before or after, turned as a steady sinusoid at each bin's centre would be."""
    turns = [1j ** (-later * n % 4) for n in range(spectra.shape[BINS])]
    turned = spectra * xp.asarray(turns, dtype=spectra.dtype, device=spectra.device)
    return _shifted(xp, turned, -later, FRAMES)


def _shifted(xp: ModuleType, values: Array, places: int, axis: int) -> Array:
    rolled = xp.roll(values, places, axis)
    xp.moveaxis(rolled, axis, 0)[0 if places > 0 else -1] = 0
    return rolled


def _stacked(xp: ModuleType, planes: list[Array]) -> Array:
    """Arrays of one or two channels, as (..., parts, frames, bins, all their channels)."""
    *leading, _, frames, bins = planes[1].shape
    whole = [
        xp.broadcast_to(each, (*leading, each.shape[CHANNELS], frames, bins)) for each in planes
    ]
    return xp.moveaxis(xp.concatenate(whole, CHANNELS), CHANNELS, -1)


def _band_levels(bands: Array) -> Array:
    return (abs(bands) ** 2).mean(BINS) ** 0.5 + _FLOOR


def _unit(xp: ModuleType, z: Array) -> Array:
    return z / xp.sqrt(z.real**2 + z.imag**2 + 1e-18)


def _shares(values: Array) -> Array:
    return values / (_total(values) + 1e-12)


def _total(values: Array, axis: int = PARTS) -> Array:
    return values.sum(axis=axis, keepdims=True)


def _mean(values: Array, axis: int) -> Array:
    return values.mean(axis=axis, keepdims=True)
