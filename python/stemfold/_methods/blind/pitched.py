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
        super().__init__(audio, guide, numbered("source", len(notes)), min_drums=0)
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
    flag = "--lowest-notes" if guide.sources is None else "--sources"
    count = source_count(len(notes) if guide.sources is None else guide.sources, flag, least=1)
    if notes and len(notes) != count:
        raise InputError(
            f"--sources is {count}, but --lowest-notes gives {len(notes)}. Give one a source."
        )
    highest = UNKNOWN_RANGE[1]
    while pitch_to_hertz(np.array(highest)) >= audio.sample_rate / 2:
        highest -= 1
    if max(notes, default=0) > highest:
        raise InputError(
            f"The lowest note {max(notes):g} is above {highest}, the highest pitch that the blind "
            f"methods can follow in {audio.name}. Give MIDI numbers: middle C is 60."
        )
    return [*notes] or [None] * count
