"""From a recording and its score to the times at which the notes are played."""

from collections.abc import Sequence

from stemfold._align import align_score
from stemfold._align.online import follow_score
from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._io import as_audio, read_score
from stemfold._io.files import PathLike
from stemfold._jobs.notes import Transcription
from stemfold._progress import Progress, no_progress


class AlignedScore(Transcription):
    """A score's notes at the recording's times. Iterate over them, or `write` or `plot` them.

    Attributes:
        written_notes: How many notes the score has.
        tuning_cents: How far the recording lies above A = 440 Hz. None if followed online.
        match: How well the two agree, from 0 for chance to 1. None if followed online.
    """

    written_notes: int
    tuning_cents: float | None = None
    match: float | None = None


def align(
    audio: PathLike | Floats,
    *,
    score: PathLike | Sequence[PathLike],
    parts: Sequence[str] | None = None,
    online: bool = False,
    follower: str | None = None,
    sample_rate: int | None = None,
    progress: Progress | None = None,
) -> AlignedScore:
    """Move the notes of a score to the times at which a recording plays them.

    Args:
        audio: A file, or samples of shape (length,) or (length, channels).
        score: A MIDI file, a MusicXML file or a note table, or several of them.
        parts: Names for the score's parts, in order.
        online: Follow as if live, and give the time at which each note is reached.
        follower: With `online`: "semi-markov" (the default) or "particles".
        sample_rate: Of `audio`, where it is an array.
        progress: Called as progress(stage, fraction) as the work goes on.

    Raises:
        InputError: If a file or an option cannot be used.

    Example:
        After `stemfold demo`:

        >>> import stemfold
        >>> notes = stemfold.align("stemfold-demo/canon.ogg", score="stemfold-demo/canon.mid")
        >>> notes.match > 0.5
        True
        >>> notes.write("played.csv")
    """
    if follower and not online:
        raise InputError("--follower chooses how --online follows the score. Add --online.")
    if isinstance(parts, str):
        raise InputError(f"parts must be a list, not the text {parts!r}.")
    written, sound = read_score(score, part_names=parts), as_audio(audio, sample_rate)
    seconds, progress = sound.length / sound.sample_rate, progress or no_progress
    if online:
        notes = AlignedScore(
            follow_score(sound, written, kind=follower, progress=progress), seconds
        )
    else:
        alignment = align_score(sound, written, progress=progress)
        notes = AlignedScore(alignment.score, seconds)
        notes.tuning_cents, notes.match = alignment.tuning_cents, alignment.match
    notes.written_notes = sum(map(len, written.parts))
    return notes
