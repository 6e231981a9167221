"""The groups of components that stand for one part of a score in the fine-pitch model."""

from dataclasses import replace

import numpy as np

from stemfold._arrays import Booleans, Floats
from stemfold._factor.sinusoids import Partials, falling, partial_frequencies
from stemfold._factor.terms import Parameter, ShrunkParameter, Term
from stemfold._general_midi import register_hertz
from stemfold._io.instruments import Instrument
from stemfold._models.activations import NoteActivations
from stemfold._models.instruments.bank import has_chords, instrument_for
from stemfold._models.partials import PARTIALS, PitchedComponents
from stemfold._models.source import AMPLITUDE_RATE, Pair, Scene, Source, partial_amplitudes
from stemfold._models.spans import Span
from stemfold._models.variants import EITHER, FREE_PITCH, STIFF_STRINGS
from stemfold._score import Part, pitch_to_hertz
from stemfold._signal.filterbank import hills, low_pass

# The weight of the bank's amplitudes, beside 1/m, in the start. The instrument may be wrong.
BANK_TRUST = 0.4
# A single line favours the strongest of its pitches in each frame by this power.
MONOPHONY = 0.12
ORNAMENT_START = 0.5
# An instrument's body and the room give each frequency a gain, whatever the note. Its bands are so
# narrow that it is held for the first iterations, until the notes have found their tunings.
RESONANCE_HERTZ, RESONANCE_HOLD, RESONANCE_SHRINKAGE = 4.0, 5, 0.1
# The partials of singers are so alike that a pitch's own amplitudes would soon learn a neighbour's.
SHRINKAGE, VOICE_SHRINKAGE = 0.05, 0.15
# A piano has no hiss, and little treble. Its noise, its hammers and its partials fade above these.
PIANO_NOISE_HERTZ, HAMMER_HERTZ, PIANO_PARTIALS_HERTZ = 1500, 3000, 4000
# Above the band that is fitted it has only this much of the share that it has just below.
PIANO_TREBLE = 0.3
# A voice has two kinds of consonants, such as "sh" and "s", which begin at these frequencies.
CONSONANT_HERTZ, CONSONANT_LEVEL = (2000, 4500), 1e-5
# A part's model is cut off below this share of its lowest note's frequency.
LOWEST_SHARE = 0.6
VOICES = ("voice", "soprano", "alto", "tenor", "bass-voice")

HELD = Span(0.1, 0.1, edge=3)
RINGING = Span(0.1, 0.3, edge=3, decay_per_second=1)
ATTACK = Span(0.08, 0.12, from_onset=True, edge=2)
EDGE = Span(0.06, 0.06, from_onset=True)
SPOKEN = Span(0.25, 0.2, edge=2)
STROKE = Span(0.04, 0.04, from_onset=True, edge=1)
STROKE_FRAMES = 8


class PartModel:
    """The choices that hold for a part throughout a recording: its instrument and its kind."""

    def __init__(self, part: Part, given: Instrument | None = None) -> None:
        self.instrument, self.has_chords = given or instrument_for(part), has_chords(part)
        # MIDI files default to the piano's program, so only a name shows that a part is a piano.
        named = given or instrument_for(replace(part, program=None))
        if named and named.name == "piano":
            self.variants = STIFF_STRINGS if self.has_chords else EITHER
        else:
            may_be_struck = self.has_chords and (not named or named.name == "guitar")
            self.variants = EITHER if may_be_struck else FREE_PITCH
        self.span = HELD if self.variants is FREE_PITCH else RINGING
        self.is_voice = self.instrument.name in VOICES if self.instrument else part.is_sung
        self.is_piano = self.variants is STIFF_STRINGS
        self.treble = PIANO_TREBLE if self.is_piano else 1.0
        self._lowest = None if part.is_drums or not len(part) else part.pitches.min()

    def cut_off_bass(self, model: Floats, hertz: Floats) -> None:
        """Lower a fitted model (channels, bins, frames) below the part's lowest note.

        In the fit itself, rumble that no source could explain would distort the notes.
        """
        if self._lowest is not None:
            corner = LOWEST_SHARE * float(pitch_to_hertz(self._lowest))
            model *= (1e-3 + low_pass(hertz, corner, -6)).astype(np.float32)[:, None]

    def source(self, part: Part, scene: Scene) -> Source:
        """The model of its part, or of a corrected copy of that."""
        if part.is_drums:
            return scene.source(part.name, [_strokes(part, scene)], None)
        partials, times = self._pitched(part, scene), scene.spectrogram.times
        pairs = [
            (partials.templates(scene.spectrogram.grid, smear_cents=6), partials.activations),
            scene.noise(
                self.span.of_any_note(part, times), PIANO_NOISE_HERTZ if self.is_piano else np.inf
            ),
        ]
        if self.is_voice:
            pairs.append(_consonants(part, scene))
        if self.variants is not FREE_PITCH:
            pairs.append(_attacks(part, scene))
        return scene.source(part.name, pairs, partials)

    def _pitched(self, part: Part, scene: Scene) -> PitchedComponents:
        times = scene.spectrogram.times
        notes, ornaments = (self.span.heard(each, times) for each in (part, _ornaments(part)))
        pitches = np.union1d(notes.pitches, ornaments.pitches)
        spans = np.maximum(
            self.span.of_pitches(notes, pitches, times),
            ORNAMENT_START * self.span.of_pitches(ornaments, pitches, times),
        )
        direct = NoteActivations(
            spans * scene.levels,
            self.variants.likelihoods,
            sparsity=0 if self.has_chords else MONOPHONY,
            steady=self.variants is not FREE_PITCH,
            sharpening=scene.sharpening,
        )
        partials = self.variants.partials(pitches, PARTIALS, scene.tuning_cents)
        amplitudes = partial_amplitudes(
            self._start(pitches), VOICE_SHRINKAGE if self.is_voice else SHRINKAGE
        )
        return PitchedComponents(
            partials,
            amplitudes.take(partials.repeat(np.arange(len(pitches))))
            * _resonances(partials, scene),
            direct.heard(scene.tail.envelope),
            _edges(notes, pitches, times - scene.spectrogram.grid.hop_seconds / 2),
            locked=self.variants is FREE_PITCH,
        )

    def _start(self, pitches: Floats) -> Floats:
        start: Floats = np.tile(falling(PARTIALS), (len(pitches), 1))
        if self.instrument:
            known = self.instrument.partials_at(pitches)[:, :PARTIALS] + 0.01 * start
            start = start ** (1 - BANK_TRUST) * known**BANK_TRUST
        if self.is_piano:
            hertz = partial_frequencies(pitch_to_hertz(pitches), PARTIALS)
            start *= np.sqrt(low_pass(hertz, PIANO_PARTIALS_HERTZ, 2))
        return start


def _resonances(partials: Partials, scene: Scene) -> Term:
    flat = np.ones(int(scene.spectrogram.grid.frequencies[-1] / RESONANCE_HERTZ) + 1)
    gains = ShrunkParameter(flat, RESONANCE_SHRINKAGE, hold=RESONANCE_HOLD, rate=AMPLITUDE_RATE)
    bands = (partials.hertz / RESONANCE_HERTZ).clip(max=len(flat) - 1)
    return gains.take(bands.reshape(-1, 1, PARTIALS).astype(int))


def _attacks(part: Part, scene: Scene) -> Pair:
    """The thump of hammers."""
    grid = scene.spectrogram.grid
    start = 0.2 * grid.bin_hertz / 500 * low_pass(grid.frequencies, 500, 2)
    start *= low_pass(grid.frequencies, HAMMER_HERTZ, 4)
    spans = ATTACK.of_any_note(part, scene.spectrogram.times)
    return Parameter(start[None, None]), scene.unpitched(spans)


def _consonants(part: Part, scene: Scene) -> Pair:
    """Consonants and breath, which also come just before and after the notes."""
    hertz, level = scene.spectrogram.frequencies, CONSONANT_LEVEL * scene.spectrogram.grid.bin_hertz
    start = np.array([low_pass(hertz, c, -6) * low_pass(hertz, 2 * c, 2) for c in CONSONANT_HERTZ])
    spans = SPOKEN.of_any_note(part, scene.spectrogram.times).repeat(len(start), axis=0)
    return ShrunkParameter(level * start[:, None], 0.1, rate=0.3), scene.unpitched(spans)


def _strokes(part: Part, scene: Scene) -> Pair:
    """A free template for each drum, starting as a broad peak in its register that decays."""
    keys, spans = STROKE.by_pitch(part, scene.spectrogram.times)
    spectra = hills(scene.spectrogram.grid.frequencies + 20, [*map(register_hertz, keys)])
    decay = np.exp(-np.arange(STROKE_FRAMES) / 2)[:, None]
    return Parameter(decay * spectra[:, None]), scene.unpitched(spans)


def _ornaments(part: Part) -> Part:
    """The pitches that a part's ornaments may touch, as notes."""
    ornaments = part.ornaments
    velocities = part.velocities[ornaments.notes]
    return Part(part.name, ornaments.starts, ornaments.stops, ornaments.pitches, velocities)


def _edges(notes: Part, pitches: Floats, times: Floats) -> Booleans:
    ends = replace(notes, onsets=notes.offsets)
    return EDGE.of_pitches(notes, pitches, times) + EDGE.of_pitches(ends, pitches, times) > 0
