"""The public factorisations with free templates: `nmf`, `nmfd` and `ntf`."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._factor.model import Group, Model
from stemfold._factor.settings import FitSettings, Options
from stemfold._factor.solver import Callback, Solver
from stemfold._factor.terms import Term, constant


@dataclass(frozen=True, eq=False)
class Factorisation:
    """The result of a fit.

    Attributes:
        templates: (bins, rank), or (bins, rank, frames) where templates last several frames.
        activations: (rank, frames of V), or (rank, shifts, frames of V) from `nmf2d`.
        gains: (channels, rank), or None where V has no channels.
        costs: The cost at the start and after each iteration, penalty included.
    """

    templates: Floats
    activations: Floats
    gains: Floats | None
    costs: Floats

    def reconstruct(self, components: ArrayLike | None = None) -> Floats:
        """The model of V, from all the components or from those with the given indices."""
        chosen = slice(None) if components is None else np.atleast_1d(components)
        factors = {"templates": self.templates[:, chosen], "activations": self.activations[chosen]}
        if self.gains is not None:
            factors["gains"] = self.gains[:, chosen]
        group = _group(factors, lambda _, values: constant(values, self.activations.dtype))
        model = Model([group]).reconstruct()
        return model[0] if self.gains is None else model

    def __repr__(self) -> str:
        return (
            f"<Factorisation: templates {self.templates.shape}, activations "
            f"{self.activations.shape}, cost {self.costs[-1]:.6g} after {len(self.costs) - 1} "
            "iterations>"
        )


def nmf(
    V: ArrayLike,
    rank: int | None = None,
    *,
    templates: ArrayLike | None = None,
    activations: ArrayLike | None = None,
    fixed: str | Collection[str] = FitSettings.fixed,
    beta: float = FitSettings.beta,
    weights: ArrayLike | None = None,
    sparsity: float = FitSettings.sparsity,
    iterations: int = FitSettings.iterations,
    tol: float = FitSettings.tol,
    solver: Solver = FitSettings.solver,
    seed: int | None = FitSettings.seed,
    progress: Callback | None = None,
    cost_every: int = FitSettings.cost_every,
) -> Factorisation:
    """Factorise V (bins, frames) ≈ templates (bins, rank) @ activations (rank, frames).

    Each iteration updates the activations, then the templates (Févotte and Idier, 2011). float32
    data is fitted in float32, which is the fast path, and other data in float64. No argument is
    changed.

    Args:
        V: Finite, non-negative data. It may be a masked array, or a scipy sparse matrix.
        rank: The number of components; not needed with a start value.
        templates, activations: Start values, whose zeros stay zero. Otherwise they are random.
        fixed: The names of the factors that keep their start values, such as "templates".
        beta: Chooses the divergence; see `beta_divergence`.
        weights: How much each value of V counts, with 0 for a missing one, which may be NaN.
            Broadcast to V.
        sparsity: Adds sparsity · Σ activations to the cost. It means most with fixed templates,
            since free ones can grow to make the activations small.
        iterations: The most iterations to run.
        tol: Stop once an iteration lowers the cost by no more than this fraction. 0 never stops.
        solver: "mu", or "accelerated", which adds momentum and needs fewer iterations.
            With either, the cost never rises.
        seed: Of the random start values; None gives new ones each time.
        progress: Called as progress(iteration, cost) after each iteration. If it returns False,
            the fit stops and is returned as it stands.
        cost_every: With "mu", find the cost only after every so many iterations and the last,
            which saves time at a low rank. The other costs are NaN, and `tol` and `progress` pass
            over them.

    >>> V = np.outer([1.0, 2.0, 3.0], [1.0, 0.5])
    >>> np.allclose(nmf(V, rank=1).reconstruct(), V)
    True
    """
    settings = FitSettings(
        templates,
        activations,
        fixed,
        beta,
        weights,
        sparsity,
        iterations,
        tol,
        solver,
        seed,
        progress,
        cost_every,
    )
    data, settings = settings.observe_matrix(V, ("bins", "frames"))
    return _factorise(data, {"rank": rank}, None, settings)


def nmfd(
    V: ArrayLike, rank: int | None = None, frames: int | None = None, **options: Unpack[Options]
) -> Factorisation:
    """Factorise V (bins, frames of V) with templates (bins, rank, frames) that evolve in time.

    V[f, t] ≈ Σ_k Σ_τ templates[f, k, τ] · activations[k, t − τ] (Smaragdis, 2004). `frames` is
    not needed with start templates. The options are those of `nmf`.

    >>> nmfd(np.ones((20, 50)), rank=3, frames=5).templates.shape
    (20, 3, 5)
    """
    data, settings = FitSettings(**options).observe(V, ("bins", "frames"))
    return _factorise(data, {"rank": rank, "frames": frames}, None, settings)


def ntf(
    V: ArrayLike,
    rank: int | None = None,
    *,
    frames: int | None = None,
    gains: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Factorisation:
    """Factorise V (channels, bins, frames of V), giving each component a gain in each channel.

    V[c, f, t] ≈ Σ_k gains[c, k] · templates[f, k] · activations[k, t] (FitzGerald, Cranitch and
    Coyle, 2008). `gains` is a start value. With `frames`, templates evolve as in `nmfd`. The
    options are those of `nmf`.

    >>> ntf(np.ones((2, 20, 50)), rank=3).gains.shape
    (2, 3)
    """
    data, settings = FitSettings(**options).observe(V, ("channels", "bins", "frames"))
    sizes = {"rank": rank} if frames is None else {"rank": rank, "frames": frames}
    return _factorise(data, sizes, gains, settings)


def _factorise(
    data: Floats, sizes: dict[str, int | None], gains: ArrayLike | None, settings: FitSettings
) -> Factorisation:
    axes = {
        "gains": ("channels", "rank"),
        "templates": ("bins", *sizes),
        "activations": ("rank", "frames of V"),
    }
    if data.ndim == 2:
        del axes["gains"]
    return fit_from(settings.starts(data, axes, sizes, gains=gains), data, settings)


def fit_from(starts: Mapping[str, Floats], data: Floats, settings: FitSettings) -> Factorisation:
    """Fit factors that are shaped as those of a `Factorisation`."""
    group = _group(starts, settings.parameter)
    costs = settings.solve(Model([group]), data)
    templates = np.ascontiguousarray(group.templates.value.transpose(2, 0, 1))
    return Factorisation(
        templates.reshape(starts["templates"].shape),
        group.activations.value.reshape(starts["activations"].shape),
        group.gains.value if group.gains else None,
        costs,
    )


def _group(factors: Mapping[str, Floats], term: Callable[[str, Floats], Term]) -> Group:
    """The engine's form of such factors. `term` is given each one's name and values."""
    activations = factors["activations"]
    return Group(
        "",
        term("templates", np.atleast_3d(factors["templates"]).transpose(1, 2, 0)),
        term("activations", activations.reshape(-1, activations.shape[-1])),
        term("gains", factors["gains"]) if "gains" in factors else None,
        shifts=activations.shape[1] if activations.ndim == 3 else 1,
    )
