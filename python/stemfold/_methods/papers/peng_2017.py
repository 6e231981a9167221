"""Source-template NMF (Peng, 2017): separation by instruments alone, as its author made it.

Each activation is cut into regions, and a region is dropped if the mixture lacks the note's
fundamental at its peak. The resonances T then evolve towards the players while Ω stays fixed.
"""

from itertools import pairwise

import numpy as np

from stemfold._arrays import Booleans, Floats, Integers
from stemfold._factor.log_frequency import LogAxis
from stemfold._factor.model import Group, Model
from stemfold._factor.shift_variant import shift_variant
from stemfold._factor.sinusoids import Partials
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, constant
from stemfold._io.instruments import PARTIALS
from stemfold._methods.base import Done, Guide, Separator
from stemfold._models.instruments.players import LOWEST_PITCH, Player, line_up
from stemfold._models.timbre import fit_activations
from stemfold._recording import Audio, Recording
from stemfold._score import pitch_to_hertz
from stemfold._signal.masks import soft_mask
from stemfold._signal.peaks import is_peak
from stemfold._signal.stft import Grid, stft

WINDOW_SECONDS = 0.0929
BANDS_PER_SEMITONE = 4
SIGMA_SECONDS = 0.58
GENERATIONS, ITERATIONS = 3, 5
FAINTEST_FUNDAMENTAL = 0.02
"""As a share of the frame's highest peak."""
MASK_EXPONENT = 2.0


class SourceTemplate(Separator):
    def __init__(self, audio: Audio, guide: Guide) -> None:
        self.players = line_up(guide.instruments)
        self.parts = tuple(player.name for player in self.players)
        self.grid = grid = Grid.from_seconds(audio.sample_rate, WINDOW_SECONDS)
        lowest = float(pitch_to_hertz(LOWEST_PITCH))
        self.axis = LogAxis(grid.bins, grid.bin_hertz, lowest, 12 * BANDS_PER_SEMITONE)
        self.trained = [learn_templates(player, grid, self.axis) for player in self.players]

    def split(self, piece: Recording, done: Done) -> Floats:
        spectrogram = stft(piece, self.grid)
        magnitude = spectrogram.magnitude.mean(axis=0)
        data = (self.axis.to_bands @ magnitude)[None]
        activations = [Parameter(np.ones((len(p.pitches), data.shape[2]))) for p in self.players]
        model = Model(
            Group(player.name, shift_variant(Parameter(T), constant(omega), _shifts(player)), H)
            for player, (T, omega), H in zip(self.players, self.trained, activations, strict=True)
        )
        heard = [fundamentals_heard(magnitude, self.grid, p.pitches) for p in self.players]
        fit_activations(model, data, iterations=4 * ITERATIONS)
        for generation in range(GENERATIONS):
            for fundamentals, H in zip(heard, activations, strict=True):
                H.assign(pitch_check(H.value, fundamentals, SIGMA_SECONDS / self.grid.hop_seconds))
            fit(model, data, iterations=ITERATIONS)
            done((generation + 1) / GENERATIONS)
        models = self.axis.to_bins @ model.reconstruct_sources()
        return soft_mask(spectrogram, models, exponent=MASK_EXPONENT)


def learn_templates(player: Player, grid: Grid, axis: LogAxis) -> tuple[Floats, Floats]:
    """T and Ω, fitted to the spectra of the instrument's isolated notes."""
    instrument, pitches, shifts = player.instrument, player.pitches.astype(float), _shifts(player)
    partials = Partials.of(pitches, PARTIALS, 0, instrument.inharmonicity_at(pitches)[:, None])
    spectra = partials.templates(instrument.partials_at(pitches), grid, skirt=0.01, smear_cents=30)
    # Ω goes first, and takes all that the notes have in common.
    resonances = Parameter(np.ones((len(pitches), axis.bands)), hold=2)
    excitation = Parameter(np.ones(axis.bands + shifts.max()))
    notes = Group("", shift_variant(resonances, excitation, shifts), constant(np.eye(len(pitches))))
    fit(Model([notes]), (axis.to_bands @ spectra.value[:, 0].T)[None], iterations=4)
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


def _shifts(player: Player) -> Integers:
    """The band of each fundamental."""
    return BANDS_PER_SEMITONE * (player.pitches - LOWEST_PITCH)
