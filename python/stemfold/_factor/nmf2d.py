"""The public factorisation whose templates move in both time and frequency: `nmf2d`."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._factor import checks
from stemfold._factor.decompose import Factorisation
from stemfold._factor.log_frequency import shift_stamps
from stemfold._factor.model import Model
from stemfold._factor.settings import Options, Settings
from stemfold._factor.solver import minimise
from stemfold._factor.sources import Source, objective_of
from stemfold._factor.terms import constant


@dataclass(frozen=True, eq=False, repr=False)
class ShiftedFactorisation(Factorisation):
    """The result of `nmf2d`, whose activations are (rank, shifts, frames of V)."""

    def reconstruct(self, components: ArrayLike | None = None) -> Floats:
        chosen = slice(None) if components is None else np.atleast_1d(components)
        gains = None if self.gains is None else self.gains[:, chosen]
        sources = _sources(self.templates[:, chosen], self.activations[chosen], gains, Settings())
        model = Model(source.group for source in sources).reconstruct()
        return model[0] if self.gains is None else model


def nmf2d(
    V: ArrayLike,
    rank: int | None = None,
    frames: int | None = None,
    shifts: int | None = None,
    *,
    gains: ArrayLike | None = None,
    **options: Unpack[Options],
) -> Factorisation:
    """Factorise V (bins, frames of V) with templates (bins, rank, frames) that move up the bins.

    V[f, t] ≈ Σ_k Σ_z Σ_τ templates[f − z, k, τ] · activations[k, z, t − τ]. On a log-frequency axis
    (see `log_frequency`) a component is an instrument, and its activations (shifts, frames of V)
    are a piano roll. With V (channels, bins, frames of V), each component also has a gain in each
    channel, for which `gains` is a start value: the shifted 2D NTF of FitzGerald, Cranitch and
    Coyle (2008). Sizes that start values imply are not needed. The options are those of `nmf`.

    >>> nmf2d(np.ones((40, 50)), rank=2, frames=3, shifts=12).activations.shape
    (2, 12, 50)
    """
    data = checks.non_negative(V, "V")
    axes = {
        "gains": ("channels", "rank"),
        "templates": ("bins", "rank", "frames"),
        "activations": ("rank", "shifts", "frames of V"),
    }
    if data.ndim != 3:
        checks.non_negative(data, "V", ("bins", "frames"))
        if gains is not None:
            raise InputError(
                f"gains needs a V of shape (channels, bins, frames), not {data.shape}."
            )
        del axes["gains"]
    settings = Settings(**options)
    sizes = {"rank": rank, "frames": frames, "shifts": shifts}
    if shifts is not None:
        _check_shifts(checks.whole_number(shifts, "shifts", least=1), data)
    starts = settings.starts(data, axes, sizes, gains=gains)
    _check_shifts(starts["activations"].shape[1], data)
    sources = _sources(starts["templates"], starts["activations"], starts.get("gains"), settings)

    if settings.beta == 1 and settings.weights is None:
        costs = minimise(
            objective_of(sources, data.reshape(-1, *data.shape[-2:])),
            iterations=settings.iterations,
            solver=settings.solver,
            tol=settings.tol,
            progress=settings.progress,
        )
    else:
        costs = list(settings.solve(Model(source.group for source in sources), data))
    return ShiftedFactorisation(
        np.stack([source.weights.value[0].T for source in sources], axis=1),
        np.stack([source.activations.value for source in sources]),
        np.stack([source.gains.value for source in sources], axis=1) if "gains" in axes else None,
        np.array(costs),
    )


def _check_shifts(shifts: int, data: Floats) -> None:
    if shifts > data.shape[-2]:
        raise InputError(f"{shifts} shifts are more than V's {data.shape[-2]} bins. Use fewer.")


def _sources(
    templates: Floats, activations: Floats, gains: Floats | None, settings: Settings
) -> list[Source]:
    bins, rank, _ = templates.shape
    stamps, dtype = shift_stamps(bins, activations.shape[1]), activations.dtype
    gains = np.ones((1, rank), dtype) if gains is None else gains
    return [
        Source(
            str(k),
            stamps,
            settings.parameter("templates", templates[:, k].T[None]),
            settings.parameter("activations", activations[k]),
            settings.parameter("gains", gains[:, k]),
            # A source in one channel has no gain, so one that was given acts as a flat filter.
            constant(np.full(bins, gains[0, k]), dtype)
            if len(gains) == 1 and gains[0, k] != 1
            else None,
        )
        for k in range(rank)
    ]
