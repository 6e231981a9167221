"""From which player's direction each pitch seems to come, in stereo.

A band's direction is a point on a sphere: the difference in level between the channels, and the
cosine and the sine of their difference in phase. A player who is panned has one direction. In a
room it turns with the frequency, so each player's is learned band by band, from notes already
assigned.
"""

from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.sinusoids import Partials, falling
from stemfold._signal.filterbank import Bands, triangles
from stemfold._signal.stft import Spectrogram

_PARTIALS = 12
# A band learns from those within so many bands of it, with these weights.
_REACHES, _WEIGHTS = (1.5, 10, 1000), (1.0, 0.3, 0.03)
# A note is judged by what other stretches of this length show, or it would confirm itself.
_STRETCH_SECONDS = 1.5
# A direction counts by half once it has been learned from this many seconds of an average band.
_PRIOR_SECONDS = 1.0
_MAX_CONCENTRATION = 0.9


@dataclass(frozen=True, eq=False)
class Places:
    bands: Bands
    spectra: Floats
    """(bands, frames), with a mean of one."""
    directions: Floats
    """(3, bands, frames)"""
    tuning_cents: float

    @classmethod
    def of(cls, spectrogram: Spectrogram, bands: Bands, tuning_cents: float) -> "Places":
        """From the first two channels."""
        sides = spectrogram.values[:2, : bands.weights.shape[1]]
        left, right = sides / np.abs(sides).max(initial=1e-30)
        cross, own = 2 * left * right.conj(), np.square(np.abs([left, right]))
        power, *differences = (
            bands.weights @ each
            for each in (own[0] + own[1], own[0] - own[1], cross.real, cross.imag)
        )
        spectra = power ** (bands.exponent / 2)
        directions = np.array(differences) / (power + 1e-30)
        return cls(bands, spectra / (spectra.mean() + 1e-30), directions, tuning_cents)

    def affinities(self, roll: Floats) -> Floats:
        """Log-likelihoods against the players' mean, from how strongly each plays each MIDI pitch.

        Both are (players, pitches, frames).
        """
        partials = Partials.of(np.arange(roll.shape[1]), _PARTIALS, self.tuning_cents)
        templates = partials.templates(falling(_PARTIALS) ** 0.5, self.bands).value[:, 0]
        models = templates.T @ roll
        whole = models.sum(axis=0) + 0.1 * models.mean() + 1e-20
        means = self._means(np.square(models / whole) * self.spectra)
        fits = np.log(1 - np.square(means).sum(axis=1))
        fits -= 2 * np.log(1 - (means * self.directions).sum(axis=1))
        fits -= fits.mean(axis=0)
        # A band that others play in too says less of a pitch.
        weights = self.spectra / (whole + 3 * whole.mean())
        return templates @ (weights * fits) / (templates @ weights + 1e-20)

    def _means(self, weights: Floats) -> Floats:
        """(players, 3, bands, frames): the mean direction by weights (players, bands, frames)."""
        hop_seconds, (_, bands, frames) = self.bands.grid.hop_seconds, weights.shape
        step, numbers = round(_STRETCH_SECONDS / hop_seconds), np.arange(bands)
        near = sum(
            w * triangles(numbers, numbers, r) for r, w in zip(_REACHES, _WEIGHTS, strict=True)
        )

        def elsewhere(values: Floats) -> Floats:
            sums = near @ np.add.reduceat(values, np.arange(0, frames, step), axis=-1)
            return sums.sum(axis=-1, keepdims=True) - sums

        totals = elsewhere(weights)[:, None] + _PRIOR_SECONDS / hop_seconds
        means = _MAX_CONCENTRATION * elsewhere(weights[:, None] * self.directions) / totals
        return means.repeat(step, axis=-1)[..., :frames]
