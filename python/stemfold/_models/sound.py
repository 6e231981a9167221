"""What the notes of one part look like in a frame."""

import numpy as np

from stemfold._factor.penalties import Prior
from stemfold._factor.sinusoids import partial_frequencies
from stemfold._factor.terms import constant
from stemfold._io.instruments import PARTIALS
from stemfold._models.instruments.bank import instrument_for
from stemfold._models.timbre import Timbre
from stemfold._score import Part, pitch_to_hertz

VARIANTS = 9
"""The ways in which a written pitch may sound. They share its partials' amplitudes."""

_EIGHTHS = np.linspace(-50, 50, VARIANTS)
_STRING_CENTS, _STRING_STIFFNESS = np.repeat([-6.0, 0, 6], 3), np.tile([0.5, 1, 2], 3)
# A real player differs so much from the bank, and a label is so often wrong, that a model starts
# this far along the way to partials that fall as 1/m, on a logarithmic scale.
_DOUBT = 0.6
# One second shows less than a whole piece, so the trained values weigh more than they do offline.
_INERTIA = 3e-3


class Sound:
    """A part's instrument model, offered at every eighth of a semitone around each pitch.

    Struck and plucked strings keep their tuning, and vary in stiffness instead.

    Attributes:
        rows: Each written pitch's row in the next two.
        hertz: (pitches, VARIANTS, PARTIALS), at A = 440 Hz.
        amplitudes: A term (pitches, 1, PARTIALS), which follows every adaptation.
        likelihoods: (VARIANTS,)
    """

    def __init__(self, part: Part) -> None:
        instrument, pitches = instrument_for(part), np.unique(part.pitches)
        self.rows = {pitch: row for row, pitch in enumerate(pitches.tolist())}
        cents, stretch = _EIGHTHS, np.zeros((len(pitches), VARIANTS))
        if instrument and not instrument.monophonic and instrument.inharmonicity.any():
            cents = _STRING_CENTS
            stretch = np.outer(instrument.inharmonicity_at(pitches), _STRING_STIFFNESS)
        self.is_stiff = cents is _STRING_CENTS
        hertz = partial_frequencies(
            pitch_to_hertz(pitches[:, None] + cents / 100), PARTIALS, stretch
        )
        self.hertz = hertz.reshape(-1, VARIANTS, PARTIALS).astype(np.float32)
        self.likelihoods = np.exp(-0.5 * (cents / 25) ** 2)
        self.likelihoods /= self.likelihoods.sum()

        timbre = Timbre(instrument)
        for parameter in (timbre.filter, timbre.excitations):
            parameter.penalty = Prior(parameter.value.copy(), _INERTIA / parameter.value)
        trained = timbre.amplitudes(pitches)
        shares = trained.value / trained.value.sum(axis=-1, keepdims=True)
        self.amplitudes = trained * constant((4 * np.arange(1, PARTIALS + 1) * shares) ** -_DOUBT)
