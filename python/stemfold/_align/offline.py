"""Move a score's notes to where a whole recording plays them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from stemfold._align.frames import analyse_audio
from stemfold._align.match import least_match, measure_match
from stemfold._align.readings import best_reading
from stemfold._align.search import follow_part
from stemfold._align.states import States, expect
from stemfold._errors import InputError, warn
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._score import Part, Score
from stemfold._signal.tuning import tuning_candidates

_SHORTEST_NOTE_SECONDS = 0.02


@dataclass(frozen=True, eq=False)
class Alignment:
    """A score as a recording plays it."""

    score: Score
    """The same parts in the recording's time, with each note as often as it is played."""
    tuning_cents: float
    """How far the recording lies above A = 440 Hz; 0 where the score has only drums."""
    match: float
    """How well the two agree, from 0 for no better than chance to 1."""


def align_score(audio: Audio, score: Score, *, progress: Progress = no_progress) -> Alignment:
    """Find when each note is played, and warn if the score seems to be of other music."""
    parts = _parts_with_notes(score)
    frames, cents = analyse_audio(audio, progress)
    if not frames.levels.any():
        return _judged(audio, Alignment(score, tuning_cents=0.0, match=0.0))

    reading = best_reading(frames, score, _chains_by_tuning(parts, cents), progress)

    def played(part: Part) -> Part:
        warp = reading.path
        if len(part) > 0 and len(parts) > 1:
            warp = follow_part(frames, expect([part], reading.tuning_cents), reading.path)
        moved = replace(part, shortcuts=()).warped(warp)
        offsets = np.maximum(moved.offsets, moved.onsets + _SHORTEST_NOTE_SECONDS)
        return replace(moved, offsets=offsets)

    aligned = replace(score, parts=tuple(map(played, reading.score.parts)))
    progress("aligning", 1.0)
    return _judged(audio, Alignment(aligned, reading.tuning_cents, reading.match))


def check_match(audio: Audio, score: Score, *, progress: Progress = no_progress) -> Alignment:
    """Take a score's times as they are, find the tuning, and warn if the score does not fit."""
    parts = _parts_with_notes(score)
    frames, cents = analyse_audio(audio, progress)
    # A recording may be just the beginning of its score.
    heard = [part.select(part.onsets < audio.length / audio.sample_rate) for part in parts]
    chains = _chains_by_tuning([part for part in heard if len(part)] or parts, cents)
    choices = (
        Alignment(score, tuning, measure_match(frames, states, states.times))
        for tuning, states in chains.items()
    )
    return _judged(audio, max(choices, key=lambda choice: choice.match), claims_aligned=True)


def _parts_with_notes(score: Score) -> list[Part]:
    if parts := [part for part in score.parts if len(part)]:
        return parts
    raise InputError(f"{score.name} has no notes to align. Use a score of the recording's music.")


def _chains_by_tuning(parts: Sequence[Part], cents: float) -> dict[float, States]:
    tunings = [0.0] if all(part.is_drums for part in parts) else tuning_candidates(cents)
    return {tuning: expect(parts, tuning) for tuning in tunings}


def _judged(audio: Audio, alignment: Alignment, *, claims_aligned: bool = False) -> Alignment:
    least = least_match(_parts_with_notes(alignment.score))
    if alignment.match < least:
        advice = (
            "that its times are the recording's; if they are not, leave out --aligned"
            if claims_aligned
            else "that the recording holds no other music"
        )
        warn(
            f"{alignment.score.name} does not seem to be the score of {audio.name} (match "
            f"{alignment.match:.2f}, where {least:.2f} or more is expected). Check that it is the "
            f"same piece in the same key, and {advice}."
        )
    return alignment
