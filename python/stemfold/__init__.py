"""Split music recordings into their parts by non-negative factorisation.

The names in `__all__` are the whole public interface. Modules that begin with an underscore are
private, and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stemfold._errors import InputError as InputError
    from stemfold._errors import StemfoldError as StemfoldError
    from stemfold._errors import StemfoldWarning as StemfoldWarning
    from stemfold._evaluate import evaluate as evaluate
    from stemfold._factor.decompose import Factorisation as Factorisation
    from stemfold._factor.decompose import nmf as nmf
    from stemfold._factor.decompose import nmfd as nmfd
    from stemfold._factor.decompose import ntf as ntf
    from stemfold._factor.divergence import beta_divergence as beta_divergence
    from stemfold._factor.runtime import set_threads as set_threads
    from stemfold._separate import separate as separate
    from stemfold._stems import Stems as Stems

__version__ = "0.1.0"

# Each name is imported when it is first used, which keeps `import stemfold` light.
_HOMES = {
    "Factorisation": "_factor.decompose",
    "InputError": "_errors",
    "StemfoldError": "_errors",
    "StemfoldWarning": "_errors",
    "Stems": "_stems",
    "beta_divergence": "_factor.divergence",
    "evaluate": "_evaluate",
    "nmf": "_factor.decompose",
    "nmfd": "_factor.decompose",
    "ntf": "_factor.decompose",
    "separate": "_separate",
    "set_threads": "_factor.runtime",
}
__all__ = list(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'stemfold' has no attribute {name!r}")
        return getattr(importlib.import_module(f"stemfold.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
