"""A model with many lags or shifts as a convolution, which Fourier transforms sweep faster:

    data[c, i, j] ≈ Σ_k Σ_d Σ_z signals[c, k, d, i − z] · filters[k, z, j − d]

Along the frames, the activations are the signals and the templates the filters. Along the bins of
a model with shifts, it is the other way round. The gains go with the signals.
"""

from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Group, Model
from stemfold._factor.runtime import apply_environment
from stemfold._factor.terms import Stamped, Term
from stemfold._native.engine import Factor, Side, SpectralSweep


@dataclass(frozen=True)
class Convolution:
    signals: Term
    filters: Term
    along_frames: bool

    @classmethod
    def of(cls, group: Group) -> "Convolution":
        (components, lags, bins), frames = group.templates.shape, group.activations.shape[1]
        if group.shifts == 1:
            signals, filters = group.activations.reshape(1, components, 1, frames), group.templates
        else:
            signals = group.templates.reshape(1, components, lags, bins)
            filters = group.activations.reshape(components, group.shifts, frames)
        if group.gains:
            signals *= group.gains.reshape(*group.gains.shape, 1, 1)
        return cls(signals, filters, along_frames=group.shifts == 1)


def faster_convolution(model: Model, data: Floats) -> Convolution | None:
    """The model as a convolution, if it is one and the general sweep would take longer."""
    group, *others = model.groups
    if others or isinstance(group.templates, Stamped) or model.channels != len(data):
        return None
    components, lags, _ = group.templates.shape
    if lags == group.shifts == 1 or components == 0 or lags > model.frames:
        return None
    convolution = Convolution.of(group)
    time = SpectralSweep.relative_time(convolution.signals.shape, convolution.filters.shape)
    # The general sweep may skip the zeros of the activations.
    activations = group.activations.value
    return convolution if time < np.count_nonzero(activations) / activations.size else None


class SpectralModel:
    """Stands in for a `PackedModel` where it can, for β = 1 in float32."""

    def __init__(self, convolution: Convolution, data: Floats, scale: float, floor: float) -> None:
        apply_environment()
        self._convolution = convolution
        self._target = data.swapaxes(1, 2) if convolution.along_frames else data, scale, floor
        self._sweep = SpectralSweep(convolution.signals.shape, convolution.filters.shape)
        filtering = Factor.templates if convolution.along_frames else Factor.activations
        self._sides = dict.fromkeys(Factor, Side.signals)
        self._sides |= {filtering: Side.filters, Factor.none: Side.none}
        terms = {Side.signals: convolution.signals, Side.filters: convolution.filters}
        self._halves = {
            side: (term, np.empty((2, *term.shape), np.float32)) for side, term in terms.items()
        }
        self._failures, self._waits = dict.fromkeys(Side, 0), dict.fromkeys(Side, 0)

    def run(self, factor: Factor, *, wants_cost: bool) -> float | None:
        """The cost if it is wanted, or None if the general sweep has to do this one.

        The FFTs lose too much precision where the values span a wide range. That tends to last, so
        each failure makes the wait for the next try longer.
        """
        convolution, side = self._convolution, self._sides[factor]
        if self._waits[side] > 0:
            self._waits[side] -= 1
            return None
        cost = self._sweep.run(
            *self._target,
            np.ascontiguousarray(convolution.signals.value),
            np.ascontiguousarray(convolution.filters.value),
            side,
            wants_cost,
            self._halves.get(side, self._halves[Side.signals])[1],
        )
        if cost is None:
            self._waits[side] = 4 ** self._failures[side] - 1
            self._failures[side] += 1
        return cost

    def gradient_halves(self, factor: Factor, group: int) -> tuple[Term, Floats]:
        """After a sweep, the gradient halves of the side that holds a factor, and its term."""
        return self._halves[self._sides[factor]]
