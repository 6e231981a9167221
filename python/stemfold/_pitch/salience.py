"""How much of a recording each pitch of each player explains.

Every pitch of every instrument is offered to a factorisation, and weak ones are turned down as it
goes on. The activations then say which pitches sound and, less surely, on which instrument.
"""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Booleans, Floats
from stemfold._factor.excitations import filter_bands
from stemfold._factor.model import Group, Model
from stemfold._factor.penalties import Prior
from stemfold._factor.sinusoids import Partials
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, Term, constant
from stemfold._io.instruments import FILTER_BANDS, PARTIALS
from stemfold._models.instruments.players import Player
from stemfold._pitch.analysis import Analysis
from stemfold._pitch.decoding import SMOOTHING_FRAMES
from stemfold._pitch.presence.evidence import CENTS, noise, unit
from stemfold._pitch.presence.odds import KEYS
from stemfold._signal.peaks import running_mean

ROUNDS = 4
SPARSITY = 0.3
"""After a round, a pitch is scaled by this power of its ratio to the frame's strongest."""
FILTER_SEMITONES = 4
TIMBRE_PRIOR = 1e-3
"""A correction to a timbre stays near one until it has explained this share of the sound."""


class Timbres:
    """The players' templates, which adapt to one piece of a recording."""

    def __init__(self, analysis: Analysis, players: Sequence[Player], beta: float) -> None:
        self._data = analysis.spectra[None] / analysis.spectra.mean()
        self._players, self._beta = players, beta
        self._templates = [_templates(player, analysis) for player in players]
        self._noise = noise(analysis.bands, self._data.shape[-1])

    def salience(self, iterations: int) -> Floats:
        """(players, KEYS, frames), from this many updates in each round."""
        frames, templates = self._data.shape[-1], self._templates
        activations = [Parameter(np.full((each.shape[0], frames), 0.2)) for each in templates]
        notes = (Group("", unit(W.value), H) for W, H in zip(templates, activations, strict=True))
        model = Model([*notes, self._noise])
        salience = np.zeros((len(templates), KEYS, frames), np.float32)
        for _ in range(ROUNDS):
            fit(model, self._data, iterations=iterations, beta=self._beta)
            for own, player, H in zip(salience, self._players, activations, strict=True):
                own[player.pitches] = H.value.reshape(-1, len(CENTS), frames).sum(axis=1)
            total = running_mean(salience.sum(axis=0), SMOOTHING_FRAMES) + 1e-20
            kept = (total / total.max(axis=0)) ** SPARSITY
            for player, H in zip(self._players, activations, strict=True):
                H.assign(H.value * kept[player.pitches.repeat(len(CENTS))])
        return salience

    def adapt(self, playing: Booleans) -> None:
        """Learn the timbres from the notes of a piano roll (players, KEYS, frames)."""
        notes = (
            Group("", own, Parameter(roll[player.pitches.repeat(len(CENTS))]))
            for player, own, roll in zip(self._players, self._templates, playing, strict=True)
        )
        fit(Model([*notes, self._noise]), self._data, iterations=7, beta=self._beta)


def _templates(player: Player, analysis: Analysis) -> Term:
    """Each pitch at each tuning, with a free correction by partial and another by frequency."""

    def correction(*shape: int) -> Parameter:
        prior = Prior(np.ones(shape), TIMBRE_PRIOR * analysis.spectra.size)
        return Parameter(np.ones(shape), hold=3, penalty=prior)

    pitches, bands = player.pitches.astype(float), analysis.bands
    trained = player.instrument.partials_at(pitches)
    heights = filter_bands(pitches, PARTIALS, FILTER_BANDS)[:, None] // FILTER_SEMITONES
    amplitudes = constant(trained[:, None] ** bands.exponent) * correction(1, 1, PARTIALS)
    amplitudes *= correction(heights.max() + 1).take(heights)
    stretches = player.instrument.inharmonicity_at(pitches)[:, None]
    partials = Partials.of(pitches, PARTIALS, CENTS + analysis.tuning_cents, stretches)
    return partials.templates(amplitudes, bands)
