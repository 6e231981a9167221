"""A player's notes, pan and tuning, from which the blind models start."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.sinusoids import Partials, falling
from stemfold._models.spans import Span
from stemfold._recording import Audio
from stemfold._score import Part
from stemfold._signal.pieces import excerpts
from stemfold._signal.stft import Grid, stft
from stemfold._signal.tuning import cents_of, peak_votes

NOTE = Span(0.1, 0.1, edge=3)
_EXCERPTS, _EXCERPT_SECONDS = 16, 3.0
_WINDOW_SECONDS, _HIGHEST_HERTZ, _PARTIALS = 0.0929, 2500, 8
_OWN_SHARE = 0.8
"""A bin shows a player's pan and tuning if its notes have this share of a plain model there."""


@dataclass(frozen=True, eq=False)
class Line:
    part: Part
    lowest_note: float | None
    """As the user gave it."""
    gains: Floats
    """(channels,): they add up to about one. None is zero, which a fit could never change."""
    tuning_cents: float

    def roll(self, pitches: Floats, times: Floats, width: float) -> Floats:
        """Start activations (pitches, frames), open within twice `width` semitones of the notes."""
        keys, spans = NOTE.by_pitch(self.part, times)
        distances = np.abs(pitches[:, None] - keys - self.tuning_cents / 100) / width
        return np.float32(np.exp(-0.5 * distances**2) * (distances < 2)) @ spans


def measure_lines(
    audio: Audio, parts: Sequence[Part], lowest_notes: Sequence[float | None], tuning_cents: float
) -> list[Line]:
    """Pans and tunings are measured on excerpts, in the bins that a player has to itself."""
    grid, keys = Grid.from_seconds(audio.sample_rate, _WINDOW_SECONDS, overlap=2), np.arange(128.0)
    bins = min(grid.bins, round(_HIGHEST_HERTZ / grid.bin_hertz))
    tones = Partials.of(keys, _PARTIALS, tuning_cents)
    templates = tones.templates(falling(_PARTIALS), grid, reach=5, smear_cents=50, bins=bins)
    magnitudes, owns = [], []
    for excerpt in excerpts(audio, _EXCERPTS, _EXCERPT_SECONDS):
        spectrogram = stft(excerpt, grid)
        rolls = [NOTE.of_pitches(part, keys, spectrogram.times) for part in parts]
        models = templates.value[:, 0].T @ np.array(rolls)
        magnitudes.append(spectrogram.magnitude[:, :bins])
        owns.append(models > _OWN_SHARE * models.sum(axis=0))
    magnitude = np.concatenate(magnitudes, axis=-1)
    total, lines = magnitude.sum(axis=0) + 1e-30, []
    for part, lowest, own in zip(parts, lowest_notes, np.concatenate(owns, axis=-1), strict=True):
        pan = np.ones(audio.channels)
        if own.any():
            pans, weights = magnitude[:, own] / total[own], total[own]
            pan = np.quantile(pans, 0.5, axis=1, weights=weights, method="inverted_cdf") + 1e-3
        cents = cents_of(peak_votes(np.square(total * own).T, grid))
        # The tuning stays on the side of the semitone that the notes were named by.
        cents = tuning_cents + (cents - tuning_cents + 50) % 100 - 50
        lines.append(Line(part, lowest, pan / pan.sum(), cents))
    return lines
