"""Weights along an axis: triangles, the bands that they make of a spectrum, hills and combs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._signal.stft import Grid


def triangles(points: ArrayLike, centres: ArrayLike, widths: ArrayLike = 1.0) -> Floats:
    """(centres, points): 1 at a centre, and 0 from `widths` away, which broadcast to that."""
    distances = np.abs(np.subtract.outer(centres, points)) / widths
    return np.maximum(0, 1 - distances).astype(np.float32)


def interpolation(points: Floats, knots: Floats) -> Floats:
    """(knots, points): the matrix that interpolates linearly, and holds the values at the ends."""
    numbers = np.arange(len(knots))
    return triangles(np.interp(points, knots, numbers), numbers)


def hills(hertz: Floats, centres: ArrayLike, octaves: float = 1.0) -> Floats:
    """(centres, frequencies): spectra with a sum of one that are too broad to hold a partial."""
    heights = 1 / (1 + (np.log2(hertz / np.reshape(centres, (-1, 1))) / octaves) ** 2) ** 2
    return heights / heights.sum(axis=1, keepdims=True)


def low_pass(hertz: Floats, corner_hertz: float, order: float) -> Floats:
    """1 below the corner, 1/2 at it, and falling with that power of the frequency above it.

    A negative order makes it a high pass.
    """
    return 1 / (1 + (np.maximum(hertz, 1) / corner_hertz) ** order)


def combs(
    fundamentals: Floats, grid: Grid, *, hertz: float, cents: float = 0, teeth: float = np.inf
) -> Floats:
    """(notes, bins): 1/m within `hertz` or `cents` of partial m, whichever is more, and else 0."""
    fundamentals = np.reshape(fundamentals, (-1, 1))
    numbers = np.rint(grid.frequencies / fundamentals).clip(1, teeth)
    reach = np.maximum(numbers * fundamentals * (2 ** (cents / 1200) - 1), hertz)
    return (np.abs(grid.frequencies - numbers * fundamentals) <= reach) / numbers


def note_combs(fundamentals: Floats, grid: Grid, cents: float = 50) -> Floats:
    """Combs that each add up to one, with teeth at least as wide as the window's main lobe."""
    teeth = combs(fundamentals, grid, hertz=2 * grid.bin_hertz, cents=cents)
    return teeth / np.maximum(teeth.sum(axis=1, keepdims=True), 1)


def band_centres(grid: Grid, lowest_hertz: float, highest_hertz: float, ratio: float) -> Floats:
    """Frequencies that rise by a ratio, but at least by a bin, until they pass the highest."""
    centres = [lowest_hertz]
    while centres[-1] < highest_hertz:
        centres.append(max(centres[-1] + grid.bin_hertz, centres[-1] * ratio))
    return np.array(centres)


@dataclass(frozen=True, eq=False)
class Bands:
    """Triangles over a grid's bins, each reaching from the centre below it to the one above."""

    grid: Grid
    hertz: Floats
    exponent: float = 1.0
    """Of the magnitude. Below 1, whether a partial is there counts more than how strong it is."""

    @cached_property
    def weights(self) -> Floats:
        """(bands, bins up to the last band)"""
        frequencies = self.grid.frequencies[self.grid.frequencies <= self.hertz[-1]]
        return interpolation(frequencies, self.hertz) * (frequencies >= self.hertz[0])

    def pool(self, magnitude: Floats) -> Floats:
        """(..., bands, frames) from (..., bins, frames). Energies add, as a partial's bins do."""
        magnitude = magnitude[..., : self.weights.shape[1], :]
        peak = max(float(magnitude.max(initial=0)), 1e-30)
        energy = self.weights @ np.square(magnitude / peak, dtype=np.float32)
        return energy ** (self.exponent / 2) * peak**self.exponent
