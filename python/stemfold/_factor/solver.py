"""The loop of multiplicative updates, which every model shares."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import FACTORS, Model
from stemfold._factor.objective import BaseObjective, Objective
from stemfold._factor.terms import Parameter
from stemfold._native import engine
from stemfold._native.engine import Factor
from stemfold._run.pool import stop_if_cancelled

Solver = Literal["mu", "accelerated"]
Callback = Callable[[int, float], object]
"""Called with the number of iterations done and their cost. Returning False stops the fit."""


def fit(
    model: Model,
    data: Floats,
    *,
    iterations: int,
    beta: float = 1.0,
    weights: Floats | None = None,
    solver: Solver = "mu",
    greedy: bool = False,
    compiled: bool = False,
    done: Callable[[float], object] | None = None,
) -> None:
    """Change a model's free parameters to fit data (channels, bins, frames).

    `done` is told which fraction of the iterations is done. A `greedy` fit takes whole steps at
    any β, and steps all the parameters of a factor after one sweep. It gets much further in a few
    iterations, but the cost may rise: the rates of parameters that multiply must add up to under 2.
    `compiled` is as for `Objective`.
    """
    objective = Objective(model, data, beta=beta, weights=weights, compiled=compiled)
    progress = (lambda iteration, _: done(iteration / iterations)) if done else None
    minimise(
        objective,
        iterations=iterations,
        solver=solver,
        progress=progress,
        history=False,
        greedy=greedy,
    )


def minimise(
    objective: BaseObjective,
    *,
    iterations: int,
    solver: Solver = "mu",
    tol: float = 0.0,
    progress: Callback | None = None,
    history: bool = True,
    greedy: bool = False,
    cost_every: int = 1,
) -> list[float]:
    """Run multiplicative updates, and return the cost at the start and after each iteration.

    Without `history` the costs are not worked out unless the solver itself needs them. With
    `cost_every`, it is only every so many that are, and the last. The others are NaN, and `tol` and
    `progress` pass over them.
    """
    momentum = _Momentum() if solver == "accelerated" else None
    tracked = history or momentum is not None or tol > 0
    exponent = 1.0 if greedy else monotone_exponent(objective.beta)
    free = [parameter for parameter in objective.model.parameters if parameter.free]
    holds = {0, *(parameter.hold for parameter in free)}
    last_hold = max(holds)
    costs: list[float] = []
    before = math.nan
    stages: list[_Stage] = []
    for iteration in range(iterations + tracked):
        stop_if_cancelled()
        if iteration in holds:
            stages = _stages(objective.model, [p for p in free if p.hold <= iteration], greedy)
        # An iteration's first sweep also gives the cost of the iteration before it.
        first = stages[0].factor if stages and iteration < iterations else Factor.none
        if momentum is None and iteration % cost_every and iteration < iterations:
            costs.append(math.nan)
            _iterate(objective, stages, exponent, None, swept=False)
            continue
        cost = objective.sweep(first, wants_cost=tracked)
        if momentum and costs and not cost <= costs[-1] and momentum.restart():
            _iterate(objective, momentum.stages, exponent, None, swept=False)
            cost = objective.sweep(first, wants_cost=True)
        if tracked:
            costs.append(cost)
        settled = tol > 0 and iteration > last_hold and before - cost <= tol * before
        if is_cancelled(progress, iteration, cost) or settled or iteration == iterations:
            break
        before = cost
        if momentum:
            momentum.advance(stages)
        _iterate(objective, stages, exponent, momentum, swept=True)
    return costs


def monotone_exponent(beta: float) -> float:
    """The power of the update's ratio with which the cost never rises (Févotte and Idier, 2011)."""
    if beta < 1:
        return 1 / (2 - beta)
    return 1 / max(1.0, beta - 1)


@dataclass(frozen=True)
class _Stage:
    """Parameters in which the model is linear all at once, so that one sweep serves them."""

    factor: Factor
    parameters: list[Parameter]


def _stages(model: Model, free: list[Parameter], greedy: bool) -> list[_Stage]:
    stages = []
    for factor in FACTORS:
        cofactors: defaultdict[Parameter, set[Parameter]] = defaultdict(set)
        for _, term in model.terms(factor):
            for parameter in term.parameters:
                cofactors[parameter].update(term.parameters)
        own: list[_Stage] = []
        for parameter in filter(cofactors.__contains__, free):
            compatible = (s for s in own if greedy or cofactors[parameter].isdisjoint(s.parameters))
            if (stage := next(compatible, None)) is None:
                own.append(stage := _Stage(factor, []))
            stage.parameters.append(parameter)
        stages += own
    return stages


class _Momentum:
    """Nesterov's momentum on the logarithms of the parameters."""

    LARGEST = 0.9

    def __init__(self) -> None:
        self.weight = 0.0
        self.stages: list[_Stage] = []
        self._velocities: dict[Parameter, Floats] = {}
        self._saved: dict[Parameter, Floats] = {}
        self._steps = 0
        self._templates_scale = False

    def advance(self, stages: list[_Stage]) -> None:
        """Begin an iteration. Its steps save the parameters, in case it raises the cost."""
        self.stages = stages
        self.weight = min(self.LARGEST, self._steps / (self._steps + 3))
        self._steps += 1
        templates = [p for s in stages if s.factor == Factor.templates for p in s.parameters]
        self._templates_scale = any(parameter.penalty is None for parameter in templates)

    def step(self, factor: Factor, parameter: Parameter, halves: Floats, exponent: float) -> None:
        """Momentum may change the overall scale of only one factor: the templates, unless they
        are fixed or penalised. Otherwise two factors would overshoot in turn, and diverge.
        """
        values = parameter.value
        if parameter not in self._saved:
            self._saved[parameter] = np.empty_like(values)
            self._velocities[parameter] = np.zeros_like(values)
        engine.push(
            values,
            np.ascontiguousarray(halves, values.dtype),
            exponent * parameter.rate,
            0.0 if factor == Factor.gains else self.weight,
            self._velocities[parameter],
            self._saved[parameter],
            keeps_totals=factor == Factor.activations and self._templates_scale,
        )
        parameter.touch()

    def restart(self) -> bool:
        """Undo the last iteration if it had momentum, and say whether it had."""
        self._steps = 0
        if self.weight == 0:
            return False
        for parameter, values in self._saved.items():
            parameter.assign(values)
        return True


def _iterate(
    objective: BaseObjective,
    stages: list[_Stage],
    exponent: float,
    momentum: _Momentum | None,
    *,
    swept: bool,
) -> None:
    for stage in stages:
        if not swept:
            objective.sweep(stage.factor, stage.parameters)
        swept = False
        if momentum is None:
            objective.step(stage.parameters, exponent)
            continue
        found = objective.gradient_halves(stage.parameters)
        for parameter, halves in zip(stage.parameters, found, strict=True):
            momentum.step(stage.factor, parameter, halves, exponent)


def is_cancelled(progress: Callback | None, iteration: int, cost: float) -> bool:
    """Tell `progress` of an iteration, and say whether it asks to stop."""
    if progress is None or iteration == 0:
        return False
    answer = progress(iteration, cost)
    return isinstance(answer, bool | np.bool_) and not answer
