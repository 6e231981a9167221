"""Split music recordings into their parts by non-negative factorisation.

The names in `__all__` are the whole public interface. Modules that begin with an underscore are
private, and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stemfold._batch import TrackRecord as TrackRecord
    from stemfold._batch import batch as batch
    from stemfold._errors import InputError as InputError
    from stemfold._errors import StemfoldError as StemfoldError
    from stemfold._errors import StemfoldWarning as StemfoldWarning
    from stemfold._estimator import NMF as NMF
    from stemfold._evaluate import evaluate as evaluate
    from stemfold._factor.autoencoders import cae as cae
    from stemfold._factor.autoencoders import nae as nae
    from stemfold._factor.decompose import Factorisation as Factorisation
    from stemfold._factor.decompose import nmf as nmf
    from stemfold._factor.decompose import nmfd as nmfd
    from stemfold._factor.decompose import ntf as ntf
    from stemfold._factor.divergence import beta_divergence as beta_divergence
    from stemfold._factor.log_frequency import log_frequency as log_frequency
    from stemfold._factor.nmf2d import nmf2d as nmf2d
    from stemfold._factor.runtime import set_threads as set_threads
    from stemfold._factor.saving import load_fit as load_fit
    from stemfold._factor.saving import save_fit as save_fit
    from stemfold._jobs.align import align as align
    from stemfold._jobs.notes import Transcription as Transcription
    from stemfold._jobs.rehearse import rehearse as rehearse
    from stemfold._jobs.remix import remix as remix
    from stemfold._jobs.separate import separate as separate
    from stemfold._jobs.stems import Stems as Stems
    from stemfold._jobs.train import train as train
    from stemfold._jobs.transcribe import transcribe as transcribe
    from stemfold._live import LiveSeparator as LiveSeparator
    from stemfold._plots.factors import plot_fit as plot_fit

__version__ = "0.1.0"

# Each name is imported when it is first used, which keeps `import stemfold` light.
_HOMES = {
    "Factorisation": "_factor.decompose",
    "InputError": "_errors",
    "LiveSeparator": "_live",
    "NMF": "_estimator",
    "StemfoldError": "_errors",
    "StemfoldWarning": "_errors",
    "Stems": "_jobs.stems",
    "TrackRecord": "_batch",
    "Transcription": "_jobs.notes",
    "align": "_jobs.align",
    "batch": "_batch",
    "beta_divergence": "_factor.divergence",
    "cae": "_factor.autoencoders",
    "evaluate": "_evaluate",
    "load_fit": "_factor.saving",
    "log_frequency": "_factor.log_frequency",
    "nae": "_factor.autoencoders",
    "nmf": "_factor.decompose",
    "nmf2d": "_factor.nmf2d",
    "nmfd": "_factor.decompose",
    "ntf": "_factor.decompose",
    "plot_fit": "_plots.factors",
    "rehearse": "_jobs.rehearse",
    "remix": "_jobs.remix",
    "save_fit": "_factor.saving",
    "separate": "_jobs.separate",
    "set_threads": "_factor.runtime",
    "train": "_jobs.train",
    "transcribe": "_jobs.transcribe",
}
__all__ = list(_HOMES)

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'stemfold' has no attribute {name!r}")
        return getattr(importlib.import_module(f"stemfold.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
