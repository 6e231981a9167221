"""Learning an instrument from isolated notes, or from a solo recording and its score."""

from dataclasses import replace
from pathlib import Path

from stemfold._align import Corrections, align_score, check_match
from stemfold._errors import InputError
from stemfold._io import check_output, open_audio, read_score
from stemfold._io.files import PathLike
from stemfold._io.instruments import Instrument, write_instrument
from stemfold._io.names import printable, spelling_key
from stemfold._models.instruments.bank import find_instrument, has_chords
from stemfold._models.instruments.isolated import label_notes, read_note
from stemfold._models.instruments.learning import Measurement, learn, measure
from stemfold._models.instruments.names import name_in_bank
from stemfold._progress import Progress, no_progress
from stemfold._score import Part, Score
from stemfold._signal.pieces import cut

_PIECE_SECONDS = 30


def train(
    source: PathLike,
    output: PathLike,
    *,
    score: PathLike | None = None,
    aligned: bool = False,
    sync: PathLike | None = None,
    as_written: bool = False,
    score_bars: str | None = None,
    pickup: float | None = None,
    name: str | None = None,
    polyphonic: bool = False,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Instrument:
    """Learn an instrument, and write the file that `separate` and `transcribe` take.

    Args:
        source: A folder with a file for each note, or a recording of the instrument alone.
        output: The file to write, as a rule ending in .json.
        score: What the recording plays.
        aligned: The score's times are already the recording's.
        sync: A label file with the times of some bars, to which those bars are pinned.
        as_written: The repeats are played as marked, and no others.
        score_bars: The printed bars that were recorded, as "17-40".
        pickup: How many beats at the start of the score are a pickup, where its bars lack one.
        name: The name of its stems, by default that of `output`. It also picks the score's part.
        polyphonic: It can play chords. Otherwise its name, its strings or the score may say so.
        overwrite: Replace `output` if it exists.
        progress: Called as progress(stage, fraction) as the work goes on.

    Raises:
        InputError: If a file or an option cannot be used.

    Example:
        After `stemfold demo`, learn from one of its stems:

        >>> import stemfold
        >>> cello = stemfold.train(
        ...     "stemfold-demo/canon/cello.wav", "cello.json", score="stemfold-demo/canon.mid"
        ... )
        >>> cello.name
        'cello'
    """
    source, progress = Path(source), progress or no_progress
    name = printable(name or "") or printable(Path(output).stem)
    check_output(output, overwrite)
    corrections = Corrections.read(sync, as_written, score_bars, pickup)
    if source.is_dir():
        if score or aligned or corrections != Corrections():
            raise InputError(f"A score goes with one recording, and {source} is a folder.")
        measurements = _measure_folder(source, progress)
    elif score:
        written = read_score(score)
        part = _solo_part(written, name)
        measurements = _measure_solo(
            source, replace(written, parts=(part,)), aligned, corrections, progress
        )
        polyphonic |= has_chords(part)
    elif source.exists():
        raise InputError(f"Give the score of {source} with --score, or a folder of single notes.")
    else:
        raise InputError(f"{source} does not exist. Check its name and folder.")
    if not measurements:
        raise InputError(f"No note with a usable pitch sounds in {source}. Is it the right file?")

    instrument = learn(name, measurements, monophonic=not polyphonic)
    if _plays_chords(instrument):
        instrument = replace(instrument, monophonic=False)
    write_instrument(output, instrument, overwrite=overwrite)
    return instrument


def _measure_folder(folder: Path, progress: Progress) -> list[Measurement]:
    measurements, pitches = [], label_notes(folder)
    for count, (path, pitch) in enumerate(pitches.items(), 1):
        note = read_note(path)
        measurements += measure(note, Part.from_notes(path.name, [(0, note.seconds, pitch)]))
        progress("measuring", count / len(pitches))
    return measurements


def _measure_solo(
    path: Path, solo: Score, aligned: bool, corrections: Corrections, progress: Progress
) -> list[Measurement]:
    audio = open_audio(path)
    align = check_match if aligned else align_score
    alignment = align(audio, solo, corrections=corrections, progress=progress)
    measurements = []
    for piece in cut(audio, _PIECE_SECONDS):
        measurements += measure(piece.sound, alignment.score.parts[0], alignment.tuning_cents)
        progress("measuring", piece.stop / audio.length)
    return measurements


def _solo_part(score: Score, name: str) -> Part:
    pitched = [part for part in score.parts if len(part) and not part.is_drums]
    if not pitched:
        raise InputError(f"{score.name} has no pitched notes. For drums, see --drums.")
    named = [part for part in pitched if spelling_key(part.name) == spelling_key(name)]
    if len(pitched) > 1 and not named:
        raise InputError(
            f"{score.name} has several parts. Say with --name which one the recording plays: "
            f"{', '.join(part.name for part in pitched)}."
        )
    return (named or pitched)[0]


def _plays_chords(instrument: Instrument) -> bool:
    """By its namesake in the bank, or else because only struck and plucked strings are stiff."""
    if namesake := name_in_bank(instrument.name):
        return not find_instrument(namesake).monophonic
    return bool(instrument.inharmonicity.any())
