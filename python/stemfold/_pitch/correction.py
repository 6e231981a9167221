"""Finds notes that are played a semitone or two from where the score has them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stemfold._factor.model import Group, Model
from stemfold._factor.sinusoids import Partials, falling
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter
from stemfold._models.spans import Span
from stemfold._score import Part, pitch_to_hertz
from stemfold._signal.stft import Spectrogram

SLIPS = np.array([0, -2, -1, 1, 2])
"""Semitones from the written pitch."""

_NOTE = Span(0.05, 0.15)
_CENTS = np.array([-25, 0, 25])
_PARTIALS = 10
_HIGHEST_HERTZ = 2750
_ITERATIONS = 8
# A slip starts so weak that it can win only what no written note explains,
_START = 0.01
# and is believed where it ends up this many times as strong as the written pitch.
_CONVINCING = 3.0
# A note is judged without its ends, which its neighbours overlap.
_TRIM_SECONDS = 0.07


def correct_pitches(
    parts: Sequence[Part], spectrogram: Spectrogram, tuning_cents: float
) -> list[Part]:
    """The parts, with the pitches that this stretch of the recording plainly contradicts mended."""
    bins = round(_HIGHEST_HERTZ / spectrogram.grid.bin_hertz)
    data = spectrogram.magnitude[:, :bins].mean(axis=0, keepdims=True)
    models = {
        part: _Slips(part, spectrogram, tuning_cents, data.shape[1])
        for part in parts
        if not part.is_drums
    }
    if models:
        whole = Model(model.group for model in models.values())
        fit(whole, data, iterations=_ITERATIONS, compiled=True)
    return [models[part].mended() if part in models else part for part in parts]


class _Slips:
    """A part whose notes may each sound at their written pitch or at any slip from it."""

    def __init__(self, part: Part, spectrogram: Spectrogram, cents: float, bins: int) -> None:
        self.part, self.times = part, spectrogram.times
        heard = _NOTE.heard(part, self.times)
        self.pitches = np.unique(heard.pitches[:, None] + SLIPS)
        self.written, *slipped = (
            _NOTE.activations(heard, rows, len(self.pitches), self.times)
            for rows in np.searchsorted(self.pitches, heard.pitches + SLIPS[:, None])
        )
        self.partials = partials = Partials.of(self.pitches, _PARTIALS, _CENTS + cents)
        templates = partials.templates(
            falling(_PARTIALS), spectrogram.grid, skirt=0.01, smear_cents=25, bins=bins
        )
        start = partials.repeat(self.written + _START * sum(slipped))
        self.group = Group(part.name, templates, Parameter(start))

    def mended(self) -> Part:
        part, pitches = self.part, self.part.pitches.copy()
        levels = self.partials.by_pitch(self.group.activations.value).sum(axis=1)
        firsts = np.searchsorted(self.times, part.onsets + _TRIM_SECONDS)
        lasts = np.searchsorted(self.times, part.offsets - _TRIM_SECONDS)
        in_range = pitch_to_hertz(pitches) < _HIGHEST_HERTZ / 2
        is_plain = np.bincount(part.ornaments.notes, minlength=len(part)) == 0
        notes = np.flatnonzero((lasts - firsts >= 2) & in_range & is_plain)
        lengths = (lasts - firsts)[notes]
        for length in set(lengths.tolist()):
            own = notes[lengths == length]
            rows = np.searchsorted(self.pitches, pitches[own, None] + SLIPS)
            cells = rows[..., None], firsts[own, None, None] + np.arange(length)
            strengths = np.sort(levels[cells])[..., length // 2]
            # A pitch that the part has here anyway is no evidence of a slip.
            strengths[:, 1:] *= ~self.written[cells][:, 1:].all(axis=2)
            slipped = strengths.max(axis=1) > _CONVINCING * strengths[:, 0]
            pitches[own] += slipped * SLIPS[strengths.argmax(axis=1)]
        return replace(part, pitches=pitches)
