"""Source-template NMF (Peng, 2017): separation by instruments alone, as its author made it.

Each activation is cut into regions, and a region is dropped if the mixture lacks the note's
fundamental at its peak. The resonances T then evolve towards the players while Ω stays fixed.
"""

import os
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Annotated, ClassVar, NamedTuple

import numpy as np

from stemfold._arrays import Booleans, Floats, Integers
from stemfold._errors import InputError
from stemfold._factor.log_frequency import LogAxis
from stemfold._factor.model import Group, Model
from stemfold._factor.shift_variant import shift_variant
from stemfold._factor.sinusoids import Partials
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, constant
from stemfold._io import resample
from stemfold._io.instruments import PARTIALS
from stemfold._io.names import distinct, printable
from stemfold._methods.base import Done, Guide, Splitter
from stemfold._models.instruments.bank import NAMES
from stemfold._models.instruments.isolated import label_notes, read_note
from stemfold._models.instruments.players import LOWEST_PITCH, MOST_PLAYERS, line_up, split_item
from stemfold._models.timbre import fit_activations
from stemfold._recording import Audio, Recording
from stemfold._score import pitch_to_hertz
from stemfold._settings import Beta, MaskExponent, Setting, Settings, WindowSeconds
from stemfold._signal.masks import soft_mask
from stemfold._signal.peaks import is_peak
from stemfold._signal.stft import Grid, stft

BANDS_PER_SEMITONE = 4
FAINTEST_FUNDAMENTAL = 0.02
"""As a share of the frame's highest peak."""


@dataclass(frozen=True)
class PengSettings(Settings):
    iterations: Annotated[int, Setting("Updates in each generation.", 1, 10_000)] = 5
    generations: Annotated[int, Setting("Pitch checks, each followed by a fit.", 1, 100)] = 3
    beta: Beta = 1.0
    window_seconds: WindowSeconds = 0.0929
    overlap: Annotated[int, Setting("The hops in a window.", 2, 16)] = 4
    sigma_seconds: Annotated[float, Setting("Smooths the activations.", 0.01, 5)] = 0.58
    mask_exponent: MaskExponent = 2.0
    paper: ClassVar = {
        "beta": 2.0,
        "window_seconds": 0.0929,
        "overlap": 8,
        "sigma_seconds": 0.58,
        "mask_exponent": 1.0,
    }


class IsolatedNotes(NamedTuple):
    """What an instrument's templates are learned from."""

    name: str
    pitches: Integers
    spectra: Floats
    """(bands, pitches)"""


class SourceTemplate(Splitter):
    defaults: PengSettings = PengSettings()

    def __init__(self, audio: Audio, guide: Guide) -> None:
        if len(guide.instruments) > MOST_PLAYERS:
            raise InputError(
                f"Name up to {MOST_PLAYERS} instruments, not {len(guide.instruments)}."
            )
        self.settings = settings = self.defaults.changed(guide.settings)
        self.grid = grid = Grid.from_seconds(
            audio.sample_rate, settings.window_seconds, overlap=settings.overlap
        )
        lowest = float(pitch_to_hertz(LOWEST_PITCH))
        self.axis = LogAxis(grid.bins, grid.bin_hertz, lowest, 12 * BANDS_PER_SEMITONE)
        self.notes = [isolated_notes(item, grid, self.axis) for item in guide.instruments]
        self.parts = tuple(distinct(notes.name for notes in self.notes))
        self.trained = [learn_templates(notes, settings.beta) for notes in self.notes]

    def split(self, piece: Recording, done: Done) -> Floats:
        settings, spectrogram = self.settings, stft(piece, self.grid)
        magnitude = spectrogram.magnitude.mean(axis=0)
        data = (self.axis.to_bands @ magnitude)[None]
        activations = [Parameter(np.ones((len(n.pitches), data.shape[2]))) for n in self.notes]
        sources = zip(self.parts, self.notes, self.trained, activations, strict=True)
        model = Model(
            Group(part, shift_variant(Parameter(T), constant(omega), _shifts(notes.pitches)), H)
            for part, notes, (T, omega), H in sources
        )
        heard = [fundamentals_heard(magnitude, self.grid, notes.pitches) for notes in self.notes]
        sigma_frames = settings.sigma_seconds / self.grid.hop_seconds
        fit_activations(model, data, iterations=4 * settings.iterations, beta=settings.beta)
        for generation in range(settings.generations):
            for fundamentals, H in zip(heard, activations, strict=True):
                H.assign(pitch_check(H.value, fundamentals, sigma_frames))
            fit(model, data, iterations=settings.iterations, beta=settings.beta)
            done((generation + 1) / settings.generations)
        models = self.axis.to_bins @ model.reconstruct_sources()
        return soft_mask(spectrogram, models, exponent=settings.mask_exponent)


def isolated_notes(item: str, grid: Grid, axis: LogAxis) -> IsolatedNotes:
    """Recorded, where the item is a folder. Otherwise made from an instrument's partials."""
    label, pitches = split_item(item)
    if label not in NAMES and os.path.isdir(label):  # noqa: PTH112 (Path raises if it is long)
        return _recorded(Path(label), pitches, grid, axis)
    (player,) = line_up([item])
    instrument, notes = player.instrument, player.pitches.astype(float)
    partials = Partials.of(notes, PARTIALS, 0, instrument.inharmonicity_at(notes)[:, None])
    spectra = partials.templates(instrument.partials_at(notes), grid, skirt=0.01, smear_cents=30)
    return IsolatedNotes(player.name, player.pitches, axis.to_bands @ spectra.value[:, 0].T)


def _recorded(folder: Path, pitches: Integers | None, grid: Grid, axis: LogAxis) -> IsolatedNotes:
    """The spectrum at the middle of each note. A missing note is the nearest one, shifted."""
    files = {round(pitch): path for path, pitch in label_notes(folder).items()}
    if pitches is None:
        pitches = np.arange(min(files), max(files) + 1)
    spectra = []
    for pitch in pitches:
        nearest = min(files, key=lambda other: abs(other - pitch))
        frames = stft(resample(read_note(files[nearest]), grid.sample_rate), grid).magnitude[0]
        # Half of the sound comes before its middle, however long the silence after it is.
        totals = frames.sum(axis=0).cumsum()
        spectrum = axis.to_bands @ frames[:, totals.searchsorted(totals[-1] / 2)]
        bands = np.arange(axis.bands)
        moved = np.interp(bands - BANDS_PER_SEMITONE * (pitch - nearest), bands, spectrum, 0, 0)
        spectra.append(moved / (moved.sum() + 1e-30))
    return IsolatedNotes(printable(folder.resolve().name), pitches, np.array(spectra, np.float32).T)


def learn_templates(notes: IsolatedNotes, beta: float) -> tuple[Floats, Floats]:
    """T and Ω, fitted to the notes' spectra."""
    (bands, count), shifts = notes.spectra.shape, _shifts(notes.pitches)
    # Ω goes first, and takes all that the notes have in common.
    resonances = Parameter(np.ones((count, bands)), hold=2)
    excitation = Parameter(np.ones(bands + shifts.max()))
    group = Group("", shift_variant(resonances, excitation, shifts), constant(np.eye(count)))
    fit(Model([group]), notes.spectra[None], iterations=4, beta=beta)
    return resonances.value, excitation.value


def fundamentals_heard(magnitude: Floats, grid: Grid, pitches: Integers) -> Booleans:
    """(pitches, frames): whether the spectrum has a peak within half a semitone of each pitch."""
    edges = np.rint(pitch_to_hertz(pitches[:, None] + [-0.5, 0.5]) / grid.bin_hertz).astype(int)
    low = magnitude[: edges.max() + 2]
    peaks = is_peak(low.T).T & (low > FAINTEST_FUNDAMENTAL * magnitude.max(axis=0))
    return np.array([peaks[first : last + 1].any(axis=0) for first, last in edges])


def pitch_check(activations: Floats, fundamentals: Booleans, sigma_frames: float) -> Floats:
    """The activations (notes, frames) without the regions whose peak has no fundamental."""
    from scipy.ndimage import gaussian_filter1d

    smooth = gaussian_filter1d(activations, sigma_frames, axis=1)
    concave = gaussian_filter1d(smooth, sigma_frames, axis=1, order=2) < 0
    checked = activations.copy()
    for row, signs, heard in zip(checked, concave, fundamentals, strict=True):
        for start, stop in pairwise([0, *np.flatnonzero(np.diff(signs)) + 1, len(row)]):
            # Within a region, the highest peak is also the most prominent.
            if not heard[start + row[start:stop].argmax()]:
                row[start:stop] = 0
    return checked


def _shifts(pitches: Integers) -> Integers:
    """The band of each fundamental."""
    return BANDS_PER_SEMITONE * (pitches - LOWEST_PITCH)
