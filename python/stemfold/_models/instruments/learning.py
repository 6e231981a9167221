"""Learning an instrument from notes whose pitches are known.

The partials of each note are measured first. The multi-excitation model is then fitted to that
table, so that a long or loud note counts no more than any other.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.excitations import filter_bands, multi_excitation
from stemfold._factor.model import Group, Model
from stemfold._factor.penalties import Prior
from stemfold._factor.sinusoids import falling
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, constant
from stemfold._io.instruments import FILTER_BANDS, PARTIALS, Instrument
from stemfold._models.spans import Span
from stemfold._models.variants import Variants, piano_inharmonicity
from stemfold._recording import Recording
from stemfold._score import Part
from stemfold._signal.stft import Grid, stft

WINDOW_SECONDS = 0.1857
EXCITATIONS = 2
NOTE = Span(0.03, 0.05)
CENTS = np.linspace(-50, 50, 11)
STIFFNESS = np.array([0, 0.1, 0.3, 0.6, 1, 1.6])
"""As multiples of a piano string's inharmonicity."""
# No partial is quite absent, since a fit could never bring a zero back.
FAINTEST_PARTIAL = 1e-4


@dataclass(frozen=True, eq=False)
class Measurement:
    """One pitch, as one stretch of sound shows it."""

    pitch: int
    partials: Floats
    stiffness: float


def measure(recording: Recording, part: Part, tuning_cents: float = 0.0) -> list[Measurement]:
    """The pitches of a part that sound in a recording of it alone."""
    grid = Grid.from_seconds(recording.sample_rate, WINDOW_SECONDS, overlap=2)
    spectrogram = stft(recording.mono(), grid)
    pitches, spans = NOTE.by_pitch(part, spectrogram.times)
    if not spans.any() or not spectrogram.magnitude.any():
        return []

    variants = Variants(*(axis.ravel() for axis in np.meshgrid(CENTS, STIFFNESS)))
    partials = variants.partials(pitches, PARTIALS, tuning_cents)
    amplitudes = Parameter(np.tile(falling(PARTIALS), (len(pitches), 1, 1)), hold=4)
    gains = Parameter(partials.repeat(spans))
    noise = constant(1 / (1 + grid.frequencies / np.array([[[200]], [[5000]]])) ** 2)
    notes = Group("notes", partials.templates(amplitudes, grid, skirt=0.005, smear_cents=10), gains)
    model = Model([notes, Group("noise", noise, Parameter(np.full((2, len(spans.T)), 0.01)))])
    fit(model, spectrogram.magnitude, iterations=16)

    audible = partials.hertz[:, 0] < grid.sample_rate / 2
    heard = gains.value.reshape(len(pitches), len(STIFFNESS), -1).sum(axis=2)
    # A tone with few partials fits any small inharmonicity, so none at all is preferred.
    heard[:, 0] *= 1.5
    return [
        Measurement(round(pitch), row / row.sum(), STIFFNESS[votes.argmax()])
        for pitch, row, votes in zip(pitches, amplitudes.value[:, 0] * audible, heard, strict=True)
        if row.any() and votes.any()
    ]


def learn(name: str, measurements: Sequence[Measurement], *, monophonic: bool) -> Instrument:
    """The instrument from the lowest to the highest pitch measured, with the gaps filled in."""
    known = np.unique([each.pitch for each in measurements])
    means = [np.mean([m.partials for m in measurements if m.pitch == p], axis=0) for p in known]
    pitches = np.arange(known[0], known[-1] + 1.0)
    partials = np.stack([np.interp(pitches, known, each) for each in np.transpose(means)], axis=1)
    partials = np.maximum(partials, FAINTEST_PARTIAL)
    stiffness = np.median([each.stiffness for each in measurements])
    inharmonicity = stiffness * piano_inharmonicity(pitches)
    model = _fit_excitations(pitches, partials)
    return Instrument(name, int(known[0]), monophonic, partials, inharmonicity, *model)


def _fit_excitations(pitches: Floats, partials: Floats) -> tuple[Floats, Floats, Floats]:
    """h, v and w. The table is the data: a partial is a bin, and a note is a frame."""
    generator, flat = np.random.default_rng(0), np.ones(FILTER_BANDS)
    body = Parameter(flat, penalty=Prior(flat, 1e-3))
    excitations = Parameter(partials.mean(0) * generator.uniform(0.5, 1, (EXCITATIONS, PARTIALS)))
    weights = Parameter(generator.uniform(0.5, 1, (len(pitches), EXCITATIONS)))
    amplitudes = multi_excitation(pitches, body, excitations, weights)
    model = Model([Group("notes", amplitudes, constant(np.eye(len(pitches))))])
    fit(model, partials.T[None], iterations=100)
    # A pitch outside the range meets bands that no partial of the table lies in.
    seen = np.unique(filter_bands(pitches, PARTIALS, FILTER_BANDS))
    filled = np.interp(np.arange(FILTER_BANDS), seen, body.value[seen])
    return filled, excitations.value, weights.value
