"""A model's terms, evaluated by the C++ kernels instead of numpy.

A score gives a model dozens of small groups. In numpy, computing their values and gradients takes
longer and holds the GIL, which the threads of the other pieces then wait for.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.terms import Parameter, Term
from stemfold._native import engine
from stemfold._native.engine import Factor


class NotCompilable(Exception):
    """Its message names what the kernels lack."""


class CompiledTerms:
    """The float32 terms that give a sweep each factor of each group."""

    def __init__(self, sweep: engine.Sweep32, terms: Mapping[tuple[Factor, int], Term]) -> None:
        self._parameters: dict[Parameter, engine.Parameter] = {}
        self._halves: dict[Parameter, Floats] = {}
        trees: dict[Factor, list[tuple[int, engine.Tree]]] = {}
        self._members: dict[Factor, set[Parameter]] = {}
        for (factor, group), term in terms.items():
            trees.setdefault(factor, []).append((group, self._tree(term)))
            self._members.setdefault(factor, set()).update(term.parameters)
        self._forests = {factor: engine.Forest(sweep, factor, own) for factor, own in trees.items()}
        self._versions = dict.fromkeys(trees, -1)

    def _tree(self, term: Term) -> engine.Tree:
        if not isinstance(term, Parameter):
            if tree := term.compile(*map(self._tree, term.inputs)):
                return tree
            raise NotCompilable(f"the term {type(term).__name__}")
        if term.value.dtype != np.float32:
            raise NotCompilable(f"terms in {term.value.dtype}")
        if term not in self._parameters:
            self._halves[term] = np.empty((2, *term.shape), np.float32)
            self._parameters[term] = engine.Parameter(term.value, self._halves[term])
        return self._parameters[term].leaf()

    def refresh(self) -> None:
        """Give the sweep each factor that has changed."""
        for factor, forest in self._forests.items():
            version = sum(parameter.version for parameter in self._members[factor])
            if self._versions[factor] != version:
                forest.set()
                self._versions[factor] = version

    def gradient_halves(self, factor: Factor, parameters: Sequence[Parameter]) -> list[Floats]:
        """Of these parameters. Call it after a sweep for their factor."""
        self._forests[factor].pull([self._parameters[parameter] for parameter in parameters])
        return [self._halves[parameter] for parameter in parameters]

    def step(self, parameters: Sequence[Parameter], exponent: float) -> None:
        """Apply `Parameter.step` to each. Call it after `gradient_halves`."""
        plain = []
        for parameter in parameters:
            if type(parameter).step is Parameter.step:
                own = self._parameters[parameter]
                plain.append((own, exponent * parameter.rate, parameter.sharpening))
                parameter.touch()
            else:
                parameter.step(self._halves[parameter], exponent)
        engine.take_steps(plain)
