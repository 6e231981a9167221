"""Which instrument each part is for, where its names, its program and its lyrics may disagree."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stemfold._general_midi import KIT_KEYS
from stemfold._instruments import FAMILIES, families_in_score, family_of_name, is_instrument_label
from stemfold._io.names import is_drum_name
from stemfold._io.part_names import likely_instrument
from stemfold._score import Part

_MOST_KEYS_OF_ONE_DRUM = 4
_CHOIR_PROGRAM = FAMILIES["voice"].programs[0]
# What programs call a sound that nobody chose, and a bass, which may be sung or played.
_UNTELLING_SOUND = re.compile(r"piano|synth|^bass$", re.IGNORECASE)


def by_own_names(parts: Sequence[Part]) -> list[Part]:
    """By the names that the file gives them. A part with lyrics is a voice whatever its name."""
    return [
        replace(part, instrument="voice") if part.has_lyrics else part
        for part in by_names(parts, [True] * len(parts))
    ]


def by_names(parts: Sequence[Part], chosen: Sequence[bool]) -> list[Part]:
    """Let the names of the chosen parts say their instruments, where they name any."""
    families = families_in_score(
        [part.name for part in parts],
        [_CHOIR_PROGRAM if part.is_sung else part.program for part in parts],
        [part.has_lyrics for part in parts],
    )
    return [
        replace(
            part,
            instrument=family or part.instrument,
            is_drums=part.is_drums or is_drum_name(part.name, part.pitches),
        )
        if is_chosen
        else part
        for part, family, is_chosen in zip(parts, families, chosen, strict=True)
    ]


def stated_instrument(names: Sequence[str], program: int | None) -> str | None:
    """What a file's names for a part's sound say, which counts where the part's name does not."""
    telling = (name for name in names if name and not _UNTELLING_SOUND.search(name))
    return next(filter(None, (families_in_score([name], [program])[0] for name in telling)), None)


def by_title(part: Part, title: str) -> Part:
    """By the name of a file or of its only track, which may be an instrument's or the piece's.

    A word among others counts only if nothing else says the instrument. A name that is just an
    instrument's also counts above a program, and above the piano that programs start with.
    """
    label, is_open = title.rpartition(" - ")[2], part.instrument in (None, "piano")
    if part.has_lyrics:
        return replace(part, instrument="voice")
    if is_open and is_drum_name(label, range(128)):  # Only a drum's own name allows so many keys.
        return replace(part, is_drums=True)
    if is_open and is_instrument_label(label):
        return replace(part, instrument=families_in_score([label], [part.program])[0])
    if part.instrument or part.is_drums:
        return part
    if played := likely_instrument(part):
        # Left without an instrument, the part would be given the title's after all.
        return replace(part, instrument=played if family_of_name(title) else None)
    is_kit = np.median(part.pitches) <= KIT_KEYS[-1]
    is_kit |= len(set(part.pitches)) <= _MOST_KEYS_OF_ONE_DRUM
    is_drums = bool(is_kit) and is_drum_name(title, part.pitches)
    return replace(part, instrument=families_in_score([title], [None])[0], is_drums=is_drums)
