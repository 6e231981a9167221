"""The one model:  V[c,f,t] ≈ Σ_k G[c,k] · Σ_z Σ_τ W[k,τ,f−z] · H[k,z,t−τ],  as a sum of groups."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError, warn
from stemfold._factor.compiled import CompiledTerms, NotCompilable
from stemfold._factor.runtime import apply_environment
from stemfold._factor.terms import Parameter, Stamped, Term
from stemfold._native import engine
from stemfold._native.engine import Factor

FACTORS = (Factor.activations, Factor.templates, Factor.gains)
"""In the order in which an iteration updates them."""


@dataclass(frozen=True, eq=False)
class Group:
    """Components of one kind that belong to one source. A source may have several groups.

    Attributes:
        source: The source's name.
        templates: Of shape (components, lags, bins). In plain NMF there is one lag.
        activations: Of shape (components · shifts, frames).
        gains: Of shape (channels, components). Without them, every channel gets the same.
        shifts: Above 1, each template also sounds moved up by 1, 2, … and shifts − 1 bins.
    """

    source: str
    templates: Term
    activations: Term
    gains: Term | None = None
    shifts: int = 1

    def __post_init__(self) -> None:
        terms = self.templates, self.activations, *[self.gains] * (self.gains is not None)
        if not all(isinstance(term, Term) for term in terms):
            raise InputError(f"The factors of {self.source!r} must be terms: Parameter(array).")
        shapes = W, H, *G = [term.shape for term in terms if term]
        fits = (len(W), len(H)) == (3, 2) and H[0] == W[0] * self.shifts
        if not fits or any(shape[1:] != W[:1] for shape in G):
            raise InputError(
                f"The factors of {self.source!r} have the shapes {shapes}, but need (components, "
                "lags, bins), (components, frames) and, for any gains, (channels, components)."
            )


def shared_gains(gains: Parameter, components: int) -> Term | None:
    """Gains (channels, components) from a source's gains (channels,). Mono needs none."""
    if gains.shape[0] == 1:
        return None
    return gains.reshape(gains.shape[0], 1).take(np.zeros(components, int), axis=1)


class Model:
    """A sum of groups with the same bins and frames.

    Groups may share a parameter, as long as it is part of the same factor in all of them.

    Attributes:
        groups: As they were given.
        sources: The names of their sources, each once, in the same order.
    """

    def __init__(self, groups: Iterable[Group]) -> None:
        self.groups = tuple(groups)
        sizes = {(group.templates.shape[2], group.activations.shape[1]) for group in self.groups}
        if len(sizes) != 1:
            raise InputError(f"A model needs groups of one (bins, frames), not {sorted(sizes)}.")
        self.bins, self.frames = sizes.pop()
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
        """The model of all sources or of one, of shape (channels, bins, frames).

        If no group has gains, it has one channel. It is written into `out`, if that is given.
        """
        if out is None:
            out = np.empty((self.channels, self.frames, self.bins), self.dtype).swapaxes(1, 2)
        if source not in (None, *self.sources):
            raise InputError(f"The model has no source {source!r}, only {self.sources}.")
        model = Model(group for group in self.groups if source in (None, group.source))
        PackedModel(model, out).current().rebuild(out)
        return out

    def reconstruct_sources(self) -> Floats:
        """The model of each of `sources`, of shape (sources, channels, bins, frames)."""
        sources = self.sources
        models = np.empty((len(sources), self.channels, self.frames, self.bins), self.dtype).mT
        for source, model in zip(sources, models, strict=True):
            self.reconstruct(source, out=model)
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
        """Leave the terms to the kernels too, or warn that they must stay in numpy."""
        try:
            self.compiled = CompiledTerms(self._sweep, self._terms)
        except NotCompilable as error:
            warn(f"This fit may be slow. Its terms run in numpy, since the kernels lack {error}.")

    @cached_property
    def whole_factors(self) -> dict[Parameter, tuple[Factor, int]]:
        """The parameters that are exactly one group's factor, and so can be stepped in place."""
        uses = Counter(parameter for term in self._terms.values() for parameter in term.parameters)
        return {
            term: (factor, group)
            for (factor, group), term in self._terms.items()
            if isinstance(term, Parameter) and uses[term] == 1 and term.penalty is None
            if factor == Factor.activations
            or (factor == Factor.templates and group not in self._thin)
        }

    def step(self, parameter: Parameter, exponent: float) -> None:
        """After a sweep, apply the multiplicative rule without ever gathering the halves."""
        key = self.whole_factors[parameter]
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

    def gradient_halves(self, factor: Factor, group: int) -> tuple[Term, Floats]:
        """After a sweep, a group's gradient halves and the term that they belong to.

        Where the kernels place stamps themselves, it is the term of their amplitudes.
        """
        term = self._terms[factor, group]
        if (factor, group) not in self._buffers:
            self._buffers[factor, group] = np.zeros((2, *term.shape), self._dtype)
        self._sweep.parts(group, halves := self._buffers[factor, group])
        return term, halves
