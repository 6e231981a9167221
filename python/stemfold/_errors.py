"""The exceptions and the warning that stemfold raises on purpose."""

import importlib
import warnings
from types import ModuleType


class StemfoldError(Exception):
    """Work that failed. Every error that stemfold raises on purpose derives from this one."""


class InputError(StemfoldError, ValueError):
    """A file, an array or an option that cannot be used."""


class MissingExtraError(InputError, ImportError):
    """The input or an option needs an optional dependency that is not installed."""


class StemfoldWarning(UserWarning):
    """The work went on, but its result may not be what was wanted."""


def warn(message: str) -> None:
    """Issue a `StemfoldWarning`; the command line prints it as one line."""
    warnings.warn(message, StemfoldWarning, stacklevel=3)


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say in one line how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra: pip install 'stemfold[{extra}]'"
        ) from error
