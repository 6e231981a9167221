"""Pulls overlapping partials apart by their phases, which no mask can do.

The partials of a note share its pitch and its loudness. So those that lie clear of other notes say
how the hidden ones turn and swell from frame to frame (Li, Woodruff and Wang, 2009, call this
common amplitude modulation). Here that prediction is a Gaussian prior on each partial's complex
amplitude, and all amplitudes are estimated at once. What they leave unexplained is masked as
usual. A note is trusted only as far as its clear partials do follow the prediction, so a section of
singers, or a very live room, falls back to the mask.
"""

from dataclasses import replace

import numpy as np

from stemfold._arrays import Booleans, Complexes, Floats, Integers
from stemfold._native import unmixing
from stemfold._signal.stft import Spectrogram, hann_spectrum
from stemfold._signal.tracks import Tracks

PARTIALS = 10
HIGHEST_HERTZ = 3000
# The power that the partials are not expected to explain, as a fraction of the model's.
UNEXPLAINED = 0.7
# A note counts for nothing below the first of these coherences, and in full above the second.
COHERENCES = (0.4, 0.85)

# The variance that a partial's relative amplitude gains in a frame:
_DRIFT = 0.008  # always,
_DRIFT_AT_1_KHZ = 0.003  # by the square of its frequency,
_DRIFT_IN_A_SWELL = 0.3  # by the square of its note's change in log amplitude,
_DRIFT_AT_AN_EDGE = 0.2  # and where a note starts or ends.

_TAPS = np.arange(4)


def coherent_partials(spectrogram: Spectrogram, tracks: Tracks, models: Floats) -> Complexes:
    """The spectrogram (sources, channels, low bins, frames) of each source's lower partials.

    `models` are the sources' fitted magnitudes (sources, channels, bins, frames).
    """
    bins = min(spectrogram.grid.bins, int(1.1 * HIGHEST_HERTZ / spectrogram.grid.bin_hertz))
    partials = np.zeros((*models.shape[:2], spectrogram.frames, bins), np.complex64)
    peak = float(models[:, :, :bins].max())
    if len(tracks.frames) and peak > 1e-30:
        low = _LowBins(spectrogram, models[:, :, :bins], peak)
        tracks = replace(tracks, amplitudes=tracks.amplitudes / peak + 1e-9)
        low.render(*low.measured(tracks), out=partials)
    return partials.swapaxes(2, 3)


class _LowBins:
    """The low bins of a spectrogram and of its model, with a peak of one and each frame's bins
    after the last's, so that one number gives a place."""

    def __init__(self, spectrogram: Spectrogram, models: Floats, peak: float) -> None:
        self.grid, self.peak, self.bins = spectrogram.grid, peak, models.shape[2]
        self.turn = 2 * np.pi * self.grid.hop_seconds
        """Radians in a hop at 1 Hz."""
        values = spectrogram.values[:, : self.bins].swapaxes(1, 2) / peak
        self.values = values.reshape(len(values), -1).astype(np.complex64, copy=False)
        powers = np.square(models.swapaxes(2, 3) / peak).reshape(*models.shape[:2], -1)
        self.precisions = 1 / (UNEXPLAINED * powers.sum(axis=0) + 1e-8)
        self.powers = powers.sum(axis=1)
        self.total = self.powers.sum(axis=0)

    def lobes(self, tracks: Tracks) -> tuple[Booleans, Integers, Floats]:
        """Which partials are in range, the first place of each one's main lobe, and its shape."""
        centres = tracks.hertz / self.grid.bin_hertz
        inside = (tracks.hertz < HIGHEST_HERTZ) & (centres >= 1) & (centres < self.bins - 3)
        centres = np.where(inside, centres, 1)
        first = centres.astype(np.int64) - 1
        # A phase is that at the middle of the window, which makes the bins' signs alternate.
        signs = np.float32(1 - 2 * ((first[..., None] + _TAPS) % 2))
        shapes = signs * hann_spectrum(((first - centres)[..., None] + _TAPS).astype(np.float32))
        return inside, first + self.bins * tracks.frames[:, None], shapes

    def measured(self, tracks: Tracks) -> tuple[Tracks, Floats, Floats]:
        """The tracks as their clear partials show them, each step's mean frequency, and how far
        each row can be trusted."""
        inside, starts, shapes = self.lobes(tracks)
        places = starts[..., None] + _TAPS
        columns = tracks.amplitudes[..., None].astype(np.float32) * shapes
        weighted = columns * self.precisions[:, places]
        # Each partial as if it were alone, relative to the model's amplitude.
        found = (weighted * self.values[:, places]).sum(-1) / (1 + (weighted * columns).sum(-1))

        peaks = starts + 1 + (np.abs(shapes[..., 2]) > np.abs(shapes[..., 1]))
        own = self.powers[tracks.sources[:, None], peaks]
        clutter = (self.total[peaks] - own).clip(0) / (own + 1e-20)
        steps = self._step_frequencies(tracks, found, clutter, inside)

        follows = tracks.follows[:, None]
        leads = np.roll(follows, -1, axis=0)
        around = (follows * steps + leads * np.roll(steps, -1, axis=0)) / (1 + (follows & leads))
        clarity = inside / (clutter + 0.1) * np.sqrt(_relative(tracks))
        swell = ((clarity * np.abs(found).mean(axis=0)).sum(1) + 1) / (clarity.sum(1) + 1)
        hertz = np.where(follows | leads, around, tracks.hertz)
        trust = np.interp(self._coherences(tracks, found, clarity, steps), COHERENCES, (0, 1))
        amplitudes = tracks.amplitudes * swell[:, None]
        return replace(tracks, hertz=hertz, amplitudes=amplitudes), steps, trust

    def _coherences(
        self, tracks: Tracks, found: Complexes, clarity: Floats, steps: Floats
    ) -> Floats:
        """For each row, how well its note's clear partials follow from one frame to the next."""
        weights = clarity * _before(clarity) * tracks.follows[:, None]
        weights *= tracks.amplitudes.sum(axis=(0, 2))[:, None]
        turns = (found * _before(found).conj()).sum(axis=0) * np.exp(-1j * self.turn * steps)
        powers = np.square(np.abs(found)).sum(axis=0)
        notes = np.cumsum(~tracks.follows)
        # A short or hidden note has little to show, so its source's mean counts for one note more.
        agreed, total = (
            np.bincount(notes, rows)[notes]
            + (
                np.bincount(tracks.sources, rows)
                / np.bincount(tracks.sources, ~tracks.follows).clip(1)
            )[tracks.sources]
            for rows in (
                (weights * each).sum(1) for each in (turns.real, (powers + _before(powers)) / 2)
            )
        )
        return agreed / (total + 1e-30)

    def _step_frequencies(
        self, tracks: Tracks, found: Complexes, clutter: Floats, inside: Booleans
    ) -> Floats:
        """Each partial's mean frequency since the row before, from the turn of its phase."""
        steps = (tracks.hertz + _before(tracks.hertz)) / 2
        usable = inside & _before(inside) & tracks.follows[:, None]
        clutter = clutter + _before(clutter)
        sounds = found * tracks.amplitudes
        turns = (sounds * _before(sounds).conj()).sum(axis=0)
        # A high partial measures the pitch finely, but may be out by a whole turn.
        variances = clutter + 0.05 + 3 * (tracks.hertz / 1e4) ** 2 + 1e-4 / _relative(tracks) ** 2
        weights, m = usable / variances, np.arange(1, steps.shape[1] + 1)
        firsts, pitches = np.flatnonzero(tracks.begins), np.cumsum(tracks.begins) - 1
        for _ in range(2):
            surplus = turns * np.exp(-1j * self.turn * steps)
            fundamental = (weights * m * np.angle(surplus)).sum(1) / ((weights * m**2).sum(1) + 1)
            each_its_own = np.angle(np.add.reduceat(usable * surplus / (clutter + 0.1), firsts))
            angles = np.where(
                tracks.locked[:, None], np.outer(fundamental, m), each_its_own[pitches]
            )
            steps = steps + angles / self.turn
        return steps

    def render(self, tracks: Tracks, steps: Floats, trust: Floats, *, out: Complexes) -> None:
        """Estimate all amplitudes at once, and add each partial to its source's spectrogram."""
        inside, starts, shapes = self.lobes(tracks)
        loudness = np.log(tracks.amplitudes.sum(axis=(0, 2)))
        changes = _DRIFT_IN_A_SWELL * np.diff(loudness, prepend=0) ** 2
        changes += _DRIFT + _DRIFT_AT_AN_EDGE * tracks.at_edge
        drift = changes[:, None] + _DRIFT_AT_1_KHZ * (tracks.hertz / 1000) ** 2
        links = np.exp(1j * self.turn * steps - drift / 2)
        links *= tracks.follows[:, None] & _before(inside)

        # The solver wants each partial's frames one after another.
        partial, row = np.nonzero(inside.T)
        starts, links = starts[row, partial], links[row, partial].astype(np.complex64)
        places = starts + tracks.sources[row] * out[0].size
        for channel, amplitudes in enumerate(tracks.amplitudes):
            columns = (shapes[row, partial] * amplitudes[row, partial, None]).astype(np.float32)
            x, precisions = self.values[channel], self.precisions[channel]
            found = self.peak * unmixing.solve(starts, columns, links, x, precisions)
            where = places[:, None] + channel * x.size + _TAPS
            np.add.at(out.reshape(-1), where.ravel(), (found[:, None] * columns).ravel())
        # Partials that share a bin were estimated together, so they share their trust too.
        taps, powers = (starts[:, None] + _TAPS).ravel(), np.square(columns, dtype=np.float64)
        trusted, total = (
            np.bincount(taps, each.ravel(), x.size) for each in (powers * trust[row, None], powers)
        )
        out *= (trusted / (total + 1e-60)).astype(np.float32).reshape(out.shape[2:])


def _before(rows: np.ndarray) -> np.ndarray:
    """The row before each row of an array (..., rows, partials)."""
    return np.roll(rows, 1, axis=-2)


def _relative(tracks: Tracks) -> Floats:
    """Each partial's amplitude as a fraction of its note's strongest."""
    amplitudes = tracks.amplitudes.sum(axis=0)
    return amplitudes / amplitudes.max(axis=1, keepdims=True)
