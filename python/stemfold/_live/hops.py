"""The short-time Fourier transform and its inverse, a hop at a time."""

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._signal.stft import Grid, analyse, synthesise

OVERLAP = 4


def live_grid(sample_rate: int, window_seconds: float = 0.128) -> Grid:
    """The longest window within these seconds that has a fast FFT and a hop that can be halved."""
    longest = int(window_seconds / OVERLAP * sample_rate) // 2
    hop = 2 * next(filter(_has_small_factors, range(longest, 0, -1)))
    return Grid(sample_rate, OVERLAP * hop, hop)


def _has_small_factors(length: int) -> bool:
    """Whether no prime factor is above 7, which makes an FFT fast."""
    return (2 * 3 * 5 * 7) ** 16 % length == 0


class Hops:
    """Takes a stream to be silent before its start. What comes out is OVERLAP − 1 hops behind."""

    def __init__(self, grid: Grid, parts: int, channels: int) -> None:
        self.grid = grid
        # numpy transforms four rows at once, in less time than two.
        self._window = np.zeros((4 if channels in (2, 3) else channels, grid.window), np.float32)
        self._tails = np.zeros((parts, channels, grid.window - grid.hop), np.float32)
        self._energy = np.square(grid.taper).reshape(OVERLAP, grid.hop).sum(axis=0)

    def analyse(self, samples: Floats) -> Complexes:
        """The spectrum (channels, bins) of the window that ends with these (channels, hop)."""
        channels, hop = samples.shape
        self._window[:channels] = np.concatenate([self._window[:channels, hop:], samples], axis=1)
        return analyse(self._window, self.grid)[:channels]

    def synthesise(self, spectra: Complexes) -> Floats:
        """The samples (parts, channels, hop) that these (parts, channels, bins) complete."""
        stretches, hop = synthesise(spectra, self.grid), self.grid.hop
        stretches[..., :-hop] += self._tails
        self._tails = stretches[..., hop:]
        return stretches[..., :hop] / self._energy
