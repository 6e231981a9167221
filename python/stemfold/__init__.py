"""Split music recordings into their parts by non-negative factorisation.

The public interface is the names in `__all__`, here and in the modules `signal`, `score`, `model`
and `methods`. Modules that begin with an underscore are private, and may change in any release.
"""

import importlib
from typing import TYPE_CHECKING

# This loads the kernels, so that threadpoolctl finds them before their first use.
from stemfold._run.resources import apply_limits as _apply_limits

if TYPE_CHECKING:
    from stemfold import methods as methods
    from stemfold import model as model
    from stemfold import score as score
    from stemfold import signal as signal
    from stemfold._batch import TrackRecord as TrackRecord
    from stemfold._batch import batch as batch
    from stemfold._errors import InputError as InputError
    from stemfold._errors import StemfoldError as StemfoldError
    from stemfold._errors import StemfoldWarning as StemfoldWarning
    from stemfold._estimator import NMF as NMF
    from stemfold._evaluate import Quality as Quality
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
    from stemfold._io.instruments import Instrument as Instrument
    from stemfold._jobs.align import align as align
    from stemfold._jobs.rehearse import Rehearsal as Rehearsal
    from stemfold._jobs.rehearse import rehearse as rehearse
    from stemfold._jobs.remix import Remix as Remix
    from stemfold._jobs.remix import remix as remix
    from stemfold._jobs.separate import separate as separate
    from stemfold._jobs.stems import Stems as Stems
    from stemfold._jobs.train import train as train
    from stemfold._jobs.transcribe import transcribe as transcribe
    from stemfold._live import LiveSeparator as LiveSeparator
    from stemfold._notes import AlignedScore as AlignedScore
    from stemfold._notes import Transcription as Transcription
    from stemfold._plots.factors import plot_fit as plot_fit

__version__ = "0.1.0"

_apply_limits()

# Each name is imported when it is first used, which keeps `import stemfold` light.
_HOMES = {
    "AlignedScore": "_notes",
    "Factorisation": "_factor.decompose",
    "InputError": "_errors",
    "Instrument": "_io.instruments",
    "LiveSeparator": "_live",
    "NMF": "_estimator",
    "Quality": "_evaluate",
    "Rehearsal": "_jobs.rehearse",
    "Remix": "_jobs.remix",
    "StemfoldError": "_errors",
    "StemfoldWarning": "_errors",
    "Stems": "_jobs.stems",
    "TrackRecord": "_batch",
    "Transcription": "_notes",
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
_MODULES = ("methods", "model", "score", "signal")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in _MODULES:
            return importlib.import_module(f"stemfold.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'stemfold' has no attribute {name!r}")
        return getattr(importlib.import_module(f"stemfold.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, *_MODULES, "__version__"]
