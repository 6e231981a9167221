"""The public factorisation whose templates move in both time and frequency: `nmf2d`."""

from typing import Unpack

from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._factor import checks
from stemfold._factor.decompose import Factorisation, fit_from
from stemfold._factor.settings import FitSettings, Options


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

    >>> import numpy as np
    >>> nmf2d(np.ones((40, 50)), rank=2, frames=3, shifts=12).activations.shape
    (2, 12, 50)
    """
    data, settings = FitSettings(**options).observe(V)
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
    sizes = {"rank": rank, "frames": frames, "shifts": shifts}
    if shifts is not None:
        _check_shifts(checks.whole_number(shifts, "shifts", least=1), data)
    starts = settings.starts(data, axes, sizes, gains=gains)
    _check_shifts(starts["activations"].shape[1], data)
    return fit_from(starts, data, settings)


def _check_shifts(shifts: int, data: Floats) -> None:
    if shifts > data.shape[-2]:
        raise InputError(f"{shifts} shifts are more than V's {data.shape[-2]} bins. Use fewer.")
