"""Scoring transcribed notes against the true ones, with mir_eval's matching."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import import_extra
from stemfold._general_midi import CORE, piece_of, usual_key
from stemfold._io import read_score
from stemfold._io.files import PathLike
from stemfold._io.names import spelling_key
from stemfold._io.scores.formats import NoNotesError
from stemfold._score import Part, Score, pitch_to_hertz

ONSET_SECONDS = 0.05
_OFFSET_RATIO = 0.2
_BATCH_NOTES = 500
# Labels and transcribers seldom agree on which tom or cymbal was hit, or how a hi-hat was.
_CLASSES = {p: p for p in (*CORE, "toms")} | {"crash": "cymbals", "ride": "cymbals"}
_USUAL_KEYS = {name: usual_key(piece) for piece, name in reversed(_CLASSES.items())}


@dataclass(frozen=True)
class NoteQuality:
    """A note is right if its pitch is within 50 cents and its onset within 50 ms."""

    reference_notes: int
    estimated_notes: int
    precision: float
    recall: float
    f_measure: float
    f_measure_with_offsets: float | None
    """The offset must also be within 50 ms or a fifth of the note's length. None for drums."""


@dataclass(frozen=True)
class NoteReport:
    overall: NoteQuality
    """Of all notes, whichever parts they are in."""
    parts: dict[str, NoteQuality]
    """For each part that both sides name, and for each class of drum."""


def evaluate_notes(reference: PathLike, estimate: PathLike) -> NoteReport:
    """Score the notes of one file against those of another: MIDI, MusicXML or note tables."""
    true = read_score(reference)
    try:
        found = read_score(estimate)
    except NoNotesError:
        # A transcriber that found nothing has a score all the same.
        found = Score(())
    return compare_notes(true, found)


def compare_notes(true: Score, found: Score) -> NoteReport:
    # A table or a MIDI file need not say that it holds drums, if the other side is nothing else.
    drums = any(side.parts and all(p.is_drums for p in side.parts) for side in (true, found))
    drums &= not any(len({p.is_drums for p in side.parts}) > 1 for side in (true, found))
    wanted, given = _rows(true.parts, drums), _rows(found.parts, drums)
    found_by_name = {spelling_key(part.name): part for part in found.parts if not part.is_drums}
    parts = {
        part.name: _quality(_rows([part], drums), _rows([other], drums))
        for part in true.parts
        if not (drums or part.is_drums) and (other := found_by_name.get(spelling_key(part.name)))
    }
    for code in np.unique(np.r_[wanted[:, 2], given[:, 2]])[::-1]:
        if code < 0:
            key = round(-1 - code)
            name = _CLASSES.get(piece_of(key), f"key {key}")
            parts[name] = _quality(wanted[wanted[:, 2] == code], given[given[:, 2] == code])
    return NoteReport(_quality(wanted, given), parts)


def _rows(parts: Sequence[Part], drums: bool) -> Floats:
    """(onset, offset, pitch) by onset. A drum's pitch is −1 − key, so that no note matches it."""
    tables = [np.empty((0, 3))]
    for part in parts:
        keys = (-1 - _USUAL_KEYS.get(_CLASSES.get(piece_of(k), ""), round(k)) for k in part.pitches)
        pitches = list(keys) if drums or part.is_drums else part.pitches
        tables.append(np.c_[part.onsets, part.offsets, pitches])
    rows = np.concatenate(tables)
    return rows[np.argsort(rows[:, 0])]


def _quality(true: Floats, found: Floats) -> NoteQuality:
    right, total = _matches(true, found, None), max(len(true) + len(found), 1)
    pitched = (true[:, 2] >= 0).all() and (found[:, 2] >= 0).all()
    return NoteQuality(
        reference_notes=len(true),
        estimated_notes=len(found),
        precision=right / max(len(found), 1),
        recall=right / max(len(true), 1),
        f_measure=2 * right / total,
        f_measure_with_offsets=2 * _matches(true, found, _OFFSET_RATIO) / total
        if pitched
        else None,
    )


def _matches(true: Floats, found: Floats, offset_ratio: float | None) -> int:
    scoring = import_extra("mir_eval.transcription", extra="notes", purpose="Scoring notes")
    return sum(
        len(
            scoring.match_notes(
                *(wanted[:, :2], pitch_to_hertz(wanted[:, 2])),
                *(given[:, :2], pitch_to_hertz(given[:, 2])),
                onset_tolerance=ONSET_SECONDS,
                offset_ratio=offset_ratio,
            )
        )
        for wanted, given in _batches(true, found)
    )


def _batches(true: Floats, found: Floats) -> Iterator[tuple[Floats, Floats]]:
    """mir_eval compares all pairs, so cut both sides at gaps in time that no match can cross."""
    onsets = np.sort(np.r_[true[:, 0], found[:, 0]])
    gaps = 1 + np.flatnonzero(np.diff(onsets) > 1.01 * ONSET_SECONDS)
    cuts = onsets[gaps[np.diff(gaps // _BATCH_NOTES, prepend=0) > 0]]
    for span in pairwise([-np.inf, *cuts, np.inf]):
        wanted, given = (rows[slice(*np.searchsorted(rows[:, 0], span))] for rows in (true, found))
        yield wanted, given
