"""Sources whose notes are one set of weights, stamped in different places along the bins.

    V̂[c,f,t] = gains[c] · filter[f] · Σ_k Σ_m stamp[k,m](f) · Σ_τ weights[τ,m] · activations[k,t−τ]

The stamps make the model (FitzGerald, Cranitch and Coyle, 2008). They are sinusoids in SSNTF, and
the bands of a log-frequency axis, moved up k steps, in SNTF. A drum is a source with one note.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._factor.log_frequency import Shifts
from stemfold._factor.model import Group, Model, shared_gains
from stemfold._factor.objective import Objective, relative_floor
from stemfold._factor.terms import Parameter, Stamped, Stamps, Term, constant
from stemfold._native import engine
from stemfold._native.engine import Factor, PartialSweep, SourceFactor


@dataclass(frozen=True, eq=False)
class TensorSource:
    name: str
    stamps: Stamps
    weights: Term
    """(1, lags, stamps of a note), or (notes, lags, stamps) where each note has its own."""
    activations: Parameter
    """(notes, frames)"""
    gains: Parameter
    """(channels,)"""
    filter: Parameter | None = None
    """(bins,)"""
    pitches: Floats | None = None
    """Of the notes, as MIDI numbers."""
    frequencies: Floats | None = None
    """(notes, partials) in hertz, where the stamps are sinusoids."""

    def __post_init__(self) -> None:
        lags, frames = self.weights.shape[1], self.activations.shape[1]
        if lags > frames:
            raise InputError(
                f"Templates of {lags} lags are longer than the {frames} frames of the sound. "
                "Use a longer recording, or fewer lags."
            )

    @cached_property
    def group(self) -> Group:
        notes = self.activations.shape[0]
        weights = self.weights
        if weights.shape[0] != notes:
            weights = weights.take(np.zeros(notes, int))
        templates: Term = Stamped(weights, self.stamps)
        if self.filter:
            templates *= self.filter.reshape(1, 1, self.stamps.bins)
        return Group(self.name, templates, self.activations, shared_gains(self.gains, notes))


def objective_of(sources: Sequence[TensorSource], data: Floats, *, beta: float = 1.0) -> Objective:
    """The objective of a sum of sources, by the partial sweep wherever that applies."""
    model = Model(source.group for source in sources)
    shared = all(isinstance(s.weights, Parameter) and s.weights.shape[0] == 1 for s in sources)
    # With so few notes and lags, templates are cheap to render, and the general sweep is faster.
    rich = any(s.activations.shape[0] * s.weights.shape[1] >= 8 for s in sources)
    if beta == 1 and model.dtype == np.float32 and shared and rich:
        return _PartialObjective(model, sources, data)
    return Objective(model, data, beta=beta)


class _PartialObjective(Objective):
    """The same Kullback-Leibler cost and gradients, found without ever rendering a template.

    The kernel gives the numerators. The denominators do not depend on the data.
    """

    def __init__(self, model: Model, sources: Sequence[TensorSource], data: Floats) -> None:
        super().__init__(model, data)
        self._sweep = PartialSweep(self.data, self.unit, relative_floor(1))
        unfiltered = constant(np.ones(model.bins))
        self._terms = [(s.activations, s.weights, s.filter or unfiltered, s.gains) for s in sources]
        """Each source's factors, in the order of `SourceFactor`."""
        self._numerators: dict[SourceFactor, list[Floats]] = {}
        self._stamps = []
        self._masses: dict[int, tuple[int, Floats]] = {}
        self._mono_gain = np.array([self.unit], np.float32)
        for source in sources:
            stamps, (notes, partials) = source.stamps, source.stamps.kinds.shape
            shapes = np.ascontiguousarray(stamps.shapes, np.float32)
            kinds, starts = (np.array(a, np.int32).ravel() for a in (stamps.kinds, stamps.starts))
            self._stamps.append((shapes, kinds[None], starts[None]))
            # The kernel shares the stamps of notes that lie two bands apart.
            overlap = isinstance(stamps, Shifts) and notes > 1 and stamps.step == 2 < partials
            step = 2 if overlap else partials
            distinct = slice(partials if overlap else None)
            self._sweep.add_source(
                shapes,
                kinds[None, distinct],
                starts[None, distinct],
                notes=notes,
                lags=source.weights.shape[1],
                partials=partials,
                step=step,
            )

    def sweep(
        self, factor: Factor, only: Sequence[Parameter] | None = None, *, wants_cost: bool = False
    ) -> float:
        """Weights and filters are both templates, so most work waits for `gradient_halves`."""
        self._numerators.clear()
        if not wants_cost:
            return 0.0
        wanted = {Factor.activations: SourceFactor.activations, Factor.gains: SourceFactor.gains}
        cost = self._run(wanted.get(factor, SourceFactor.weights), wants_cost=True)
        return self._with_penalties(cost)

    def gradient_halves(self, parameters: Sequence[Parameter]) -> list[Floats]:
        found: dict[Term, Floats] = {}
        for wanted in SourceFactor:
            terms = [own[wanted.value] for own in self._terms]
            if set(terms).isdisjoint(parameters):
                continue
            if wanted not in self._numerators:
                self._run(wanted, wants_cost=False)
            for n, term in enumerate(terms):
                halves = found[term] = np.empty((2, *term.shape), np.float32)
                halves[0] = self._numerators[wanted][n].reshape(term.shape)
                halves[1] = self._denominators(wanted, n, *self._values(n))
                if wanted == SourceFactor.gains:
                    halves *= self.unit
                elif wanted == SourceFactor.filter:
                    np.divide(halves[0], term.value, out=halves[0], where=term.value > 0)
        return [self._with_penalty(parameter, found[parameter]) for parameter in parameters]

    def _run(self, wanted: SourceFactor, *, wants_cost: bool) -> float:
        values = [self._values(n) for n in range(len(self._terms))]
        self._numerators[wanted], cost = self._sweep.run(wanted, wants_cost, values)
        return cost

    def _values(self, source: int) -> list[Floats]:
        """The kernel works at a peak of 1, to which the gains bring the model. Mono has none."""
        *others, gains = [term.value for term in self._terms[source]]
        return [*others, self.unit * gains if len(gains) > 1 else self._mono_gain]

    def _filtered_masses(self, source: int) -> Floats:
        """(notes, stamps of a note): the sum of each stamp, after the filter."""
        activations, weights, filter, _ = self._terms[source]
        if source not in self._masses or self._masses[source][0] != filter.version:
            masses = np.empty((1, 1, activations.shape[0] * weights.shape[2]), np.float32)
            engine.stamp(*self._stamps[source], masses, filter.value[None, None], pull_back=True)
            self._masses[source] = filter.version, masses.reshape(activations.shape[0], -1)
        return self._masses[source][1]

    def _denominators(
        self,
        wanted: SourceFactor,
        source: int,
        activations: Floats,
        weights: Floats,
        filter: Floats,
        gains: Floats,
    ) -> Floats:
        """Σ ∂V̂/∂θ. A note that begins near the end has some of its lags cut off."""
        frames, lags = activations.shape[1], weights.shape[1]
        masses = self._filtered_masses(source)
        if wanted == SourceFactor.activations:
            by_lag = (gains.sum() * masses @ weights[0].T).cumsum(axis=1)
            return np.repeat(by_lag[:, ::-1], [frames - lags + 1] + [1] * (lags - 1), axis=1)

        early = activations[:, : frames - lags].sum(axis=1, keepdims=True)
        totals = (early + activations[:, frames - lags :].cumsum(axis=1))[:, ::-1]
        if wanted == SourceFactor.weights:
            return gains.sum() * totals.T @ masses
        amplitudes = totals @ weights[0]
        if wanted == SourceFactor.gains:
            return (amplitudes * masses).sum()
        spectrum = np.empty((1, 1, len(filter)), np.float32)
        engine.stamp(*self._stamps[source], amplitudes.reshape(1, 1, -1), spectrum, pull_back=False)
        return gains.sum() * spectrum[0, 0]
