"""Finding a public `Separator` by its name, and running it as the pipeline runs any method."""

import importlib
import inspect

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError, StemfoldError, warn
from stemfold._io.names import spelling_key
from stemfold._methods.base import Done, Guide, Splitter
from stemfold._recording import Audio, Recording
from stemfold.methods import Separator

_OPTIONS = ("score", "instruments", "sources")
# Stems add up to the recording if they miss it by less than this share of its peak.
_TOLERANCE = 1e-3


def import_separator(name: str) -> object:
    """What `package.module:Name` stands for."""
    module, _, path = name.partition(":")
    if not all(word.isidentifier() for word in (*module.split("."), *path.split("."))):
        raise InputError(
            f"--method {name}: give package.module:Name, such as my_method:Mine for the class "
            "Mine in my_method.py."
        )
    try:
        found: object = importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"--method {name}: {error}. Install it, or add its folder to PYTHONPATH."
        ) from error
    for word in path.split("."):
        if (found := getattr(found, word, None)) is None:
            raise InputError(f"--method {name}: {module} has no {path}. Check the spelling.")
    return found


def checked_separator(found: object, name: str) -> type[Separator]:
    if not (isinstance(found, type) and issubclass(found, Separator)):
        raise InputError(f"The method {name} must be a subclass of stemfold.methods.Separator.")
    if inspect.isabstract(found):
        raise InputError(f"The method {name} must define split(self, samples, start_seconds).")
    if not {*found.needs, *found.takes} <= {*_OPTIONS}:
        raise InputError(f"The `needs` and `takes` of {name} must be tuples out of {_OPTIONS}.")
    return found


class CustomSplitter(Splitter):
    """Hands a `Separator` its samples as (length, channels), and checks what comes back."""

    def __init__(self, kind: type[Separator], audio: Audio, guide: Guide) -> None:
        self._name, self._has_warned = kind.__name__, False
        self.separator = kind(
            sample_rate=audio.sample_rate,
            score=guide.score,
            tuning_cents=guide.tuning_cents,
            instruments=guide.instruments,
            sources=guide.sources,
            settings=guide.settings,
        )
        parts, self.is_concurrent = self.separator.parts, kind.is_concurrent
        self.parts = () if isinstance(parts, str) else tuple(map(str, parts))
        if not self.parts or len({*map(spelling_key, self.parts)}) < len(self.parts):
            raise InputError(
                f"{self._name}.parts must list a different name for each stem, not {parts!r}."
            )

    def split(self, piece: Recording, done: Done) -> Floats:
        samples = piece.samples.T
        samples.flags.writeable = False
        given = self.separator.split(samples, piece.start_seconds)
        shapes = [np.shape(stem) for stem in given] if np.iterable(given) else given
        if shapes != [samples.shape] * len(self.parts):
            raise StemfoldError(
                f"{self._name}.split must return {len(self.parts)} stems of shape (length, "
                f"channels), here {samples.shape}, but it returned {shapes}."
            )
        stems = np.array([np.transpose(stem) for stem in given], np.float32, order="C")
        error = np.abs(stems.sum(axis=0) - piece.samples).max()
        if not np.isfinite(error):
            raise StemfoldError(f"{self._name}.split returned NaN or infinite samples.")
        if error > _TOLERANCE * np.abs(samples).max() and not self._has_warned:
            self._has_warned = True
            warn(f"The stems of {self._name} do not add up to the recording.")
        return stems
