"""Reading and writing scores, whatever their format."""

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from stemfold._arrays import Floats
from stemfold._errors import InputError, warn
from stemfold._instruments import family_of_name
from stemfold._io import limits
from stemfold._io.files import PathLike, atomic_file, check_output
from stemfold._io.names import distinct, printable, spelling_key
from stemfold._io.scores.bar_labels import write_bar_labels
from stemfold._io.scores.hints import joining_hint, splitting_hint
from stemfold._io.scores.keyswitches import find_keyswitches
from stemfold._io.scores.kinds import kind_of, musicxml_bytes
from stemfold._io.scores.midi_writing import write_midi
from stemfold._io.scores.note_table import read_note_table, write_note_table
from stemfold._io.scores.part_instruments import by_names, by_own_names, by_title
from stemfold._io.scores.voices import shared_parts, split_voices
from stemfold._io.scores.written import ScoreFile
from stemfold._score import Part, Score

_WRITERS = {
    ".csv": write_note_table,
    ".mid": write_midi,
    ".midi": write_midi,
    ".txt": write_bar_labels,
}
_MOST_SEMITONES = 48


class NoNotesError(InputError):
    """A score file that is sound, but empty."""


def read_score(
    paths: PathLike | Sequence[PathLike],
    *,
    part_names: Sequence[str] | None = None,
    movement: int | None = None,
    split_voices: bool = False,
    transpose: float | None = None,
) -> Score:
    """Read one or several files as one score.

    Args:
        paths: The bars and movements are those of the first file that has any.
        part_names: New names for the parts, in order, after any splitting. A repeated name joins.
        movement: Only this one, counted from 1, and moved to begin at 0 seconds.
        split_voices: Give each singer or player of a shared staff a part.
        transpose: Semitones to add to every pitch.
    """
    files = [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    if not files:
        raise InputError("No score was given. Name a MIDI file, a MusicXML file or a note table.")
    if isinstance(part_names, str):
        raise InputError(f"parts must be a list, not the text {part_names!r}.")
    if transpose is not None and not abs(transpose) <= _MOST_SEMITONES:
        raise InputError(f"--transpose {transpose}: give at most {_MOST_SEMITONES} semitones.")
    name, scores = " + ".join(path.name for path in files), list[Score]()
    for path in files:
        scores.append(_read_file(path, movement, split=split_voices))
        limits.PARTS.check(sum(len(score.parts) for score in scores), name)
        limits.NOTES.check(sum(len(part) for score in scores for part in score.parts), name)
    parts = [part for score in scores for part in score.parts]
    if scores[1:]:  # Whether "alto.mid" or "bass.mid" is sung depends on the other files.
        is_named = [part.instrument == (family_of_name(part.name) or "") for part in parts]
        parts = by_names(parts, is_named)
    score = replace(
        next((score for score in scores if score.bars), scores[0]),
        parts=tuple(parts),
        name=name,
        hints=() if part_names or scores[1:] else scores[0].hints,
        ignored=tuple(text for score in scores for text in score.ignored),
    ).renamed(distinct(part.name for part in parts))
    if part_names is not None:
        first = {spelling_key(name): name for name in reversed(part_names)}
        names = [first[spelling_key(name)] for name in part_names]
        kept = {new for old, new in zip(score.part_names, names, strict=False) if old == new}
        score = score.renamed(names)
        is_new = [name not in kept for name in score.part_names]
        score = replace(score, parts=tuple(by_names(score.parts, is_new)))
    if any(kind_of(path) != "table" for path in files):
        score = _without_keyswitches(score)
    return score.transposed(transpose or 0)


def quarter_seconds(path: PathLike, quarters: ArrayLike) -> Floats:
    """The times, in a MusicXML score as `read_score` gives it, of positions in quarter notes.

    Positions count from 0 at the start of the first measure, and run on through repeats.
    """
    from stemfold._io.scores.musicxml import read_musicxml

    _, seconds = read_musicxml(musicxml_bytes(Path(path), kind_of(Path(path))), Path(path))
    return seconds(quarters)


def check_score_output(path: PathLike, overwrite: bool = False) -> None:
    """Refuse what `write_score` would refuse, before the work is done."""
    if Path(path).suffix.lower() not in _WRITERS:
        raise InputError(
            f"Cannot write notes to {path}. End its name in .csv or .mid, or in .txt for the bars."
        )
    check_output(path, overwrite)


def write_score(path: PathLike, score: Score, *, overwrite: bool = False) -> None:
    """Write a note table (.csv), a MIDI file (.mid) or bar labels (.txt), whole or not at all."""
    check_score_output(path, overwrite)
    with atomic_file(path, overwrite) as draft:
        _WRITERS[Path(path).suffix.lower()](draft, score)


def _read_file(path: Path, movement: int | None, *, split: bool) -> Score:
    kind = kind_of(path)
    file = _parse(path, kind)
    places = [place for place, part in enumerate(file.parts) if len(part)]
    if not places:
        raise NoNotesError(f"{path} has no notes. Give a score with at least one.")
    written = [replace(part, name=printable(part.name)) for part in file.parts if len(part)]
    # The name of a MIDI file's only track may be the title of the piece.
    is_titled = kind == "MIDI" and len(written) == 1 and written[0].name == file.title
    written = [by_title(written[0], file.title)] if is_titled else by_own_names(written)
    limits.SECONDS.check(max(float(part.offsets.max()) for part in written), path)

    # A file's only part takes the file's name, unless a table names it.
    if len(written) == 1 and not (file.has_silenced_parts or (kind == "table" and written[0].name)):
        name = printable(path.stem) or "part 1"
        parts = [by_title(replace(written[0], name=name), name)]
    else:
        parts = [_with_a_name(part, number) for number, part in enumerate(written, 1)]
    voicings = [file.voicings.get(place) for place in places]
    hints = [joining_hint(parts, file.players)]
    if split:
        pairs = zip(parts, split_voices(written, voicings), strict=True)
        parts, hints = (
            [one for part, lines in pairs for one in (lines if lines[1:] else [part])],
            [],
        )
        if len(parts) > len(written):
            parts = by_own_names(parts)
        else:
            warn(f"--split-voices found no staff in {path.name} that several players share.")
    elif kind != "table":
        hints.append(splitting_hint([parts[place] for place in shared_parts(written, voicings)]))
    score = Score(
        tuple(parts),
        path.name,
        file.bars,
        file.movements,
        file.title,
        hints=tuple(filter(None, hints)),
        ignored=_counted(file.ignored),
    )
    return score if movement is None else score.excerpt(score.movement_passage(movement))


def _parse(path: Path, kind: str) -> ScoreFile:
    """Only the reader that is needed is imported, to keep the start short."""
    if kind == "table":
        return ScoreFile(read_note_table(path))
    if kind == "MIDI":
        from stemfold._io.scores.midi import read_midi

        return read_midi(path)
    from stemfold._io.scores.musicxml import read_musicxml

    return read_musicxml(musicxml_bytes(path, kind), path)[0]


def _with_a_name(part: Part, number: int) -> Part:
    return replace(part, name=part.name or ("drums" if part.is_drums else f"part {number}"))


def _without_keyswitches(score: Score) -> Score:
    parts, count = [], 0
    for part in score.parts:
        if (switches := find_keyswitches(part)).any():
            keys = ", ".join(f"{key:g}" for key in sorted(set(part.pitches[switches]))[:8])
            warn(
                f"{score.name}: {part.name} has notes far outside the instrument's range (MIDI "
                f"{keys}). They were left out as a sampler's keyswitches. If they do sound, give "
                "the part the right instrument's name with --parts."
            )
            part, count = part.select(~switches), count + int(switches.sum())
        parts.append(part)
    ignored = score.ignored + _counted(Counter(keyswitches=count))
    return replace(score, parts=tuple(parts), ignored=ignored)


def _counted(things: Counter[str]) -> tuple[str, ...]:
    return tuple(f"{name}: {count:,}" for name, count in (+things).most_common())
