"""Adapting instrument models to the players (Rodriguez-Serrano et al., 2015).

Where partials of two instruments meet, their phases decide the magnitude, so such bins teach
nothing. An instrument learns only from the bins in which it predominates.

Both steps take any stretch of frames: a whole piece, or the last second of a stream.
"""

from dataclasses import replace

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._factor.excitations import multi_excitation
from stemfold._factor.model import Model
from stemfold._factor.penalties import Prior
from stemfold._factor.sinusoids import Lobe, Partials, falling
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, Stamped, Term, constant
from stemfold._io.instruments import FILTER_BANDS, PARTIALS, Instrument
from stemfold._models.variants import STIFF_STRINGS, Variants
from stemfold._score import Part
from stemfold._signal.filterbank import Bands
from stemfold._signal.stft import Grid

PREDOMINANCE = 10.0
"""The least ratio of an instrument's energy to that of all the others."""
# A real player differs so much from the bank, and a label is so often wrong, that a model starts
# this far along the way to partials that fall as 1/m, on a logarithmic scale.
GENERIC_SHARE = 0.6
# With none, a value that the sound hardly shows grows without bound in a long adaptation.
_LEAST_INERTIA = 1e-6
_EIGHTHS = Variants.tunings(9)


class Timbre:
    """The multi-excitation model of one part, whose h and v `adapt` changes.

    With no instrument, it starts from partials that fall as 1/m. A value stays near the trained
    one until it has explained the share `inertia` of the part's sound.

    Attributes:
        pitches: Those of the part, in rising order.
        variants: Nine for each pitch, an eighth of a semitone apart unless the strings are stiff.
        amplitudes: A term (pitches, 1, PARTIALS), which follows every adaptation.
    """

    def __init__(
        self,
        part: Part,
        instrument: Instrument | None,
        inertia: float,
        generic_share: float = GENERIC_SHARE,
        partials: int = PARTIALS,
    ) -> None:
        self.pitches = pitches = np.unique(part.pitches)
        self.instrument, self.variants, stretches = instrument, _EIGHTHS, None
        tables: list[Floats] = [np.ones(FILTER_BANDS), falling(PARTIALS)[None] / 4]
        weights: Floats = np.ones((len(pitches), 1))
        if instrument:
            tables = [instrument.filter, instrument.excitations]
            weights = instrument.weights_at(pitches)
            if not instrument.monophonic and instrument.inharmonicity.any():
                self.variants, stretches = STIFF_STRINGS, instrument.inharmonicity_at(pitches)
        self._hertz = self.variants.partials(pitches, PARTIALS, 0, stretches).hertz

        inertia = max(inertia, _LEAST_INERTIA)
        starts = (np.maximum(table, 1e-4 * table.max()).astype(np.float32) for table in tables)
        body, excitations = (Parameter(s, penalty=Prior(s, inertia / s)) for s in starts)
        trained = multi_excitation(pitches, body, excitations, constant(weights))
        shares = trained.value / trained.value.sum(axis=-1, keepdims=True)
        blend = (4 * shares / falling(PARTIALS)) ** -generic_share
        self.amplitudes = trained * constant(blend * (np.arange(PARTIALS) < partials))

    def hertz(self, rows: Integers | int, tuning_cents: float) -> Floats:
        """(..., variants, PARTIALS), for some of the pitches."""
        return self._hertz[rows] * 2 ** (tuning_cents / 1200)


def note_templates(
    hertz: Floats, amplitudes: Term | Floats, axis: Grid | Bands, bins: int | None = None
) -> Stamped:
    """Templates for the variants of some notes of a `Timbre`."""
    lobe = Lobe(reach=12, skirt=0.01, smear_cents=12.5, bins=bins or 0)
    return Partials(hertz).templates(amplitudes, axis, **lobe)


def fit_activations(model: Model, magnitude: Floats, *, iterations: int, beta: float = 1.0) -> None:
    """Fit the activations and gains of a model, and leave its templates as they are."""
    held = Model(replace(g, templates=constant(g.templates.value)) for g in model.groups)
    fit(held, magnitude, iterations=iterations, beta=beta)


def adapt(model: Model, magnitude: Floats, *, iterations: int, beta: float = 1.0) -> None:
    """Fit each source's free template parameters where it predominates, and change nothing else.

    The activations must already fit the magnitudes (channels, bins, frames).
    """
    sources = model.reconstruct_sources()
    scale = 1 / max(float(sources.max()), 1e-30)
    sources *= scale
    # Each source is fitted to its share of the data. With the weights below, that gives the
    # gradient of the whole model at the price of one source.
    whole = sources.sum(axis=0) + 1e-12
    ratio = scale * magnitude / whole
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
        weights = clear.astype(np.float32)
        if beta != 1:
            weights *= (whole / (own + 1e-12)) ** (beta - 1)
        fit(alone, own * ratio / total, iterations=iterations, beta=beta, weights=weights)
