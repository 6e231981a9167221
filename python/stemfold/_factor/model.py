"""The one model:  V[c,f,t] ≈ Σ_k G[c,k] · Σ_z Σ_τ W[k,τ,f−z] · H[k,z,t−τ],  as a sum of groups."""

from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.compiled import CompiledTerms, NotCompilable
from stemfold._factor.runtime import apply_environment
from stemfold._factor.terms import Parameter, Stamped, Term
from stemfold._native import engine
from stemfold._native.engine import Factor
from stemfold._run import threaded_map

FACTORS = (Factor.activations, Factor.templates, Factor.gains)
"""In the order in which an iteration updates them."""


@dataclass(frozen=True, eq=False)
class Group:
    """Components of one kind that belong to one source. A source may have several groups."""

    source: str
    templates: Term
    """(components, lags, bins)"""
    activations: Term
    """(components · shifts, frames)"""
    gains: Term | None = None
    """(channels, components); without them, every channel gets the same."""
    shifts: int = 1
    """A template also sounds moved up the bins, by each number of them below this."""


def shared_gains(gains: Parameter, components: int) -> Term | None:
    """Gains (channels, components) from a source's gains (channels,). Mono needs none."""
    if gains.shape[0] == 1:
        return None
    return gains.reshape(gains.shape[0], 1).take(np.zeros(components, int), axis=1)


class Model:
    """A sum of groups. Groups may share parameters, but a parameter serves one of the factors."""

    def __init__(self, groups: Iterable[Group]) -> None:
        self.groups = tuple(groups)
        self.bins = self.groups[0].templates.shape[2]
        self.frames = self.groups[0].activations.shape[1]
        self.channels = max(group.gains.shape[0] if group.gains else 1 for group in self.groups)
        self.dtype = self.groups[0].activations.parameters[0].value.dtype
        self._terms = {
            factor: [
                (n, term) for n, g in enumerate(self.groups) if (term := getattr(g, factor.name))
            ]
            for factor in FACTORS
        }

    @property
    def sources(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(group.source for group in self.groups))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        terms = (term for factor in FACTORS for _, term in self.terms(factor))
        return tuple(dict.fromkeys(parameter for term in terms for parameter in term.parameters))

    def terms(self, factor: Factor) -> list[tuple[int, Term]]:
        """One factor of each group that has it, with the group's position."""
        return self._terms.get(factor, [])

    def reconstruct(self, source: str | None = None, *, out: Floats | None = None) -> Floats:
        """V̂ (channels, bins, frames), whole or of one source, laid out as a `Spectrogram` is."""
        if out is None:
            out = np.empty((self.channels, self.frames, self.bins), self.dtype).swapaxes(1, 2)
        model = Model(group for group in self.groups if source in (None, group.source))
        PackedModel(model, out).current().rebuild(out)
        return out

    def reconstruct_sources(self, *, at_once: bool = False) -> Floats:
        """V̂ of each source: (sources, channels, bins, frames).

        Threads may take them `at_once` if no term that reuses its memory serves two of them.
        """
        sources = self.sources
        models = np.empty((len(sources), self.channels, self.frames, self.bins), self.dtype).mT

        def reconstruct(n: int) -> None:
            self.reconstruct(sources[n], out=models[n])

        list(threaded_map(reconstruct, range(len(sources)), most=None if at_once else 1))
        return models


def bins_adjacent(array: Floats) -> bool:
    """Whether the kernels run along the bins of an array (channels, bins, frames)."""
    if array.shape[1] == 1:
        return array.strides[2] != array.itemsize
    return array.strides[1] == array.itemsize


class PackedModel:
    """The kernels' copy of a model, for data laid out like `like`."""

    def __init__(
        self, model: Model, like: Floats, *, scale: float = 1.0, signed: bool = False
    ) -> None:
        apply_environment()
        kind = engine.Sweep32 if like.dtype == np.float32 else engine.Sweep64
        templates = model.terms(Factor.templates)
        stamped = {n: term for n, term in templates if isinstance(term, Stamped) and term.is_thin}
        thin = self._thin = stamped if bins_adjacent(like) else {}
        stamps = {n: term.inputs[0].shape[2] for n, term in thin.items()}
        groups = [
            (term.shape[0], model.groups[n].shifts, term.shape[1], stamps.get(n, 0))
            for n, term in templates
        ]
        (channels, bins, frames), self._dtype = like.shape, like.dtype
        self._sweep = kind(groups, channels, bins, frames, bins_adjacent(like), scale, signed)
        self._terms = {(factor, n): term for factor in FACTORS for n, term in model.terms(factor)}
        for n, thin_term in thin.items():
            self._sweep.place_stamps(n, *thin_term.tables)
            self._terms[Factor.templates, n] = thin_term.inputs[0]
        self._versions = dict.fromkeys(self._terms, -1)
        self._buffers: dict[tuple[Factor, int], Floats] = {}
        self.compiled: CompiledTerms | None = None

    def compile(self) -> None:
        """Leave the terms to the kernels too, if they have every kind."""
        if self._dtype == np.float32:
            with suppress(NotCompilable):
                self.compiled = CompiledTerms(self._sweep, self._terms)

    @cached_property
    def bare(self) -> dict[Parameter, tuple[Factor, int]]:
        """The parameters that are one group's whole factor and no more, which `step` serves."""
        uses = Counter(parameter for term in self._terms.values() for parameter in term.parameters)
        return {
            term: (factor, group)
            for (factor, group), term in self._terms.items()
            if isinstance(term, Parameter) and uses[term] == 1 and term.penalty is None
            if factor == Factor.activations
            or (factor == Factor.templates and group not in self._thin)
        }

    def step(self, parameter: Parameter, exponent: float) -> None:
        """After a sweep, apply the multiplicative rule without ever gathering the parts."""
        key = self.bare[parameter]
        self._sweep.step(key[1], parameter.value, exponent * parameter.rate)
        parameter.touch()
        self._versions[key] = parameter.version

    def current(self) -> engine.Sweep32:
        """The kernels, after packing again whatever has changed."""
        if self.compiled:
            self.compiled.refresh()
            return self._sweep
        for key, term in self._terms.items():
            if self._versions[key] != (version := term.version):
                self._sweep.set(*key, np.ascontiguousarray(term.value))
                self._versions[key] = version
        return self._sweep

    def parts(self, factor: Factor, group: int) -> tuple[Term, Floats]:
        """After a sweep, a group's gradient parts and the term that they belong to.

        Where the kernels place stamps themselves, it is the term of their amplitudes.
        """
        term = self._terms[factor, group]
        if (factor, group) not in self._buffers:
            self._buffers[factor, group] = np.zeros((2, *term.shape), self._dtype)
        self._sweep.parts(group, parts := self._buffers[factor, group])
        return term, parts
