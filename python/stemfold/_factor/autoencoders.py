"""The public non-negative autoencoders, `nae` and `cae` (Suárez Guarnizo, 2020)."""

from dataclasses import dataclass
from typing import Literal, TypedDict, Unpack, get_args

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError, StemfoldError
from stemfold._factor import checks
from stemfold._factor.decompose import Factorisation
from stemfold._factor.layers import CodeRules, Network
from stemfold._factor.settings import FitSettings
from stemfold._factor.solver import Callback, is_cancelled

NonNegative = Literal["both", "decoder", "encoder", "neither"]

_SQUARES_KEPT = 0.9
# Once the cost has grown this much, rounding decides where it ends, so it must end below its start.
_DIVERGED = 100


@dataclass(frozen=True, eq=False, repr=False)
class Autoencoder(Factorisation):
    """A trained autoencoder: `templates` are its decoder's weights, and `activations` its code.

    Attributes:
        encoder: The encoder's weights, of the templates' shape.
        encoder_bias: (rank,), all zero without `biases`.
        decoder_bias: (bins,), all zero without `biases`.
    """

    encoder: Floats
    encoder_bias: Floats
    decoder_bias: Floats

    def reconstruct(self, components: ArrayLike | None = None) -> Floats:
        """The decoder's output, or what some of the components give without its bias."""
        model = super().reconstruct(components)
        return np.maximum(model + self.decoder_bias[:, None] if components is None else model, 0)


class AutoencoderOptions(TypedDict, total=False):
    """The keyword arguments that `nae` describes."""

    templates: ArrayLike | None
    allowed: ArrayLike | None
    non_negative: NonNegative
    keep_zeros: bool
    dropout: bool
    outside_penalty: float
    sparsity: float
    biases: bool
    beta: float
    iterations: int
    learning_rate: float
    seed: int | None
    progress: Callback | None


@dataclass(frozen=True, eq=False)
class _Training:
    templates: ArrayLike | None = None
    allowed: ArrayLike | None = None
    non_negative: NonNegative = "both"
    keep_zeros: bool = True
    dropout: bool = True
    outside_penalty: float = 0.0
    sparsity: float = 0.0
    biases: bool = False
    beta: float = 1.0
    iterations: int = 500
    learning_rate: float = 0.2
    seed: int | None = 0
    progress: Callback | None = None

    def __post_init__(self) -> None:
        checks.real_number(self.outside_penalty, "outside_penalty", least=0)
        checks.real_number(self.learning_rate, "learning_rate", least=0)
        if self.non_negative not in get_args(NonNegative):
            choices = ", ".join(map(repr, get_args(NonNegative)))
            raise InputError(f"non_negative must be one of {choices}, not {self.non_negative!r}.")
        if self.outside_penalty and self.allowed is None:
            raise InputError("outside_penalty needs `allowed`, to say where outside is.")


def nae(
    V: ArrayLike, rank: int | None = None, **options: Unpack[AutoencoderOptions]
) -> Autoencoder:
    """Train an autoencoder on V (bins, frames): H = relu(encoderᵀ @ V), V ≈ relu(templates @ H).

    Training is by RMSProp on the whole of V at once. No argument is changed.

    Args:
        V: Finite, non-negative data. float32 is the fast path.
        rank: The number of components; not needed with `templates` or `allowed`.
        templates: The decoder's start (bins, rank). Otherwise it is random, as the encoder's is.
        allowed: (rank, frames), zero where a component is known to be silent.
        non_negative: The layers whose negative weights are set to zero after each step: "both"
            (the default), "decoder", "encoder" or "neither".
        keep_zeros: The zeros of `templates` stay zero. True by default.
        dropout: The decoder gets H only where it is allowed. True by default.
        outside_penalty: Adds this times Σ H², over the places where H is not allowed, to the cost.
        sparsity: Adds sparsity · Σ H to the cost.
        biases: Give each layer a bias, which starts at zero.
        beta: Chooses the divergence; see `beta_divergence`. The default is 1.
        iterations: The number of steps, 500 by default.
        learning_rate: The first steps' size, as a fraction of a layer's mean start weight. The
            default is 0.2. Steps shrink to nothing by the last iteration.
        seed, progress: As for `nmf`.

    Raises:
        StemfoldError: If training diverges.

    >>> V = np.outer([1.0, 2.0, 3.0], [1.0, 0.5])
    >>> np.allclose(nae(V, rank=1).reconstruct(), V, rtol=0.01)
    True
    """
    return _autoencode(V, {"rank": rank}, _Training(**options))


def cae(
    V: ArrayLike,
    rank: int | None = None,
    frames: int | None = None,
    **options: Unpack[AutoencoderOptions],
) -> Autoencoder:
    """Train a convolutional autoencoder, whose weights (bins, rank, frames) evolve in time.

    Both layers are causal convolutions, and the decoder is the model of `nmfd`. `frames` is not
    needed with start templates. The options are those of `nae`.

    >>> cae(np.ones((20, 50)), rank=3, frames=5, iterations=10).encoder.shape
    (20, 3, 5)
    """
    return _autoencode(V, {"rank": rank, "frames": frames}, _Training(**options))


def _autoencode(V: ArrayLike, sizes: dict[str, int | None], training: _Training) -> Autoencoder:
    data = checks.non_negative(V, "V", ("bins", "frames"))
    data = data.astype(checks.working_type(data), copy=False)
    network, shape = _start(data, sizes, training)
    costs = _train(network, training)
    weights = network.weights
    decoder, encoder = (
        np.ascontiguousarray(weights[layer].transpose(2, 0, 1)).reshape(shape)
        for layer in ("decoder", "encoder")
    )
    biases = (
        weights.get(name, np.zeros(size, data.dtype)).ravel()
        for name, size in (("encoder_bias", shape[1]), ("decoder_bias", shape[0]))
    )
    code = network.passed(network.encode())
    return Autoencoder(decoder, code, None, np.array(costs), encoder, *biases)


def _start(
    data: Floats, sizes: dict[str, int | None], training: _Training
) -> tuple[Network, tuple[int, ...]]:
    """A network whose output starts at the data's level, and the templates' public shape."""
    axes = {"templates": ("bins", *sizes), "activations": ("rank", "frames of V")}
    if training.allowed is not None:
        shape = checks.non_negative(training.allowed, "allowed", axes["activations"]).shape
        wanted = sizes["rank"] or shape[0], data.shape[1]
        if shape != wanted:
            raise InputError(f"allowed must have the shape (rank, frames), {wanted}, not {shape}.")
    shared = {name: getattr(training, name) for name in ("beta", "sparsity", "iterations", "seed")}
    settings = FitSettings(training.templates, training.allowed, **shared)
    starts = settings.starts(data, axes, sizes)
    decoder = np.atleast_3d(starts["templates"]).transpose(1, 2, 0)
    encoder = np.random.default_rng(training.seed).spawn(1)[0].uniform(0, 2, decoder.shape)
    encoder /= decoder.sum(dtype=np.float64) * decoder.shape[1] or 1.0
    given = starts["activations"]
    allowed = np.ones_like(given) if training.allowed is None else (given > 0).astype(data.dtype)
    rules = CodeRules(allowed, training.dropout, training.outside_penalty, training.sparsity)
    network = Network(data, encoder, decoder, rules, beta=training.beta, biases=training.biases)
    return network, starts["templates"].shape


def _train(network: Network, training: _Training) -> list[float]:
    """RMSProp, with the constraints kept by projection. Returns the costs."""
    weights = network.weights
    support = weights["decoder"] != 0 if training.keep_zeros else True
    clipped = [
        layer for layer in ("encoder", "decoder") if training.non_negative in (layer, "both")
    ]
    # With steps in proportion to each layer's own scale, the level of V does not matter.
    scales = {
        "encoder": weights["encoder"].mean(),
        "decoder": weights["decoder"].mean(),
        "encoder_bias": 0.1 * network.encode().mean(),
        "decoder_bias": 0.01 * network.data.mean(),
    }
    squares = {name: np.zeros(values.shape) for name, values in weights.items()}
    costs: list[float] = []
    with np.errstate(over="ignore", invalid="ignore"):
        for iteration in range(training.iterations + 1):
            cost, gradients = network.cost_and_gradients()
            costs.append(cost)
            if not np.isfinite(cost) or not all(np.isfinite(w).all() for w in weights.values()):
                raise _diverged(training, f"its cost overflowed in iteration {iteration}")
            if is_cancelled(training.progress, iteration, cost) or iteration == training.iterations:
                break
            rate = training.learning_rate * min(1, 2 * (1 - iteration / training.iterations))
            for name, gradient in gradients.items():
                squares[name] *= _SQUARES_KEPT
                squares[name] += (1 - _SQUARES_KEPT) * np.square(gradient, dtype=np.float64)
                weights[name] -= rate * scales[name] * gradient / np.sqrt(squares[name] + 1e-300)
            weights["decoder"] *= support
            for layer in clipped:
                np.maximum(weights[layer], 0, out=weights[layer])
    if costs[-1] > costs[0] > 0 and max(costs) > _DIVERGED * costs[0]:
        raise _diverged(training, f"its cost rose from {costs[0]:.3g} to {max(costs):.3g}")
    if costs[-1] > costs[0] and not network.encode().any():
        raise _diverged(training, "its code is zero everywhere")
    return costs


def _diverged(training: _Training, sign: str) -> StemfoldError:
    return StemfoldError(
        f"The autoencoder diverged: {sign}. Use a lower learning_rate than "
        f"{training.learning_rate:g}, weaker penalties, or non-negative layers."
    )
