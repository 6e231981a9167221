"""What the JSON files of `stemfold train` share: a format's name and version, and their errors."""

import json
from pathlib import Path
from typing import Any

from stemfold._errors import InputError
from stemfold._io.files import PathLike, read_bytes
from stemfold._io.limits import TRAINED_BYTES


def read_trained(path: PathLike, format: str, latest: int, otherwise: str) -> dict[str, Any]:
    """The fields of a file up to version `latest`. `otherwise` is said of any other file."""
    content = read_bytes(Path(path), TRAINED_BYTES)
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError):
        if format.encode() in content:
            raise damaged(path, "it is cut short or garbled") from None
        fields = None
    if not isinstance(fields, dict) or fields.get("format") != format:
        raise InputError(f"{path} {otherwise}")
    version = fields.get("version")
    if type(version) is not int or version < 1:
        raise damaged(path, "it has no version")
    if version > latest:
        raise InputError(
            f"{path} is a {format} file of version {version}, and this stemfold reads up to "
            f"version {latest}. Upgrade stemfold, or train it again."
        )
    return fields


def damaged(path: PathLike, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Copy it again, or train it again.")
