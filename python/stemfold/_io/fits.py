"""Saved fits: a NumPy .npz archive of plain arrays, with a JSON header that has a version."""

import json
import math
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._io.files import PathLike, atomic_file, check_input
from stemfold._io.limits import Limit

FORMAT, VERSION = "stemfold fit", 1
FIT_BYTES = Limit(8_000_000_000, "bytes of unpacked factors")

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    KeyError,
    ValueError,
    RuntimeError,
    OSError,
)


def write_fit(
    path: PathLike, header: Mapping[str, object], arrays: Mapping[str, Floats], *, overwrite: bool
) -> None:
    text = json.dumps({"format": FORMAT, "version": VERSION, **header})
    entries: dict[str, Any] = {"header": np.array(text), **arrays}
    with atomic_file(path, overwrite) as draft, draft.open("wb") as file:
        np.savez_compressed(file, **entries)


def read_fit(path: PathLike) -> tuple[dict[str, Any], dict[str, Floats]]:
    """The header, and the arrays by name. All of them hold finite numbers, none negative."""
    path = Path(path)
    check_input(path)
    try:
        with zipfile.ZipFile(path) as archive:
            FIT_BYTES.check(sum(entry.file_size for entry in archive.infolist()), path)
            header = json.loads(str(_read_array(archive, "header.npy")))
            if not isinstance(header, dict) or header["format"] != FORMAT:
                raise ValueError("another format")
            if header["version"] != VERSION:
                raise InputError(
                    f"{path} is a fit of version {header['version']!r}, and this stemfold reads "
                    f"version {VERSION}. Upgrade stemfold."
                )
            names = [name for name in archive.namelist() if name != "header.npy"]
            arrays = {name.removesuffix(".npy"): _read_array(archive, name) for name in names}
    except InputError:
        raise
    except _DAMAGE as error:
        raise damaged_fit(path) from error
    for array in arrays.values():
        if (
            array.dtype.kind != "f"
            or not array.size
            or not 0 <= array.min() <= array.max() < np.inf
        ):
            raise damaged_fit(path)
    return header, arrays


def damaged_fit(path: PathLike) -> InputError:
    return InputError(
        f"{path} is not a saved fit, or is damaged. Make one with stemfold separate --save-fit, "
        "or with stemfold.save_fit."
    )


def _read_array(archive: zipfile.ZipFile, name: str) -> Floats:
    with archive.open(name) as file:
        # NumPy would allocate whatever size a damaged header claims.
        np.lib.format.read_magic(file)
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        if math.prod(shape) * dtype.itemsize > archive.getinfo(name).file_size:
            raise ValueError("an array is cut short")
        file.seek(0)
        return np.lib.format.read_array(file, allow_pickle=False)
