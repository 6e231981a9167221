"""Keeping fitted factors: `save_fit`, `load_fit`, and the form that a blind separation's take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._factor.decompose import Factorisation
from stemfold._io.files import PathLike
from stemfold._io.fits import damaged_fit, read_fit, write_fit


@dataclass(frozen=True, eq=False, repr=False)
class SourceFactors:
    """What a blind separation found of one source. What its model lacks is None.

    Attributes:
        gains: (channels,), adding up to one.
        templates: (bins, lags): the spectrum of its strongest note.
        activations: (rows, frames): the magnitude, summed over the bins, that each row sets off.
        pitches: (rows,), as MIDI numbers, where the rows are notes.
        partials: (partials, lags): the weights of that note's partials.
        filter: (bins,): its resonances.
    """

    gains: Floats
    templates: Floats
    activations: Floats
    pitches: Floats | None = None
    partials: Floats | None = None
    filter: Floats | None = None

    def __repr__(self) -> str:
        shapes = (f"{name} {array.shape}" for name, array in _arrays(self).items())
        return f"<SourceFactors: {', '.join(shapes)}>"


@dataclass(frozen=True, eq=False)
class SeparationFit:
    """The factors of a blind separation. Bin f is at f·bin_hertz, and frame t at t·hop_seconds."""

    method: str
    bin_hertz: float
    hop_seconds: float
    sources: Mapping[str, SourceFactors]


Fit = Factorisation | SeparationFit


def save_fit(fit: Fit, path: PathLike, *, overwrite: bool = False) -> None:
    """Write the result of `nmf`, `nmfd`, `nmf2d`, `ntf` or `load_fit` to an .npz file."""
    if isinstance(fit, Factorisation):
        write_fit(path, {"kind": "factorisation"}, _arrays(fit), overwrite=overwrite)
    elif isinstance(fit, SeparationFit):
        header = {"kind": "separation", **vars(fit), "sources": list(fit.sources)}
        arrays = {
            f"{n}.{name}": array
            for n, source in enumerate(fit.sources.values())
            for name, array in _arrays(source).items()
        }
        write_fit(path, header, arrays, overwrite=overwrite)
    else:
        raise InputError(f"save_fit takes a fit and then a path, not a {type(fit).__name__} first.")


def load_fit(path: PathLike) -> Fit:
    """Read a file from `save_fit` or from `stemfold separate --save-fit`. No code in it can run."""
    header, arrays = read_fit(path)
    try:
        if header["kind"] == "factorisation":
            return _factorisation(arrays)
        return _separation(header, arrays)
    except (KeyError, TypeError, ValueError) as error:
        raise damaged_fit(path) from error


def _arrays(factors: Factorisation | SourceFactors) -> dict[str, Floats]:
    return {name: array for name, array in vars(factors).items() if array is not None}


def _factorisation(arrays: dict[str, Floats]) -> Factorisation:
    shifted = arrays["activations"].ndim == 3
    _check_axes(
        arrays,
        templates="fkl" if shifted or arrays["templates"].ndim == 3 else "fk",
        activations="kzt" if shifted else "kt",
        gains="ck",
        costs="i",
    )
    return Factorisation(
        arrays["templates"], arrays["activations"], arrays.get("gains"), arrays["costs"]
    )


def _separation(header: dict[str, Any], arrays: dict[str, Floats]) -> SeparationFit:
    sources = {}
    for n, name in enumerate(header["sources"]):
        own = {key.partition(".")[2]: a for key, a in arrays.items() if key.startswith(f"{n}.")}
        _check_axes(
            own, gains="c", templates="fl", activations="kt", pitches="k", partials="ml", filter="f"
        )
        sources[str(name)] = SourceFactors(**own)
    bin_hertz, hop_seconds = float(header["bin_hertz"]), float(header["hop_seconds"])
    channels = {len(source.gains) for source in sources.values()}
    if len(channels) != 1 or not (0 < bin_hertz < 1e6 and 0 < hop_seconds < 1e6):
        raise ValueError("the header does not describe a separation")
    return SeparationFit(str(header["method"]), bin_hertz, hop_seconds, sources)


def _check_axes(arrays: Mapping[str, Floats], **axes: str) -> None:
    """Axes with the same letter must have the same length."""
    lengths: dict[str, int] = {}
    for name, array in arrays.items():
        for axis, length in zip(axes[name], array.shape, strict=True):
            if lengths.setdefault(axis, length) != length:
                raise ValueError(f"{name} has the wrong shape")
