"""Reading a score and a recording side by side."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from stemfold._io.files import PathLike
from stemfold._io.scores.kinds import needs_converting
from stemfold._run.pool import Pool

Read = TypeVar("Read")
Sound = TypeVar("Sound")


def as_paths(files: PathLike | Sequence[PathLike]) -> list[Path]:
    return list(map(Path, [files] if isinstance(files, str | os.PathLike) else files))


def read_both(
    score_files: Sequence[Path], read_score: Callable[[], Read], read_sound: Callable[[], Sound]
) -> tuple[Read, Sound]:
    """A score is read in Python, and meanwhile the sound is decoded and analysed without the GIL.

    A score that needs a converter goes first, since converters silence all threads' warnings.
    """
    with Pool.beside_caller(0 if any(map(needs_converting, score_files)) else 1) as pool:
        score = pool.submit(read_score)
        sound = read_sound()
        return score.result(), sound
