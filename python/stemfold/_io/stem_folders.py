"""Writing a track's folder, and telling stemfold's own files in it from the user's.

A stem carries a tag made from its file name, so a renamed copy counts as the user's. Whatever is
not a stem is listed in a hidden receipt, which a folder of stems alone does not need.
"""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from stemfold._errors import InputError
from stemfold._io.files import atomic_folder

RECEIPT_NAME = ".stemfold.json"
_VERSION = 1
_TAG_SEARCH_BYTES = 1 << 14


@dataclass(frozen=True)
class Receipt:
    sizes: dict[str, int] = field(default_factory=dict)
    """The bytes in each file that was written."""
    origin: dict[str, Any] = field(default_factory=dict)
    """What a batch made them from."""

    def vouches_for(self, path: Path) -> bool:
        return path.is_file() and self.sizes.get(path.name) == path.stat().st_size


def read_receipt(folder: Path) -> Receipt:
    """The folder's receipt, which is empty if there is none that this version can read."""
    try:
        content = json.loads((folder / RECEIPT_NAME).read_bytes())
        if content["version"] == _VERSION:
            return Receipt(dict(content["sizes"]), dict(content["origin"]))
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return Receipt()


def stem_tag(path: Path) -> str:
    return f"stemfold stem {hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}"


def has_tag(path: Path, tag: str) -> bool:
    """Whether the file has this comment. It is at the start, or at the end of an older MP3."""
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            head = file.read(_TAG_SEARCH_BYTES)
            file.seek(-len(head), os.SEEK_END)
            return tag.encode() in head + file.read()
    except OSError:
        return False


@contextmanager
def stem_folder(
    folder: Path, *, overwrite: bool, origin: Mapping[str, Any] | None = None
) -> Iterator[Path]:
    """Yield a draft that takes the place of all that stemfold wrote to `folder` before.

    `origin` is a batch's, and is read when the draft is complete. A batch may redo its own folder
    without `overwrite`, as long as that replaces no file of the user's.
    """
    earlier = read_receipt(folder)

    def is_ours(path: Path) -> bool:
        listed = path.name == RECEIPT_NAME or earlier.vouches_for(path)
        return not path.is_symlink() and (listed or has_tag(path, stem_tag(path)))

    redo = origin is not None and bool(earlier.origin)
    with atomic_folder(folder, overwrite or redo, stale=is_ours) as draft:
        yield draft
        files = sorted(draft.iterdir())
        for old in (folder / file.name for file in files if file.name not in earlier.sizes):
            if not overwrite and old.exists():
                raise InputError(f"{old} already exists. Move it, or add --overwrite.")
        if origin or not all(has_tag(file, stem_tag(file)) for file in files):
            receipt = Receipt(
                {file.name: file.stat().st_size for file in files}, {**(origin or {})}
            )
            (draft / RECEIPT_NAME).write_text(json.dumps({"version": _VERSION, **asdict(receipt)}))
