"""From a recording and its score to the times at which the notes are played."""

from collections.abc import Sequence
from functools import partial

from stemfold._align import Corrections, align_score, check_transposition
from stemfold._align.frames import Analysis, analyse_audio
from stemfold._align.online import follow_score
from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._io import as_audio, read_score
from stemfold._io.files import PathLike
from stemfold._jobs.inputs import as_paths, read_both
from stemfold._notes import AlignedScore
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio


def align(
    audio: PathLike | Floats,
    *,
    score: PathLike | Sequence[PathLike],
    parts: Sequence[str] | None = None,
    movement: int | None = None,
    split_voices: bool = False,
    transpose: int | None = None,
    sync: PathLike | None = None,
    as_written: bool = False,
    score_bars: str | None = None,
    pickup: float | None = None,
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
        movement: The one that is played, counted from 1. By default it is found.
        split_voices: Give each singer or player of a shared staff a part.
        transpose: How many semitones above the score the players are. By default it is found,
            up to six either way; 0 keeps every pitch as written.
        sync: A label file with the times of some bars, to which those bars are pinned.
        as_written: The repeats are played as marked, and no others.
        score_bars: The printed bars that were recorded, as "17-40".
        pickup: How many beats at the start of the score are a pickup, where its bars lack one.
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
    check_transposition(transpose)
    corrections = Corrections.read(sync, as_written, score_bars, pickup)
    if online and sync is not None:
        raise InputError("--online follows as if live, and cannot use --sync. Leave one out.")
    progress = progress or no_progress

    def read_sound() -> tuple[Audio, Analysis | None]:
        sound = as_audio(audio, sample_rate)
        return sound, None if online else analyse_audio(sound, progress)

    read = partial(
        read_score, score, part_names=parts, movement=movement, split_voices=split_voices
    )
    both = read_both(as_paths(score), read, read_sound)
    written, (sound, analysis) = both
    seconds = sound.length / sound.sample_rate
    if online:
        semitones = transpose or 0
        played = follow_score(
            sound,
            corrections.applied(written).transposed(semitones),
            kind=follower,
            progress=progress,
        )
        notes = AlignedScore(played, seconds)
    else:
        alignment = align_score(
            sound,
            written,
            transpose=transpose,
            corrections=corrections,
            progress=progress,
            analysis=analysis,
        )
        notes, semitones = AlignedScore(alignment.score, seconds), alignment.semitones
        notes.tuning_cents, notes.match = alignment.tuning_cents, alignment.match
        found = alignment.findings
        notes.form, notes.confidences, notes.doubts = found.form, found.confidences, found.doubts
    notes.written_notes, notes.semitones = sum(map(len, written.parts)), semitones
    return notes
