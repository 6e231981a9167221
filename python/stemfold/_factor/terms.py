"""Factors that are built from fewer parameters.

A term is an array that is linear in each of its parameters and has no negative coefficient. It
computes its value, and passes a gradient back to its parameters by the chain rule ("pulls" it).

The multiplicative rule needs the gradient as a difference of two non-negative arrays. These two
"halves" are kept in one array of shape (2, *term.shape): the numerator, then the denominator.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from stemfold._arrays import Floats, Integers
from stemfold._errors import InputError
from stemfold._factor.penalties import Penalty
from stemfold._native import engine


class Term(ABC):
    """An array that is linear in each of the parameters that it is built from.

    Terms come from `Parameter`, `harmonic_templates`, `take`, `sum`, `reshape` and `*`. A product
    goes element by element, and broadcasts axes of length one. Its two sides need the same number
    of axes, and may not share a parameter. Other members, and subclassing, are private.

    Attributes:
        shape: That of its `value`.
    """

    # A new kind of term gives its shape and inputs, `_render` and `_pull_back`.

    def __init__(self, shape: tuple[int, ...], *inputs: "Term") -> None:
        self.shape = shape
        self.inputs = inputs
        self._cache: tuple[int, Floats] | None = None

    @cached_property
    def parameters(self) -> tuple["Parameter", ...]:
        return tuple(dict.fromkeys(own for term in self.inputs for own in term.parameters))

    @property
    def version(self) -> int:
        """Rises whenever the value changes."""
        return sum(parameter.version for parameter in self.parameters)

    @property
    def value(self) -> Floats:
        """The array as it is now. Copy it to keep it, since a fit may reuse its memory."""
        version = self.version
        if self._cache is None or self._cache[0] != version:
            self._cache = version, self._render()
        return self._cache[1]

    def pull(self, halves: Floats, parameter: "Parameter") -> Floats:
        """Turn this term's gradient halves into those of one of its parameters."""
        first, *others = (
            term.pull(self._pull_back(halves, position), parameter)
            for position, term in enumerate(self.inputs)
            if parameter in term.parameters
        )
        return sum(others, first)

    def compile(self, *inputs: engine.Tree) -> engine.Tree | None:
        """This term as a tree of the C++ kernels, from its inputs' trees. None if they lack it."""
        return None

    @abstractmethod
    def _render(self) -> Floats: ...

    @abstractmethod
    def _pull_back(self, halves: Floats, position: int) -> Floats:
        """The gradient halves of the input at that position."""

    def __mul__(self, other: "Term") -> "Term":
        return _Product(self, other) if isinstance(other, Term) else NotImplemented

    def take(self, indices: ArrayLike, axis: int = 0) -> "Term":
        """As `numpy.take`: this is how several components share a parameter."""
        places = np.arange(self.shape[axis]).take(np.asarray(indices, np.int64))
        return _Take(self, np.array(places, np.int64, order="C"), axis % len(self.shape))

    def sum(self, axis: int) -> "Term":
        """As `numpy.sum`. With a product, it makes a weighted sum of basis functions."""
        return _Sum(self, axis % len(self.shape))

    def reshape(self, *shape: int) -> "Term":
        """The same values in another shape, of which one length may be −1."""
        shape = np.broadcast_to(0, self.shape).reshape(shape).shape
        return _Reshape(self, shape)


class Parameter(Term):
    """An array that a fit changes. Its zeros stay zero.

    Args:
        start: The start value, which is copied.
        free: False holds it fixed.
        hold: The number of iterations at the start of a fit in which it is fixed all the same.
        rate: Below 1, each step goes only that fraction of the way, on a logarithmic scale.
        penalty: Private.
        dtype: float32 or float64, the same for all of a model's parameters.
    """

    sharpening: engine.Sharpening | None = None
    """If set, it is applied after each step, and makes the largest values larger still."""

    def __init__(
        self,
        start: ArrayLike,
        *,
        free: bool = True,
        hold: int = 0,
        rate: float = 1.0,
        penalty: Penalty | None = None,
        dtype: DTypeLike = np.float32,
    ) -> None:
        self._values: Floats = np.array(start, dtype, order="C")
        super().__init__(self._values.shape)
        self.free, self.hold, self.rate, self.penalty = free, hold, rate, penalty
        self._version = 0

    @property
    def parameters(self) -> tuple["Parameter", ...]:
        # Storing this would make a reference cycle, and keep the values until the next collection.
        return (self,)

    @property
    def version(self) -> int:
        return self._version

    @property
    def value(self) -> Floats:
        return self._values

    def assign(self, values: ArrayLike) -> None:
        """Change the values, so that other terms notice."""
        self._values[...] = values
        self.touch()

    def touch(self) -> None:
        """Record that `value` was changed in place, so that other terms notice."""
        self._version += 1

    def step(self, halves: Floats, exponent: float) -> None:
        """Apply the multiplicative rule."""
        if self.sharpening:
            own = engine.Parameter(self._values, np.array(halves, np.float32, order="C"))
            engine.take_steps([(own, exponent * self.rate, self.sharpening)])
        else:
            halves = np.ascontiguousarray(halves, self._values.dtype)
            engine.update(self._values, halves, exponent * self.rate)
        self.touch()

    def pull(self, halves: Floats, parameter: "Parameter") -> Floats:
        return halves

    def _render(self) -> Floats:
        return self._values

    def _pull_back(self, halves: Floats, position: int) -> Floats:
        raise IndexError("a parameter has no inputs")


class ShrunkParameter(Parameter):
    """A parameter with a log-normal prior around its start, so that a long fit cannot drift far.

    After each step it goes back by the share `shrinkage` of the way, on a logarithmic scale.
    """

    def __init__(self, start: ArrayLike, shrinkage: float, *, hold: int = 0, rate: float) -> None:
        super().__init__(start, hold=hold, rate=rate)
        self._kept, self._prior = 1 - shrinkage, self.value**shrinkage

    def step(self, parts: Floats, exponent: float) -> None:
        super().step(parts, exponent)
        self.assign(self.value**self._kept * self._prior)


def constant(values: ArrayLike, dtype: DTypeLike = np.float32) -> Parameter:
    """A term that no fit changes."""
    return Parameter(values, free=False, dtype=dtype)


class _Product(Term):
    """Element by element, broadcasting axes of length one. No parameter may be on both sides."""

    def __init__(self, left: Term, right: Term) -> None:
        if len(left.shape) != len(right.shape):
            raise InputError(f"Terms of shapes {left.shape} and {right.shape} need the same axes.")
        if not set(left.parameters).isdisjoint(right.parameters):
            raise InputError("A product must be linear, so no parameter may be on both its sides.")
        super().__init__(np.broadcast_shapes(left.shape, right.shape), left, right)

    def compile(self, *inputs: engine.Tree) -> engine.Tree:
        return inputs[0].product(inputs[1], self.inputs[0].shape, self.inputs[1].shape)

    def _render(self) -> Floats:
        return self.inputs[0].value * self.inputs[1].value

    def _pull_back(self, halves: Floats, position: int) -> Floats:
        own, other = self.inputs[position], self.inputs[1 - position]
        axes = "abcdefgh"[: len(self.shape)]
        kept = "".join(axis for n, axis in enumerate(axes) if own.shape[n] == self.shape[n])
        return np.einsum(f"z{axes},{axes}->z{kept}", halves, other.value).reshape(2, *own.shape)


class _Take(Term):
    def __init__(self, term: Term, indices: Integers, axis: int) -> None:
        super().__init__((*term.shape[:axis], *indices.shape, *term.shape[axis + 1 :]), term)
        self._indices, self._axis = indices, axis

    def compile(self, *inputs: engine.Tree) -> engine.Tree:
        return inputs[0].take(self._indices, *_around(self.inputs[0].shape, self._axis))

    def _render(self) -> Floats:
        return np.take(self.inputs[0].value, self._indices, self._axis)

    def _pull_back(self, halves: Floats, position: int) -> Floats:
        outer, length, inner = _around(self.inputs[0].shape, self._axis)
        pulled = np.empty((2 * outer, length, inner), halves.dtype)
        slices = np.ascontiguousarray(halves).reshape(2 * outer, self._indices.size, inner)
        engine.add_slices(slices, self._indices, pulled)
        return pulled.reshape(2, *self.inputs[0].shape)


class _Sum(Term):
    def __init__(self, term: Term, axis: int) -> None:
        super().__init__((*term.shape[:axis], *term.shape[axis + 1 :]), term)
        self._axis = axis

    def compile(self, *inputs: engine.Tree) -> engine.Tree:
        return inputs[0].sum(*_around(self.inputs[0].shape, self._axis))

    def _render(self) -> Floats:
        return self.inputs[0].value.sum(self._axis)

    def _pull_back(self, halves: Floats, position: int) -> Floats:
        return np.broadcast_to(np.expand_dims(halves, 1 + self._axis), (2, *self.inputs[0].shape))


class _Reshape(Term):
    def __init__(self, term: Term, shape: tuple[int, ...]) -> None:
        super().__init__(shape, term)

    def compile(self, *inputs: engine.Tree) -> engine.Tree:
        return inputs[0]

    def _render(self) -> Floats:
        return self.inputs[0].value.reshape(self.shape)

    def _pull_back(self, halves: Floats, position: int) -> Floats:
        return halves.reshape(2, *self.inputs[0].shape)


def _around(shape: tuple[int, ...], axis: int) -> tuple[int, int, int]:
    """The size of all the axes before `axis`, its own length, and the size of those after it."""
    return math.prod(shape[:axis]), shape[axis], math.prod(shape[axis + 1 :])


@dataclass(frozen=True, eq=False)
class Stamps:
    """Short shapes placed along the bins: stamp m of component k is shapes[kinds[k, m]], with its
    first value in bin starts[k, m]. It may hang over either end of the spectrum."""

    shapes: Floats
    kinds: Integers
    starts: Integers
    bins: int


class Stamped(Term):
    """Templates (components, lags, bins) from amplitudes (components, lags, stamps)."""

    def __init__(self, amplitudes: Term, stamps: Stamps) -> None:
        super().__init__((*amplitudes.shape[:2], stamps.bins), amplitudes)
        dtype = amplitudes.parameters[0].value.dtype
        self.tables = (
            np.ascontiguousarray(stamps.shapes, dtype),
            np.ascontiguousarray(stamps.kinds, np.int32),
            np.ascontiguousarray(stamps.starts, np.int32),
        )
        self._spectra = np.empty(self.shape, dtype)

    @property
    def is_thin(self) -> bool:
        """Whether the stamps, taken 16 bins at a time, are less work than the whole spectrum."""
        shapes, kinds, _ = self.tables
        return kinds.shape[1] * max(shapes.shape[1], 16) < self.shape[2]

    def _render(self) -> Floats:
        amplitudes = np.ascontiguousarray(self.inputs[0].value)
        engine.stamp(*self.tables, amplitudes, self._spectra, pull_back=False)
        return self._spectra

    def _pull_back(self, halves: Floats, position: int) -> Floats:
        pulled = np.empty((2, *self.inputs[0].shape), halves.dtype)
        for spectra, amplitudes in zip(np.ascontiguousarray(halves), pulled, strict=True):
            engine.stamp(*self.tables, amplitudes, spectra, pull_back=True)
        return pulled
