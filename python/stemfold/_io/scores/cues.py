"""Small notes: cues, which show what another part plays, and those that are played after all."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from stemfold._errors import warn
from stemfold._io.names import listed, printable
from stemfold._io.scores.notation import PartReader
from stemfold._io.scores.written import Measure, WrittenNote

# Before version 3.5, MuseScore exported every small note as a cue.
_MARKS_ALL_SMALL_NOTES = re.compile(r"MuseScore ([012]\.|3\.[0-4]\b)")
_LEAST_SHARE_QUOTED = 0.75


def settle_cues(
    readers: Sequence[PartReader], software: str, path: Path, ignored: Counter[str]
) -> None:
    """Add the small notes that are played to their measures, and warn where that is in doubt."""
    may_be_played = bool(_MARKS_ALL_SMALL_NOTES.search(software))
    settled, doubtful = set[Measure](), set[str]()
    for reader in readers:
        for index, measure in enumerate(reader.measures):
            if not measure.cues or measure in settled:
                continue
            settled.add(measure)
            others = (one.measures[index : index + 1] for one in readers if one is not reader)
            is_quoted = _is_quoted(measure.cues, [each for some in others for each in some])
            if may_be_played and not is_quoted and not measure.rests_under_cues:
                measure.notes = sorted([*measure.notes, *measure.cues], key=lambda note: note.onset)
                continue
            ignored["cue notes"] += len(measure.cues)
            if not is_quoted:
                doubtful.add(printable(reader.name)[:40] or f"part {readers.index(reader) + 1}")
    if doubtful:
        warn(
            f"{path.name}: the cue notes of {listed(sorted(doubtful)[:8])} were left out, though "
            "no other part has them. If they are played, make them ordinary notes."
        )


def _is_quoted(cues: Sequence[WrittenNote], others: Sequence[Measure]) -> bool:
    """Whether another part plays them, in any octave."""
    for measure in others:
        played = {(round(note.onset, 2), note.pitch % 12) for note in measure.notes}
        found = sum((round(note.onset, 2), note.pitch % 12) in played for note in cues)
        if found >= _LEAST_SHARE_QUOTED * len(cues):
            return True
    return False
