"""Pictures of fitted factors: templates, partials, filters, pans and activations."""

from typing import TYPE_CHECKING

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError, import_extra
from stemfold._factor.decompose import Factorisation
from stemfold._factor.saving import Fit, SeparationFit, SourceFactors
from stemfold._io.files import PathLike, atomic_file
from stemfold._io.names import printable
from stemfold._plots import check_figure_output

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_RANGE_DECIBELS = 60
_ROLL_DECIBELS = 35
_MOST_ROWS, _MOST_COLUMNS = 24, 3000


def plot_fit(fit: Fit, path: PathLike | None = None, *, overwrite: bool = False) -> "Figure":
    """Draw the result of `nmf`, `nmfd`, `nmf2d`, `ntf` or `load_fit` as a matplotlib figure.

    With a `path` that ends in .png, .svg or .pdf, the figure is also written there.
    """
    if not isinstance(fit, Factorisation | SeparationFit):
        raise InputError(
            f"plot_fit takes a fit, not a {type(fit).__name__}. Read a saved one with load_fit."
        )
    if path is not None:
        check_figure_output(path, "a fit", overwrite)
    module = import_extra("matplotlib.figure", extra="plot", purpose="Plotting a fit")
    figure = module.Figure(layout="constrained")
    if isinstance(fit, SeparationFit):
        _draw_separation(figure, fit)
    else:
        _draw_factorisation(figure, fit)
    if path is not None:
        with atomic_file(path, overwrite) as draft:
            figure.savefig(draft, dpi=110)
    return figure


def _draw_separation(figure: "Figure", fit: SeparationFit) -> None:
    """A row for each source."""
    sources = list(fit.sources.items())[:_MOST_ROWS]
    figure.set_size_inches(15, 0.6 + 2.3 * len(sources))
    figure.suptitle(printable(fit.method), parse_math=False)
    rows = figure.subplots(len(sources), 4, squeeze=False, width_ratios=[3, 2, 1, 8])
    for n, ((name, source), (spectrum, partials, pan, roll)) in enumerate(
        zip(sources, rows, strict=True)
    ):
        colour = f"C{n}"
        _draw_spectrum(spectrum, source, fit.bin_hertz, colour)
        if source.partials is None:
            partials.set_axis_off()
        else:
            levels = _decibels(source.partials.sum(axis=1)) + _RANGE_DECIBELS
            partials.bar(np.arange(len(levels)) + 1, levels, bottom=-_RANGE_DECIBELS, color=colour)
            partials.set(title="Partials", xlabel="Number", ylim=(-_RANGE_DECIBELS, 3))
        channels = len(source.gains)
        pan.bar(
            ["L", "R"] if channels == 2 else np.arange(channels) + 1, source.gains, color=colour
        )
        pan.set(title="Pan", xlabel="Channel", ylim=(0, 1))
        pan.set_visible(channels > 1)

        seconds = source.activations.shape[1] * fit.hop_seconds
        if source.pitches is None:
            level = _thinned(source.activations).sum(axis=0)
            roll.fill_between(np.linspace(0, seconds, len(level)), level, color=colour, linewidth=0)
            roll.set(ylabel="Activation", yticks=[], xlim=(0, seconds))
        else:
            extent = (0, seconds, source.pitches[0] - 0.5, source.pitches[-1] + 0.5)
            _image(roll, _thinned(source.activations), _ROLL_DECIBELS, extent)
            roll.set(ylabel="MIDI pitch")
            roll.locator_params("y", integer=True)
        roll.set_title(printable(name), parse_math=False, color=colour, fontweight="bold")
        roll.set(xlabel="Seconds")


def _draw_spectrum(axes: "Axes", source: SourceFactors, bin_hertz: float, colour: str) -> None:
    hertz = np.arange(len(source.templates)) * bin_hertz
    axes.plot(hertz, _decibels(source.templates.sum(axis=1)), color=colour, linewidth=0.8)
    if source.filter is not None:
        axes.plot(hertz, _decibels(source.filter), color="0.5", linewidth=0.6, zorder=1)
    axes.set(
        title="Template" if source.filter is None else "Template, and filter (grey)",
        xscale="log",
        xlabel="Hertz",
        ylabel="dB",
        xlim=(30, max(hertz[-1], 60)),
        ylim=(-_RANGE_DECIBELS, 3),
    )


def _draw_factorisation(figure: "Figure", fit: Factorisation) -> None:
    """Components side by side. Their lags, or their shifts, lie within one unit of the axis."""
    templates = np.atleast_3d(fit.templates)
    bins, rank, _ = templates.shape
    frames = fit.activations.shape[-1]
    # A component's scale may sit in any of its factors, so all of it is moved to the activations.
    peaks = templates.max(axis=(0, 2))
    activations = fit.activations.reshape(rank, -1, frames)
    # What a shift moves past the last bin does not count.
    scales = templates.sum(axis=2).cumsum(axis=0)[bins - 1 - np.arange(activations.shape[1]) % bins]
    scales *= 1 if fit.gains is None else fit.gains.sum(axis=0)
    activations = activations * scales.T[..., None]

    figure.set_size_inches(14, 7)
    axes = figure.subplot_mosaic("TAA;TAA;" + ("CCC" if fit.gains is None else "GCC"))
    shapes = templates / np.where(peaks > 0, peaks, 1)[:, None]
    _image(axes["T"], shapes.reshape(bins, -1), _RANGE_DECIBELS, (-0.5, rank - 0.5, 0, bins))
    axes["T"].set(title="Templates", xlabel="Component", ylabel="Bin")
    rows = _thinned(activations.reshape(-1, frames))
    _image(axes["A"], rows, _ROLL_DECIBELS, (0, frames, -0.5, rank - 0.5))
    shifted = fit.activations.ndim == 3
    label = "Component, with its shifts upwards" if shifted else "Component"
    axes["A"].set(title="Activations", xlabel="Frame", ylabel=label)
    if shifted:
        axes["A"].hlines(np.arange(1, rank) - 0.5, 0, frames, colors="C0")
    axes["T"].locator_params(integer=True, min_n_ticks=1)
    axes["A"].locator_params(integer=True, min_n_ticks=1)
    if fit.gains is not None:
        shares = fit.gains / np.maximum(fit.gains.sum(axis=0), np.finfo(fit.gains.dtype).tiny)
        for share, top in zip(shares, shares.cumsum(axis=0), strict=True):
            axes["G"].bar(np.arange(rank), share, bottom=top - share)
        axes["G"].set(title="Pans: each channel's share", xlabel="Component", ylim=(0, 1))
        axes["G"].locator_params("x", integer=True, min_n_ticks=1)
    axes["C"].plot(fit.costs)
    axes["C"].set(xlabel="Iteration", ylabel="Cost", yscale="log" if fit.costs.all() else "linear")


def _image(
    axes: "Axes", values: Floats, decibels: float, extent: tuple[float, float, float, float]
) -> None:
    axes.imshow(
        _decibels(values),
        origin="lower",
        aspect="auto",
        extent=extent,
        cmap="magma_r",
        vmin=-decibels,
        vmax=0,
        interpolation="nearest",
    )


def _decibels(values: Floats) -> Floats:
    """Below the peak."""
    return 20 * np.log10(np.maximum(values / (values.max() or 1), 1e-6))


def _thinned(activations: Floats) -> Floats:
    """The maxima of runs of frames, so that short notes still show in an hour's picture."""
    frames = activations.shape[1]
    return np.maximum.reduceat(activations, np.arange(0, frames, 1 + frames // _MOST_COLUMNS), 1)
