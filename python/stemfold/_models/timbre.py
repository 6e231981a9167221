"""Adapting instrument models to the players (Rodriguez-Serrano et al., 2015).

Where partials of two instruments meet, their phases decide the magnitude, so such bins teach
nothing. An instrument learns only from the bins in which it predominates.

Both steps take any stretch of frames: a whole piece, or the last second of a stream.
"""

from dataclasses import replace

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.excitations import multi_excitation
from stemfold._factor.model import Model
from stemfold._factor.penalties import Prior
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, Term, constant
from stemfold._io.instruments import FILTER_BANDS, PARTIALS, Instrument

PREDOMINANCE = 10.0
"""The least ratio of an instrument's energy to that of all the others."""
# A value stays near the trained one until it has explained this share of the instrument's sound.
_INERTIA = 1e-4


class Timbre:
    """The multi-excitation model of one player, whose h and v `adapt` changes.

    With no instrument, it starts from partials that fall as 1/m.
    """

    def __init__(self, instrument: Instrument | None) -> None:
        self.instrument = instrument
        falling = 1 / np.arange(1, PARTIALS + 1)[None]
        self.filter = _anchored(instrument.filter if instrument else np.ones(FILTER_BANDS))
        self.excitations = _anchored(instrument.excitations if instrument else falling / 4)

    def amplitudes(self, pitches: Floats) -> Term:
        """(pitches, 1, PARTIALS). The term follows every later adaptation."""
        known = self.instrument
        weights = known.weights_at(pitches) if known else np.ones((len(pitches), 1))
        return multi_excitation(pitches, self.filter, self.excitations, constant(weights))


def _anchored(trained: Floats) -> Parameter:
    trained = np.maximum(trained, 1e-4 * trained.max()).astype(np.float32)
    return Parameter(trained, penalty=Prior(trained, _INERTIA / trained))


def fit_activations(model: Model, magnitude: Floats, *, iterations: int, beta: float = 1.0) -> None:
    """Fit the activations and gains of a model, and leave its templates as they are."""
    held = Model(replace(g, templates=constant(g.templates.value)) for g in model.groups)
    fit(held, magnitude, iterations=iterations, beta=beta)


def adapt(model: Model, magnitude: Floats, *, iterations: int) -> None:
    """Fit each source's free template parameters where it predominates, and change nothing else.

    The activations must already fit the magnitudes (channels, bins, frames).
    """
    sources = model.reconstruct_sources()
    scale = 1 / max(float(sources.max()), 1e-30)
    sources *= scale
    # Each source is fitted to its share of the data, which under KL gives the gradient of the
    # whole model at the price of one source.
    ratio = scale * magnitude / (sources.sum(axis=0) + 1e-12)
    energy = np.einsum("s...,s...->...", sources, sources)
    for name, own in zip(model.sources, sources, strict=True):
        clear = own * own * (1 + 1 / PREDOMINANCE) > energy
        if (total := float(own.sum(where=clear))) < 1e-6:
            continue
        alone = Model(
            replace(
                group,
                activations=constant(group.activations.value * (scale / total)),
                gains=group.gains and constant(group.gains.value),
            )
            for group in model.groups
            if group.source == name
        )
        fit(alone, own * ratio / total, iterations=iterations, weights=clear.astype(np.float32))
