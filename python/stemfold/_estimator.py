"""`nmf` as a scikit-learn transformer, which also works where scikit-learn is not installed."""

import inspect
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._factor import checks
from stemfold._factor.decompose import Factorisation, nmf
from stemfold._factor.divergence import beta_divergence
from stemfold._factor.solver import Solver

_BETAS = {"frobenius": 2.0, "kullback-leibler": 1.0, "itakura-saito": 0.0}


class _Plain:
    """The little that the estimator needs of scikit-learn's base classes."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments of the constructor."""
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **params: Any) -> Self:
        """Change arguments of the constructor."""
        if unknown := params.keys() - self.get_params():
            raise InputError(
                f"NMF has no parameter {min(unknown)!r}. It has: {', '.join(self.get_params())}."
            )
        vars(self).update(params)
        return self

    def _check_fitted(self) -> None:
        if not hasattr(self, "components_"):
            raise InputError("This NMF is not fitted yet. Call fit first.")

    def _checked(self, X: ArrayLike, *, reset: bool) -> Floats:
        data = checks.non_negative(X, "X", ("samples", "features"))
        if reset:
            self.n_features_in_: int = data.shape[1]
        elif data.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {data.shape[1]} features, but NMF was fitted with {self.n_features_in_}."
            )
        return data.astype(checks.working_type(data), copy=False)


if TYPE_CHECKING:
    _Base = _Plain
else:
    try:
        from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
        from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data
    except ImportError:  # Not installed, or older than 1.6.
        _Base = _Plain
    else:

        class _Base(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
            """The same from scikit-learn, with its data frames, feature names and messages."""

            def _check_fitted(self):
                check_is_fitted(self, "components_")

            def _checked(self, X, *, reset):
                data = validate_data(self, X, reset=reset, dtype=[np.float64, np.float32])
                check_non_negative(data, "NMF (input X)")
                return data

            @property
            def _n_features_out(self):
                return self.n_components_

            def __sklearn_tags__(self):
                tags = super().__sklearn_tags__()
                tags.input_tags.positive_only = True
                tags.transformer_tags.preserves_dtype = ["float64", "float32"]
                return tags


class NMF(_Base):
    """Factorise X (samples, features) ≈ W (samples, n_components) @ components_.

    Names and defaults follow `sklearn.decomposition.NMF`. A sample is a frame, so X is the
    transpose of the V that `nmf` takes.

    Args:
        n_components: The rank. By default, that of the start values, or the number of features.
        beta_loss: "frobenius", "kullback-leibler", "itakura-saito", or β as a number.
        solver: "accelerated" or "mu"; see `nmf`.
        tol: Stop fitting once an iteration lowers the cost by no more than this fraction.
        max_iter: The most iterations of a fit, and the number that `transform` runs.
        sparsity: Adds sparsity · Σ W to the cost.
        random_state: A seed, a numpy generator or RandomState, or None for a new start each time.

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
        n_components: int | None = None,
        *,
        beta_loss: float | str = "frobenius",
        solver: Solver = "accelerated",
        tol: float = 1e-6,
        max_iter: int = 200,
        sparsity: float = 0.0,
        random_state: int | np.random.Generator | np.random.RandomState | None = None,
    ) -> None:
        self.n_components = n_components
        self.beta_loss = beta_loss
        self.solver = solver
        self.tol = tol
        self.max_iter = max_iter
        self.sparsity = sparsity
        self.random_state = random_state

    def fit(
        self, X: ArrayLike, y: object = None, W: ArrayLike | None = None, H: ArrayLike | None = None
    ) -> Self:
        """Learn the components. W and H are start values, whose zeros stay zero; y is ignored."""
        self._fit(X, W, H)
        return self

    def fit_transform(
        self, X: ArrayLike, y: object = None, W: ArrayLike | None = None, H: ArrayLike | None = None
    ) -> Floats:
        """Learn the components and transform X. A W that is given comes back as fitted."""
        fitted = self._fit(X, W, H)
        return self.transform(X) if W is None else fitted.activations.T

    def transform(self, X: ArrayLike) -> Floats:
        """The W (samples, n_components) that best explains X with the components as they are."""
        self._check_fitted()
        data = self._checked(X, reset=False)
        # A random start would make a sample's result depend on its place among the others.
        levels = data.sum(axis=1) / (self.components_.sum() or 1.0)
        start = np.broadcast_to(levels, (self.n_components_, len(data)))
        fitted = nmf(
            data.T,
            templates=self.components_.T,
            activations=start,
            fixed="templates",
            **self._options(),
        )
        return fitted.activations.T

    def inverse_transform(self, X: ArrayLike) -> Floats:
        """The data (samples, features) that a W, here called X, stands for."""
        self._check_fitted()
        weights = np.asarray(X)
        if weights.shape[-1:] != (self.n_components_,):
            raise InputError(
                f"X must have the shape (samples, {self.n_components_}), not {weights.shape}."
            )
        return weights @ self.components_

    def _fit(self, X: ArrayLike, W: ArrayLike | None, H: ArrayLike | None) -> Factorisation:
        data = self._checked(X, reset=True)
        rank = self.n_components
        if rank is not None:
            checks.whole_number(rank, "n_components", least=1)
        elif W is None and H is None:
            rank = data.shape[1]
        options = self._options()
        fitted = nmf(
            data.T,
            rank,
            templates=None if H is None else checks.non_negative(H, "H").T,
            activations=None if W is None else checks.non_negative(W, "W").T,
            tol=self.tol,
            seed=self._seed(),
            **options,
        )
        self.components_ = fitted.templates.T
        self.n_components_, self.n_iter_ = len(self.components_), len(fitted.costs) - 1
        cost = beta_divergence(data.T, fitted.reconstruct(), options["beta"])
        self.reconstruction_err_ = float(np.sqrt(2 * cost))
        return fitted

    def _options(self) -> dict[str, Any]:
        beta = _BETAS.get(self.beta_loss) if isinstance(self.beta_loss, str) else self.beta_loss
        if beta is None:
            raise InputError(
                f"beta_loss must be a number or one of {', '.join(_BETAS)}, not {self.beta_loss!r}."
            )
        return {
            "beta": checks.real_number(beta, "beta_loss"),
            "iterations": checks.whole_number(self.max_iter, "max_iter", least=0),
            "solver": self.solver,
            "sparsity": self.sparsity,
        }

    def _seed(self) -> int | None:
        state = self.random_state
        if isinstance(state, np.random.Generator | np.random.RandomState):
            return int.from_bytes(state.bytes(8))
        return None if state is None else checks.whole_number(state, "random_state", least=0)
