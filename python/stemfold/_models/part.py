"""The groups of components that stand for one part of a score in the fine-pitch model."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group, shared_gains
from stemfold._factor.sinusoids import falling
from stemfold._factor.terms import Parameter, Term
from stemfold._general_midi import register_hertz
from stemfold._io.instruments import Instrument
from stemfold._models.instruments.bank import has_chords, instrument_for
from stemfold._models.memory import Memory
from stemfold._models.partials import EITHER, FREE_PITCH, PARTIALS, SLIPS, PitchedComponents
from stemfold._models.spans import Span
from stemfold._models.variants import STIFF_STRINGS
from stemfold._score import Part
from stemfold._signal.filterbank import hills
from stemfold._signal.stft import Spectrogram

# The amplitudes wait until the activations have found each note's tuning.
HOLD_ITERATIONS = 3
# How far the start amplitudes go from 1/m towards the bank's, whose instrument may be wrong.
BANK_TRUST = 0.5

ATTACK = Span(0.08, 0.12, from_onset=True, edge=2)
STROKE = Span(0.04, 0.04, from_onset=True, edge=1)
STROKE_FRAMES = 8


class PartGroups(NamedTuple):
    """A part's model of one piece of a recording."""

    groups: list[Group]
    gains: Parameter
    partials: PitchedComponents | None


class PartModel:
    """One part, with what the pieces of the recording so far have shown of its sound."""

    def __init__(self, part: Part, tuning_cents: float, given: Instrument | None = None) -> None:
        self.part, self.tuning_cents, self.memory = part, tuning_cents, Memory()
        self.pitches = np.unique(part.pitches if part.is_drums else part.pitches[:, None] + SLIPS)
        self.instrument = given or instrument_for(part)
        # A piano program is what files have where nobody chose one, so only a name is believed.
        named = given or instrument_for(replace(part, program=None))
        if named and named.name == "piano":
            self.variants = STIFF_STRINGS if has_chords(part) else EITHER
        else:
            self.variants = EITHER if has_chords(part) else FREE_PITCH

    def groups(self, part: Part, spectrogram: Spectrogram) -> PartGroups:
        """The model of its part, or of a corrected copy of that, during a spectrogram."""
        partials = None
        if part.is_drums:
            pairs = [self._strokes(part, spectrogram)]
        else:
            partials = PitchedComponents(
                part,
                spectrogram,
                self.variants,
                self.tuning_cents,
                self._amplitudes(),
                self.pitches,
            )
            noise = self._noise(part, spectrogram, partials.span)
            pairs = [(partials.templates, partials.activations), noise]
            if self.variants is not FREE_PITCH:
                pairs.append(self._attacks(part, spectrogram))
        gains = self.memory.parameter("gains", np.ones(spectrogram.channels))
        groups = [
            Group(part.name, templates, activations, shared_gains(gains, activations.shape[0]))
            for templates, activations in pairs
        ]
        return PartGroups(groups, gains, partials)

    def _amplitudes(self) -> Term:
        """Each pitch's own partials, times a timbre that lets clear notes teach hidden ones."""
        start: Floats = np.tile(falling(PARTIALS), (len(self.pitches), 1))
        if self.instrument:
            known = self.instrument.partials_at(self.pitches)[:, :PARTIALS] + 0.01 * start
            start = start ** (1 - BANK_TRUST) * known**BANK_TRUST
        start /= start.sum(axis=1, keepdims=True)
        timbre = self.memory.parameter("timbre", np.ones((1, 1, PARTIALS)), hold=HOLD_ITERATIONS)
        return timbre * self.memory.parameter("partials", start[:, None], hold=HOLD_ITERATIONS)

    def _noise(self, part: Part, spectrogram: Spectrogram, span: Span) -> tuple[Term, Term]:
        """Breath, bow and all that lies above the last partial."""
        grid = spectrogram.grid
        start = 0.02 * grid.bin_hertz / (500 + grid.frequencies)
        templates = self.memory.parameter("noise", start[None, None], rate=0.5)
        return templates, Parameter(span.of_any_note(part, spectrogram.times))

    def _attacks(self, part: Part, spectrogram: Spectrogram) -> tuple[Term, Term]:
        """The thump of hammers."""
        grid = spectrogram.grid
        start = 0.2 * grid.bin_hertz / 500 / (1 + (grid.frequencies / 500) ** 2)
        templates = self.memory.parameter("attack", start[None, None])
        return templates, Parameter(ATTACK.of_any_note(part, spectrogram.times))

    def _strokes(self, part: Part, spectrogram: Spectrogram) -> tuple[Term, Term]:
        """A free template for each drum, starting as a dying hill around its register."""
        keys, spans = STROKE.by_pitch(part, spectrogram.times)
        spectra = hills(spectrogram.grid.frequencies + 20, [*map(register_hertz, self.pitches)])
        decay = np.exp(-np.arange(STROKE_FRAMES) / 2)[:, None]
        templates = self.memory.parameter("drums", decay * spectra[:, None])
        return templates.take(np.searchsorted(self.pitches, keys)), Parameter(spans)
