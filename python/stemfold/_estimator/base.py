"""scikit-learn's base classes, or the little that is needed of them where it is not installed."""

import inspect
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from stemfold._errors import InputError
from stemfold._factor import checks

_AXES = ("samples", "features")


class _Plain:
    """Parameters and checks of input."""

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

    def _checked(self, X: Any, *, reset: bool) -> Any:
        if checks.is_sparse(X):
            data = checks.sparse(X, "X", _AXES)
        else:
            data = checks.non_negative(X, "X", _AXES)
        if reset:
            self.n_features_in_: int = data.shape[1]
        elif data.shape[1] != self.n_features_in_:
            raise InputError(
                f"X has {data.shape[1]} features, but NMF was fitted with {self.n_features_in_}."
            )
        return data.astype(checks.working_type(data), copy=False)


if TYPE_CHECKING:
    Base = _Plain
else:
    try:
        from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
        from sklearn.utils import assert_all_finite
        from sklearn.utils.validation import check_is_fitted, check_non_negative, validate_data
    except ImportError:  # Not installed, or older than 1.6.
        Base = _Plain
    else:

        class Base(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
            """The same from scikit-learn, with its data frames, feature names and messages."""

            def _check_fitted(self):
                check_is_fitted(self, "components_")

            def _checked(self, X, *, reset):
                kinds = {"dtype": [np.float64, np.float32], "accept_sparse": ("csr", "csc")}
                data = validate_data(self, X, reset=reset, ensure_all_finite=False, **kinds)
                if not checks.is_in_range(data.data if checks.is_sparse(data) else data):
                    assert_all_finite(data, input_name="X")
                    check_non_negative(data, "NMF (input X)")
                return data

            @property
            def _n_features_out(self):
                return self.n_components_

            def __sklearn_tags__(self):
                tags = super().__sklearn_tags__()
                tags.input_tags.positive_only = tags.input_tags.sparse = True
                tags.transformer_tags.preserves_dtype = ["float64", "float32"]
                return tags
