"""The engine as a scikit-learn transformer, which also works without scikit-learn."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, Self, cast, get_args

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError, StemfoldError, warn
from stemfold._estimator.base import Base
from stemfold._factor import checks, hals
from stemfold._factor.decompose import Factorisation, fit_from
from stemfold._factor.matrix import Matrix
from stemfold._factor.nndsvd import Variant, nndsvd, warm_start
from stemfold._factor.penalties import ElasticNet
from stemfold._factor.settings import FitSettings

Solver = Literal["auto", "cd", "accelerated", "mu"]
Init = Literal["random", "nndsvd", "nndsvda", "nndsvdar", "custom"]

_BETAS = {"frobenius": 2.0, "kullback-leibler": 1.0, "itakura-saito": 0.0}


class NMF(Base):
    """Factorise X (samples, features) ≈ W (samples, n_components) @ components_.

    It takes the arguments of `sklearn.decomposition.NMF`. A sample is a frame, so X is the
    transpose of the V that `nmf` takes. X may be sparse, or a masked array with missing values.

    Args:
        n_components: The rank. With "auto" or None, that of the start values, or else the number
            of features.
        init: The start: "nndsvd", "nndsvda", "nndsvdar", "random", or "custom" for the W and H that
            `fit` is given. None uses those if there are any, and else the solver's own: one from
            NNDSVD, but "random" for "accelerated" and "mu", or a rank above X's shorter side.
        solver: "cd" is coordinate descent, for the Frobenius loss with no missing values. For
            "accelerated" and "mu", see `nmf`. "auto" takes "cd" where it can, else "accelerated".
        beta_loss: "frobenius", "kullback-leibler", "itakura-saito", or β as a number.
        tol: Stop fitting once an iteration, or with "cd" ten of them, lowers the cost by no more
            than this fraction.
        max_iter: The most iterations of a fit, and the number that `transform` runs.
        sparsity: Adds sparsity · Σ W to the cost.
        alpha_W, alpha_H, l1_ratio: Add features · alpha_W · p(W) + samples · alpha_H · p(H) to the
            cost, where p(A) = l1_ratio · Σ A + ½ (1 − l1_ratio) · Σ A². "same" means alpha_W.
        random_state: A seed, a numpy generator or RandomState, or None for a new start each time.
        shuffle: Whether "cd" visits the components in a new random order in each iteration.
        verbose: Whether to print the cost after each iteration.

    Attributes:
        components_: The templates, (n_components, features).
        n_components_, n_features_in_: Their shape.
        n_iter_: The number of iterations that the fit ran.
        reconstruction_err_: √(2 · the β-divergence of the fit), the Frobenius norm where β = 2.

    >>> X = np.outer([1.0, 2.0, 3.0], [1.0, 0.5])
    >>> model = NMF(1, random_state=0)
    >>> np.allclose(model.inverse_transform(model.fit_transform(X)), X)
    True
    """

    def __init__(
        self,
        n_components: int | Literal["auto"] | None = "auto",
        *,
        init: Init | None = None,
        solver: Solver = "auto",
        beta_loss: float | str = "frobenius",
        tol: float = 1e-6,
        max_iter: int = 200,
        sparsity: float = 0.0,
        alpha_W: float = 0.0,
        alpha_H: float | Literal["same"] = "same",
        l1_ratio: float = 0.0,
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
        shuffle: bool = False,
        verbose: int = 0,
    ) -> None:
        self.n_components = n_components
        self.init = init
        self.solver = solver
        self.beta_loss = beta_loss
        self.tol = tol
        self.max_iter = max_iter
        self.sparsity = sparsity
        self.alpha_W = alpha_W
        self.alpha_H = alpha_H
        self.l1_ratio = l1_ratio
        self.random_state = random_state
        self.shuffle = shuffle
        self.verbose = verbose

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle from an older version lacks the newer parameters."""
        vars(self).update(NMF().get_params() | state)

    def fit(
        self, X: ArrayLike, y: object = None, W: ArrayLike | None = None, H: ArrayLike | None = None
    ) -> Self:
        """Learn the components; y is ignored.

        W and H are start values. Their zeros stay zero, except with the solver "cd", which "auto"
        takes for such a start only where init is "custom".
        """
        self.fit_transform(X, W=W, H=H)
        return self

    def fit_transform(
        self, X: ArrayLike, y: object = None, W: ArrayLike | None = None, H: ArrayLike | None = None
    ) -> Floats:
        """As `fit`, and return the W (samples, n_components) that was fitted with them."""
        data, settings = self._problem(X, reset=True)
        settings = self._with_starts(settings, W, H)
        descends, rank = self._descends(settings), self._rank(data, settings)
        random = self._random_state()
        variant = self._nndsvd_variant(data, rank, settings)
        matrix = Matrix(_filled(data, settings)) if descends or variant else None
        if matrix and variant and rank:
            # Below β = 1 the quiet values count most, and least squares overlooks them.
            if self.init is None and not descends and settings.beta >= 1:
                templates, activations = warm_start(matrix, rank, random)
            else:
                templates, activations = nndsvd(matrix, rank, variant, random)
            starts = {"templates": templates.T, "activations": activations}
        else:
            axes = {"templates": ("bins", "rank"), "activations": ("rank", "frames of V")}
            starts = replace(settings, seed=self._seed()).starts(data, axes, {"rank": rank})
        if matrix and descends:
            fitted = _descend(starts, matrix, settings, random if self.shuffle else None)
        else:
            fitted = fit_from(starts, data, settings)
        self.components_ = fitted.templates.T
        self.n_components_, self.n_iter_ = len(self.components_), len(fitted.costs) - 1
        self.reconstruction_err_ = math.sqrt(2 * _divergence(fitted, data, settings))
        return fitted.activations.T

    def transform(self, X: ArrayLike) -> Floats:
        """The W (samples, n_components) that best explains X with the components as they are."""
        self._check_fitted()
        data, settings = self._problem(X, reset=False)
        templates = self.components_.astype(data.dtype, copy=False)
        if self._descends(settings):
            penalty, passes = settings.penalty("activations"), settings.iterations
            return hals.best_activations(Matrix(data), templates, penalty=penalty, passes=passes).T
        # A random start would make a sample's result depend on its place among the others.
        levels = np.asarray(data.sum(axis=0)).ravel() / (templates.sum() or 1.0)
        start = np.broadcast_to(levels, (self.n_components_, len(levels)))
        # A constant in the cost would only blunt the solver's comparisons.
        penalties = ElasticNet(), settings.penalties[1]
        settings = replace(settings, fixed="templates", penalties=penalties, tol=0, progress=None)
        starts = {"templates": templates.T, "activations": start}
        return fit_from(starts, data, settings).activations.T

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """The data (samples, features) that a W, here called X, stands for."""
        self._check_fitted()
        weights: Any = X if checks.is_sparse(X) else np.asarray(X)
        if weights.shape[-1:] != (self.n_components_,):
            raise InputError(
                f"X must have the shape (samples, {self.n_components_}), not {weights.shape}."
            )
        return weights @ self.components_

    def _problem(self, X: Any, *, reset: bool) -> tuple[Any, FitSettings]:
        """The checked data as a V (features, samples), and the settings of a fit to it."""
        weights = ~X.mask.T if np.ma.is_masked(X) else None
        data = self._checked(X if weights is None else X.filled(0), reset=reset).T
        _check_choice(self.solver, "solver", get_args(Solver))
        settings = FitSettings(
            beta=self._beta(),
            weights=weights,
            sparsity=self.sparsity,
            iterations=checks.whole_number(self.max_iter, "max_iter", least=0),
            tol=self.tol,
            solver="mu" if self.solver == "mu" else "accelerated",
            progress=_print_cost if self.verbose else None,
            penalties=self._penalties(*data.shape),
        )
        if checks.is_sparse(data) and settings.beta not in (1, 2):
            data = checks.made_dense(data.T, "X").T
        return data, settings

    def _beta(self) -> float:
        beta = _BETAS.get(self.beta_loss) if isinstance(self.beta_loss, str) else self.beta_loss
        if beta is None:
            raise InputError(
                f"beta_loss must be a number or one of {', '.join(_BETAS)}, not {self.beta_loss!r}."
            )
        return checks.real_number(beta, "beta_loss")

    def _penalties(self, features: int, samples: int) -> tuple[ElasticNet, ElasticNet]:
        of_W = checks.real_number(self.alpha_W, "alpha_W", least=0)
        of_H = (
            of_W if self.alpha_H == "same" else checks.real_number(self.alpha_H, "alpha_H", least=0)
        )
        ratio = checks.real_number(self.l1_ratio, "l1_ratio")
        if not 0 <= ratio <= 1:
            raise InputError(f"l1_ratio must be from 0 to 1, not {self.l1_ratio!r}.")
        of_H, of_W = samples * of_H, features * of_W
        return (
            ElasticNet(of_H * ratio, of_H * (1 - ratio)),
            ElasticNet(of_W * ratio, of_W * (1 - ratio)),
        )

    def _with_starts(
        self, settings: FitSettings, W: ArrayLike | None, H: ArrayLike | None
    ) -> FitSettings:
        _check_choice(self.init, "init", (None, *get_args(Init)))
        if W is None and H is None:
            if self.init == "custom":
                raise InputError("init is 'custom', so give fit the start values W and H.")
            return settings
        if self.init not in (None, "custom"):
            warn(f"W and H are ignored, since init is {self.init!r}. Use init='custom'.")
            return settings
        return replace(
            settings,
            templates=None if H is None else checks.non_negative(H, "H").T,
            activations=None if W is None else checks.non_negative(W, "W").T,
        )

    def _rank(self, data: Any, settings: FitSettings) -> int | None:
        """None leaves it to the start values."""
        if self.n_components not in (None, "auto"):
            return checks.whole_number(self.n_components, "n_components", least=1)
        return None if _given(settings) else data.shape[0]

    def _descends(self, settings: FitSettings) -> bool:
        """Whether coordinate descent is the solver."""
        is_possible = settings.beta == 2 and settings.weights is None
        if self.solver == "cd" and not is_possible:
            raise InputError(
                "solver 'cd' serves only the Frobenius loss with no missing values, but "
                + (f"beta_loss is {self.beta_loss!r}" if settings.beta != 2 else "X is masked")
                + ". Use solver='auto'."
            )
        keeps_zeros = self.init is None and not all(map(np.all, _given(settings)))
        return self.solver == "cd" or (self.solver == "auto" and is_possible and not keeps_zeros)

    def _nndsvd_variant(self, data: Any, rank: int | None, settings: FitSettings) -> Variant | None:
        if rank is None or _given(settings) or self.init == "random":
            return None
        is_possible = rank <= min(data.shape)
        if self.init is None:
            return "nndsvda" if is_possible and self.solver in ("auto", "cd") else None
        if not is_possible:
            raise InputError(
                f"init {self.init!r} gives at most {min(data.shape)} components for an X of the "
                f"shape {data.shape[::-1]}, but n_components is {rank}. Use init='random'."
            )
        return cast(Variant, self.init)

    def _seed(self) -> int | None:
        state = self.random_state
        if isinstance(state, np.random.Generator | np.random.RandomState):
            return int.from_bytes(state.bytes(8))
        return None if state is None else checks.whole_number(state, "random_state", least=0)

    def _random_state(self) -> np.random.RandomState:
        """A seed gives the numbers that it gives scikit-learn, and so a start very like its own."""
        if isinstance(self.random_state, np.random.RandomState):
            return self.random_state
        seed = self._seed()
        return np.random.RandomState(None if seed is None else seed % 2**32)


def _descend(
    starts: dict[str, Floats],
    matrix: Matrix,
    settings: FitSettings,
    shuffle: np.random.RandomState | None,
) -> Factorisation:
    templates, activations, costs = hals.fit(
        matrix,
        starts["templates"].T,
        starts["activations"],
        penalties=(settings.penalty("templates"), settings.penalty("activations")),
        iterations=settings.iterations,
        tol=settings.tol,
        shuffle=shuffle,
        progress=settings.progress,
    )
    if not math.isfinite(costs[-1]):
        raise StemfoldError(
            f"The fit overflowed {matrix.dtype}. Use float64 data, or start values nearer to the "
            "data's level."
        )
    return Factorisation(templates.T, activations, None, np.array(costs))


def _divergence(fitted: Factorisation, data: Any, settings: FitSettings) -> float:
    """The cost of a fit without its penalties."""
    if not (settings.penalty("templates") or settings.penalty("activations")):
        return float(fitted.costs[-1])
    factors = {"templates": fitted.templates, "activations": fitted.activations}
    plain = FitSettings(beta=settings.beta, weights=settings.weights, iterations=0)
    return float(fit_from(factors, data, plain).costs[0])


def _filled(data: Any, settings: FitSettings) -> Any:
    """The data, with each feature's mean in place of its missing values."""
    if settings.weights is None:
        return data
    present = np.asarray(settings.weights)
    means = data.sum(axis=1, keepdims=True) / np.maximum(present.sum(axis=1, keepdims=True), 1)
    return np.where(present, data, means.astype(data.dtype))


def _given(settings: FitSettings) -> list[ArrayLike]:
    return [start for start in (settings.templates, settings.activations) if start is not None]


def _check_choice(value: object, name: str, choices: Sequence[object]) -> None:
    if not isinstance(value, str | None) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}.")


def _print_cost(iteration: int, cost: float) -> None:
    print(f"Iteration {iteration}: cost {cost:.8g}")
