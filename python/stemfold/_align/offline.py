"""Move a score's notes to where a whole recording plays them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stemfold._align.frames import Frames, listen
from stemfold._align.match import least_match, least_match_with_jumps, measure_match
from stemfold._align.passages import find_passages
from stemfold._align.search import Path, follow_part, pyramid, refine, sketch
from stemfold._align.states import States, expect
from stemfold._align.tuning import tuning_candidates
from stemfold._errors import InputError, warn
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._score import Part, Score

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
    frames, cents = listen(audio, progress)
    if not frames.levels.any():
        return _judged(audio, Alignment(score, tuning_cents=0.0, match=0.0))

    levels, chains = pyramid(frames), _chains_by_tuning(parts, cents)
    sketches = {tuning: sketch(levels[0], states) for tuning, states in chains.items()}
    tuning = max(sketches, key=lambda tuning: sketches[tuning].earned)
    states = chains[tuning]
    straight = _Reading(score, tuning, states, refine(levels, states, sketches[tuning]))
    progress("aligning", 0.5)
    others = (_other_reading(levels, score, *chain) for chain in chains.items())
    reading = max([straight, *filter(None, others)], key=lambda reading: reading.path.earned)
    progress("aligning", 0.7)

    def played(part: Part) -> Part:
        warp = reading.path
        if len(part) > 0 and len(parts) > 1:
            warp = follow_part(frames, expect([part], reading.tuning_cents), reading.path)
        moved = replace(part, shortcuts=()).warped(warp)
        offsets = np.maximum(moved.offsets, moved.onsets + _SHORTEST_NOTE_SECONDS)
        return replace(moved, offsets=offsets)

    aligned = replace(score, parts=tuple(map(played, reading.score.parts)))
    match = measure_match(frames, reading.states, reading.path.played)
    progress("aligning", 1.0)
    return _judged(audio, Alignment(aligned, reading.tuning_cents, match))


def check_match(audio: Audio, score: Score, *, progress: Progress = no_progress) -> Alignment:
    """Take a score's times as they are, find the tuning, and warn if the score does not fit."""
    return _judged(audio, _as_written(audio, score, progress), claims_aligned=True)


def estimate_tuning(audio: Audio, score: Score) -> float:
    """Cents above A = 440 Hz, given a score that is already aligned."""
    return _as_written(audio, score, no_progress).tuning_cents


class _Reading(NamedTuple):
    """One way to play a score, and its best path through the recording."""

    score: Score
    tuning_cents: float
    states: States
    path: Path


def _other_reading(
    levels: list[Frames], score: Score, tuning: float, states: States
) -> _Reading | None:
    """The score with other repeats than its own, if the recording seems to play it so."""
    frames = levels[-1]
    shortcuts = sorted({shortcut for part in score.parts for shortcut in part.shortcuts})
    for may_jump in (True, False) if shortcuts else (True,):
        passages = find_passages(frames, states, np.reshape(shortcuts, (-1, 2)), may_jump=may_jump)
        if len(passages) == 1:
            return None
        spliced = score.spliced(passages)
        parts = [part for part in spliced.parts if len(part)]
        if all(part.is_drums for part in parts):
            continue
        chain = expect(parts, tuning)
        path = refine(levels, chain, sketch(levels[0], chain))
        least = least_match_with_jumps(parts) if may_jump else least_match(parts)
        if measure_match(frames, chain, path.played) >= least:
            return _Reading(spliced, tuning, chain, path)
    return None


def _as_written(audio: Audio, score: Score, progress: Progress) -> Alignment:
    parts = _parts_with_notes(score)
    frames, cents = listen(audio, progress)
    # A recording may be just the beginning of its score.
    heard = [part.select(part.onsets < audio.length / audio.sample_rate) for part in parts]
    chains = _chains_by_tuning([part for part in heard if len(part)] or parts, cents)
    choices = (
        Alignment(score, tuning, measure_match(frames, states, states.times))
        for tuning, states in chains.items()
    )
    return max(choices, key=lambda choice: choice.match)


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
