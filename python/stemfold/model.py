"""Non-negative models that are built from terms, and the engine that fits them.

A model is a sum of groups. Over channels c, bins f, frames t, components k and lags τ, a group is

    Σ_k gains[c, k] · Σ_τ templates[k, τ, f] · activations[k, t − τ]

Each of the three factors is a `Term`: a `Parameter`, or an expression that is linear in each of its
parameters. The engine derives the multiplicative updates from the expression.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._factor import checks
from stemfold._factor.model import FACTORS, Group, Model
from stemfold._factor.objective import Objective
from stemfold._factor.sinusoids import Partials
from stemfold._factor.solver import minimise
from stemfold._factor.terms import Parameter, Term
from stemfold._models.spans import Span
from stemfold._score import Part, pitch_to_hertz
from stemfold._signal.filterbank import note_combs
from stemfold._signal.stft import Spectrogram

__all__ = [
    "Group",
    "Model",
    "Parameter",
    "Term",
    "fit",
    "harmonic_combs",
    "harmonic_templates",
    "note_activations",
]

# From this many groups on, their terms are worked out faster in the kernels than in numpy.
_MANY_GROUPS = 8


def fit(
    model: Model,
    data: ArrayLike,
    *,
    iterations: int = 100,
    beta: float = 1.0,
    weights: ArrayLike | None = None,
    progress: Callable[[int, float], object] | None = None,
) -> Floats:
    """Change a model's free parameters by multiplicative updates, which never raise the cost.

    Args:
        model: Its parameters are changed in place.
        data: Non-negative, of shape (channels, bins, frames), or (bins, frames) for one channel.
        iterations: Each updates the activations, then the templates, then the gains.
        beta: The divergence: 0 is Itakura-Saito, 1 Kullback-Leibler and 2 Euclidean.
        weights: How much each value of the data counts. They broadcast to its shape.
        progress: Called as progress(iteration, cost). If it returns False, the fit stops.

    Returns:
        The cost at the start and after each iteration.

    Example:
        >>> data = np.outer([1.0, 2.0, 3.0], [1.0, 0.5])
        >>> templates, activations = Parameter(np.ones((1, 1, 3))), Parameter(np.ones((1, 2)))
        >>> model = Model([Group("tone", templates, activations)])
        >>> costs = fit(model, data, iterations=5)
        >>> np.allclose(model.reconstruct(), data)
        True
    """
    values, weights = checks.observed(data, "data", None, weights)
    shape, values = values.shape, values[None] if values.ndim == 2 else values
    channels = {group.gains.shape[0] for group in model.groups if group.gains}
    if values.shape[1:] != (model.bins, model.frames) or channels - {len(values)}:
        raise InputError(
            f"data has the shape {shape}, but the model's (channels, bins, frames) are "
            f"{min(channels - {len(values)}, default=model.channels), model.bins, model.frames}."
        )
    _check_parameters(model)
    objective = Objective(
        model,
        values,
        beta=checks.real_number(beta, "beta"),
        weights=weights,
        compiled=len(model.groups) >= _MANY_GROUPS and model.dtype == np.float32,
    )
    count = checks.whole_number(iterations, "iterations", least=0)
    return np.array(minimise(objective, iterations=count, progress=progress))


def _check_parameters(model: Model) -> None:
    types = {parameter.value.dtype.name for parameter in model.parameters}
    if types not in ({"float32"}, {"float64"}):
        raise InputError(f"The parameters must be all float32 or all float64, not {sorted(types)}.")
    by_factor = ({p for _, term in model.terms(f) for p in term.parameters} for f in FACTORS)
    if sum(map(len, by_factor)) > len(model.parameters):
        raise InputError("A parameter may be in only one of the templates, activations and gains.")
    for parameter in filter(lambda parameter: parameter.value.size, model.parameters):
        checks.non_negative(parameter.value, "A parameter's value")


def harmonic_templates(pitches: ArrayLike, amplitudes: Term, spectrogram: Spectrogram) -> Term:
    """Templates (pitches, lags, bins) of harmonic tones, as the spectrogram's window sees them.

    The engine keeps only the few bins around each partial, so these cost less than free templates.

    Args:
        pitches: MIDI numbers, which may be fractional.
        amplitudes: Of shape (pitches, lags, partials), or (1, lags, partials) for one timbre.
        spectrogram: From `stemfold.signal.stft`.
    """
    pitches = np.asarray(pitches, float).ravel()
    if len(amplitudes.shape) != 3 or amplitudes.shape[0] not in (1, len(pitches)):
        raise InputError(
            f"amplitudes must have the shape (pitches or 1, lags, partials) for {len(pitches)} "
            f"pitches, not {amplitudes.shape}."
        )
    partials = Partials.of(pitches, amplitudes.shape[2])
    return partials.templates(amplitudes, spectrogram.grid, skirt=0.02)


def harmonic_combs(pitches: ArrayLike, spectrogram: Spectrogram, *, cents: float = 50) -> Floats:
    """Start values (pitches, bins) for free templates that are zero between their partials.

    Tooth m has the height 1/m, and each comb adds up to one.

    Args:
        pitches: MIDI numbers, which may be fractional.
        spectrogram: From `stemfold.signal.stft`.
        cents: Half the width of a tooth. It is never narrower than the window's main lobe.
    """
    return note_combs(pitch_to_hertz(np.asarray(pitches, float)), spectrogram.grid, cents)


def note_activations(
    part: Part,
    times: ArrayLike,
    *,
    before_seconds: float = 0.05,
    after_seconds: float = 0.1,
    from_onset: bool = False,
) -> tuple[Floats, Floats]:
    """Start activations that are 1 where a part's notes may sound, and 0 elsewhere.

    A fit keeps zeros, so these hold a model to the score.

    Args:
        part: Of a score in the recording's time.
        times: The time of each frame, such as a spectrogram's `times`.
        before_seconds: How early a note may begin.
        after_seconds: How long it may sound after its end.
        from_onset: Count `after_seconds` from the onset instead, as suits an attack or a drum.

    Returns:
        The pitches that may sound at these times, from low to high, and the activations (pitches,
            frames). If the part rests throughout, there are none.
    """
    return Span(before_seconds, after_seconds, from_onset).by_pitch(part, np.asarray(times, float))
