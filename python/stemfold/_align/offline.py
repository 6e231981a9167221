"""Move a score's notes to where a whole recording plays them."""

from dataclasses import dataclass, replace

import numpy as np

from stemfold._align.candidates import Candidate
from stemfold._align.comparison import Comparison
from stemfold._align.frames import Analysis, analyse_audio
from stemfold._align.match import LEAST_CONFIRMED_MATCH, least_match
from stemfold._align.passages import SHORTEST_STRETCH
from stemfold._align.search import WarpingPath, follow_part
from stemfold._align.states import expect
from stemfold._align.transposition import Pitches, candidate_as_timed, find_candidate
from stemfold._bars import Bar, warp_bars
from stemfold._errors import InputError, warn
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._score import Part, Score

_SHORTEST_NOTE_SECONDS = 0.02
_SHORT_EXCERPT_SECONDS = 15


@dataclass(frozen=True, eq=False)
class Alignment:
    """A score as a recording plays it."""

    score: Score
    """The same parts in the recording's time and key, with each note as often as it is played."""
    tuning_cents: float
    """How far the recording lies above that at A = 440 Hz; 0 where the score has only drums."""
    match: float
    """How well the two agree, from 0 for no better than chance to 1."""
    semitones: int = 0
    """How far the score was transposed."""


def align_score(
    audio: Audio,
    score: Score,
    *,
    transpose: int | None = None,
    progress: Progress = no_progress,
    analysis: Analysis | None = None,
) -> Alignment:
    """Find when each note is played, and warn if the score seems to be of other music.

    The movements are found too, and so is the transposition unless it is given in semitones.
    `analysis` is the recording's, if it is at hand.
    """
    _check_notes(score)
    frames, cents = analysis or analyse_audio(audio, progress)
    pitches = Pitches.allowed(score, cents, transpose)
    if not frames.levels.any():
        return _warn_of_mismatch(audio, score, Alignment(score, tuning_cents=0.0, match=0.0))
    comparison = Comparison(frames, pitches.cents, score)
    candidate = find_candidate(comparison, score, pitches)
    progress("aligning", 0.7)
    _warn_of_movements(audio, score, candidate.score)
    found = _at_pitch(audio, candidate, pitches)
    seconds = audio.length / audio.sample_rate

    def played(part: Part) -> Part:
        warp = candidate.path
        if 0 < len(part) < sum(map(len, found.score.parts)):
            warp = follow_part(frames, expect([part], found.tuning_cents), candidate.path)
        moved = replace(part, shortcuts=()).warped(warp)
        offsets = np.maximum(moved.offsets, moved.onsets + _SHORTEST_NOTE_SECONDS)
        return replace(moved, offsets=offsets)

    parts = tuple(map(played, found.score.parts))
    aligned = replace(found.score, parts=parts, bars=_bars(found.score, candidate.path, seconds))
    progress("aligning", 1.0)
    found = replace(found, score=aligned)
    if comparison.is_voice and candidate.is_confirmed and candidate.match >= LEAST_CONFIRMED_MATCH:
        return found
    return _warn_of_mismatch(audio, score, found)


def check_match(
    audio: Audio,
    score: Score,
    *,
    transpose: int | None = None,
    progress: Progress = no_progress,
    analysis: Analysis | None = None,
) -> Alignment:
    """Take a score's times as they are, find its pitch, and warn if the score does not fit."""
    _check_notes(score)
    frames, cents = analysis or analyse_audio(audio, progress)
    pitches = Pitches.allowed(score, cents, transpose)
    found = _at_pitch(audio, candidate_as_timed(frames, score, pitches), pitches)
    return _warn_of_mismatch(audio, score, found, claims_aligned=True)


def _check_notes(score: Score) -> None:
    if not any(map(len, score.parts)):
        raise InputError(
            f"{score.name} has no notes to align. Use a score of the recording's music."
        )


def _at_pitch(audio: Audio, candidate: Candidate, pitches: Pitches) -> Alignment:
    """The candidate's score at the pitch at which it is played, with a warning of each change."""
    semitones, cents = pitches.split(candidate.semitones)
    score = candidate.score.transposed(semitones)
    if candidate.semitones not in pitches.expected:
        hertz = 440 * 2 ** ((semitones + cents / 100) / 12)
        warn(
            f"{audio.name} sounds {abs(semitones)} semitone{'s' * (abs(semitones) > 1)} "
            f"{'higher' if semitones > 0 else 'lower'} than {score.name}"
            + f" (A = {hertz:.0f} Hz)" * (abs(semitones) <= 2)
            + f", so the score was transposed, as by --transpose {semitones}."
        )
    for name, octave in candidate.octaves:
        warn(
            f"{name} sounds an octave {'higher' if octave > 0 else 'lower'} than {score.name} has "
            "it, and was moved. --transpose 0 keeps every pitch as written."
        )
    return Alignment(score, cents, candidate.match, semitones)


def _bars(score: Score, path: WarpingPath, seconds: float) -> tuple[Bar, ...]:
    """The bars in the recording's time, without those that lie wholly outside it."""
    bars = warp_bars(score.bars, path.extended)
    within = [bar for bar in bars if bar.stop > 0 and bar.start < seconds]
    return warp_bars(within, lambda times: times.clip(0, seconds))


def _warn_of_movements(audio: Audio, written: Score, played: Score) -> None:
    numbers = {bar.movement for bar in played.bars}
    if numbers and numbers != {bar.movement for bar in written.bars}:
        titles = dict(written.movements)
        listed = ", ".join(
            f"{n} ({titles[n]})" if titles.get(n) else str(n) for n in sorted(numbers)
        )
        warn(
            f"{audio.name} holds movement{'s' * (len(numbers) > 1)} {listed} of {written.name}, "
            "so the rest was left out. --movement N chooses one."
        )


def _warn_of_mismatch(
    audio: Audio, written: Score, alignment: Alignment, *, claims_aligned: bool = False
) -> Alignment:
    least = least_match(alignment.score.parts)
    seconds = audio.length / audio.sample_rate
    is_clip = not claims_aligned and seconds < min(
        _SHORT_EXCERPT_SECONDS, SHORTEST_STRETCH * written.seconds
    )
    if alignment.match < least:
        advice = "that the recording holds no other music"
        if claims_aligned:
            advice = "that its times are the recording's; if they are not, leave out --aligned"
        elif is_clip:
            advice = f"cut the score to the passage: {seconds:.1f} s may be too short to place"
        warn(
            f"{alignment.score.name} does not seem to be the score of {audio.name} (match "
            f"{alignment.match:.2f}, where {least:.2f} or more is expected). Check that it is the "
            f"same piece, and {advice}."
        )
    return alignment
