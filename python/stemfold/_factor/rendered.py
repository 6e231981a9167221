"""A term that is rendered already."""

from stemfold._arrays import Floats
from stemfold._factor.terms import Term


class Rendered(Term):
    """An array that no fit changes.

    Unlike `constant`, it makes no copy, and is freed as soon as it is dropped instead of when the
    garbage collector comes by. A stream makes several a second.
    """

    def __init__(self, values: Floats) -> None:
        super().__init__(values.shape)
        self._values = values

    def _render(self) -> Floats:
        return self._values

    def _pull_back(self, parts: Floats, position: int) -> Floats:
        raise IndexError("a rendered term has no inputs")
