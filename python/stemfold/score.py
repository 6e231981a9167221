"""Scores: their parts and notes, as written or at the times of a recording."""

from collections.abc import Sequence

from stemfold._io.files import PathLike
from stemfold._io.scores import formats
from stemfold._notes import AlignedScore, Note
from stemfold._score import Part, Score

__all__ = ["AlignedScore", "Note", "Part", "Score", "read_score"]


def read_score(
    path: PathLike | Sequence[PathLike],
    *,
    parts: Sequence[str] | None = None,
    movement: int | None = None,
    split_voices: bool = False,
) -> Score:
    """Read a score at its written tempo, with its repeats played out.

    For its notes at the times of a recording, call `stemfold.align` and take its `score`.

    Args:
        path: A file of any kind that `--score` takes, or several that make one score.
        parts: Names for the score's parts, in order. Parts that get one name are joined.
        movement: Only this one, counted from 1.
        split_voices: Give each singer or player of a shared staff a part.

    Raises:
        InputError: If a file or an option cannot be used.

    Example:
        After `stemfold demo`:

        >>> import stemfold
        >>> stemfold.score.read_score("stemfold-demo/canon.mid").part_names
        ('flute', 'clarinet', 'cello')
    """
    return formats.read_score(path, part_names=parts, movement=movement, split_voices=split_voices)
