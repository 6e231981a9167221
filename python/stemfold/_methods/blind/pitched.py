"""Blind methods for a known number of pitched sources, which start from the tracker's notes."""

from dataclasses import replace

import numpy as np

from stemfold._errors import InputError
from stemfold._methods.base import Guide
from stemfold._methods.blind.base import Blind, numbered, source_count
from stemfold._methods.blind.lines import measure_lines
from stemfold._models.instruments.players import UNKNOWN_RANGE, Player
from stemfold._pitch.tracker import find_notes, pitch_quantiles
from stemfold._recording import Audio
from stemfold._score import Part, Score, pitch_to_hertz
from stemfold._signal.tuning import estimate_tuning


class PitchedSources(Blind):
    """The notes are found for the whole recording at once, so each stem keeps its player."""

    def __init__(self, audio: Audio, guide: Guide) -> None:
        notes = _lowest_notes(audio, guide)
        drums = 0 if guide.percussive is None else guide.percussive
        names = numbered("source", len(notes))
        super().__init__(audio, guide, names, source_count(drums, "--percussive", least=0))
        cents = estimate_tuning(audio)
        score, self.notice = find_sources(audio, guide, cents)
        self.lines = measure_lines(audio, score.parts, notes, cents)


def find_sources(audio: Audio, guide: Guide, tuning_cents: float) -> tuple[Score, str]:
    """The notes of the pitched sources, and what to tell the user of them."""
    notes = _lowest_notes(audio, guide)
    players = [*map(Player.unknown, numbered("source", len(notes)), notes)]
    score = find_notes(audio, players, guide.progress, tuning_cents=tuning_cents)
    if guide.lowest_notes:
        return score, ""
    parts = sorted(score.parts, key=lambda part: -np.median(part.pitches) if len(part) else 0)
    return replace(score, parts=tuple(parts)).renamed(score.part_names), (
        f"The lowest notes seem to be {','.join(str(lowest_note(p) or '?') for p in parts)}. "
        "If you know better, give them with --lowest-notes."
    )


def lowest_note(part: Part) -> int | None:
    """The lowest that is played for more than a moment."""
    return int(pitch_quantiles(part, 0.01)) if len(part) else None


def _lowest_notes(audio: Audio, guide: Guide) -> list[float | None]:
    """One for each pitched source, or None where it is not known."""
    notes = guide.lowest_notes
    if guide.sources is None and not notes:
        raise InputError("Say how many pitched sources play, with --sources or --lowest-notes.")
    if guide.sources is None:
        count = source_count(len(notes), "--lowest-notes", least=1)
    else:
        count = source_count(guide.sources, "--sources", least=1)
    if notes and len(notes) != count:
        raise InputError(
            f"--sources is {count}, but --lowest-notes gives {len(notes)}. Give one a source."
        )
    for note in notes:
        hertz = float(pitch_to_hertz(np.array(note)))
        if hertz >= audio.sample_rate / 2:
            raise InputError(
                f"The lowest note {note:g} is at {hertz:.0f} Hz, above the Nyquist frequency of "
                f"{audio.name}, {audio.sample_rate / 2:g} Hz. Give MIDI numbers: middle C is 60."
            )
        if note > UNKNOWN_RANGE[1]:
            raise InputError(
                f"The lowest note {note:g} is above {UNKNOWN_RANGE[1]}, the highest pitch that "
                "the blind methods follow. Give MIDI numbers: middle C is 60."
            )
    return [*notes] or [None] * count
