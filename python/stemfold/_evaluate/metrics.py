"""BSS Eval (Vincent, Gribonval and Févotte, 2006) and SI-SDR (Le Roux et al., 2019) on arrays.

BSS Eval splits an estimate by two nested projections: on the delayed copies of its own reference
(the target), and on those of all references (the target and the interference). The rest is
artifacts. The three parts are orthogonal, so their energies follow by subtraction.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._evaluate.projection import correlate, projected_energies

# Ratios stop at ±120 dB: beyond that, the lesser energy is rounding error.
_FLOOR = 1e-12


class Metrics(NamedTuple):
    """Decibels for each source; NaN where its reference or its estimate is silent."""

    sdr: Floats
    sir: Floats
    sar: Floats
    si_sdr: Floats


def bss_eval(references: ArrayLike, estimates: ArrayLike) -> Metrics:
    """Measure estimates (sources, length) or (sources, channels, length), in the order given.

    Each channel is projected on the same channel of the references, and the energies of all
    channels are added before a ratio is taken.
    """
    references, estimates, total = _checked(references, estimates)
    target, explained, overlap, reference = np.zeros((4, len(references)))
    for channel in range(references.shape[1]):
        among, against = correlate(list(references[:, channel]), list(estimates[:, channel]))
        explained += projected_energies(among, against)
        overlap += against[..., 0].diagonal()
        reference += among[..., 0].diagonal()
        for source in range(len(references)):
            own = (slice(source, source + 1),) * 2
            target[source] += projected_energies(among[own], against[own])[0]
    with np.errstate(invalid="ignore"):
        scaled = overlap**2 / reference
    return Metrics(
        sdr=_decibels(target, total),
        sir=_decibels(target, np.clip(explained, total * _FLOOR, total)),
        sar=_decibels(explained, total),
        si_sdr=_decibels(scaled, total),
    )


def sdr(references: ArrayLike, estimates: ArrayLike) -> Floats:
    """The SDR of `bss_eval` alone, which is cheaper since it involves no other source."""
    references, estimates, total = _checked(references, estimates)
    target = np.zeros(len(references))
    for source, channel in np.ndindex(references.shape[:2]):
        correlations = correlate([references[source, channel]], [estimates[source, channel]])
        target[source] += projected_energies(*correlations)[0]
    return _decibels(target, total)


def _checked(references: ArrayLike, estimates: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Both as (sources, channels, length), and each estimate's energy: NaN for a silent pair."""
    references, estimates = np.asarray(references), np.asarray(estimates)
    if references.shape != estimates.shape or references.ndim not in (2, 3) or not references.size:
        raise InputError(
            f"The references have shape {references.shape} and the estimates {estimates.shape}, "
            "but both must have the same (sources, length) or (sources, channels, length)."
        )
    if references.ndim == 2:
        references, estimates = references[:, np.newaxis], estimates[:, np.newaxis]
    energies = np.array(
        [np.einsum("sct,sct->s", each, each, dtype=np.float64) for each in (references, estimates)]
    )
    if not np.isfinite(energies).all():
        raise InputError("Some samples are not finite (NaN or infinite). Set them to zero.")
    return references, estimates, np.where(energies.all(axis=0), energies[1], np.nan)


def _decibels(part: Floats, whole: Floats) -> Floats:
    """The ratio of a part of some energy to the rest of it."""
    floor = whole * _FLOOR
    return 10 * np.log10(np.clip(part, floor, whole) / np.clip(whole - part, floor, whole))
