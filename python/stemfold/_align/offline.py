"""Move a score's notes to where a whole recording plays them."""

from dataclasses import dataclass, replace

import numpy as np

from stemfold._align.candidates import Candidate
from stemfold._align.comparison import Comparison
from stemfold._align.confidence import bar_confidences, form_confidences, unwritten_ranges
from stemfold._align.corrections import Corrections
from stemfold._align.doubts import bar_findings, match_findings
from stemfold._align.excerpts import equal_places
from stemfold._align.frames import Analysis, analyse_audio
from stemfold._align.rests import with_counted_rests
from stemfold._align.search import WarpingPath, follow_part, through_pins
from stemfold._align.states import expect
from stemfold._align.transposition import Pitches, candidate_as_timed, find_candidate
from stemfold._bars import Bar, warp_bars
from stemfold._errors import InputError, warn
from stemfold._findings import Findings
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._run.pool import threaded_map
from stemfold._score import Part, Score

_SHORTEST_NOTE_SECONDS, _SHORTEST_BAR_SECONDS = 0.02, 0.01


@dataclass(frozen=True, eq=False)
class Alignment:
    """A score as a recording plays it."""

    score: Score
    """The same parts in the recording's time and key, with each note as often as it is played."""
    tuning_cents: float
    """How far the recording lies above that at A = 440 Hz; 0 where the score has only drums."""
    findings: Findings
    semitones: int = 0
    """How far the score was transposed."""

    @property
    def match(self) -> float:
        return self.findings.match


def align_score(
    audio: Audio,
    score: Score,
    *,
    transpose: int | None = None,
    corrections: Corrections | None = None,
    progress: Progress = no_progress,
    analysis: Analysis | None = None,
) -> Alignment:
    """Find when each note is played, and warn of anything that is in doubt.

    The movements are found too, and so is the transposition unless it is given in semitones.
    `analysis` is the recording's, if it is at hand.
    """
    corrections, seconds = corrections or Corrections(), audio.length / audio.sample_rate
    score = corrections.applied(score)
    _check_notes(score)
    corrections.check_pins(score, seconds)
    frames, cents = analysis or analyse_audio(audio, progress)
    pitches = Pitches.allowed(score, cents, transpose)
    if not frames.levels.any():
        return _warned(Alignment(score, 0.0, match_findings(audio, score, score, 0.0)))
    comparison = Comparison(frames, pitches.cents, score, corrections)
    candidate = find_candidate(comparison, score, pitches)
    progress("aligning", 0.7)
    _warn_of_movements(audio, score, candidate.score)
    found = _at_pitch(audio, candidate, pitches)
    path = through_pins(with_counted_rests(comparison, candidate), candidate.pins)

    def played(part: Part) -> Part:
        warp = path
        if 0 < len(part) < sum(map(len, found.score.parts)):
            warp = follow_part(frames, expect([part], found.tuning_cents), path)
        moved = replace(part, shortcuts=()).warped(lambda times: warp(times).clip(0))
        offsets = np.maximum(moved.offsets, moved.onsets + _SHORTEST_NOTE_SECONDS)
        return replace(moved, offsets=offsets)

    bars = _bars(found.score, path, seconds)
    parts = tuple(threaded_map(played, found.score.parts))
    aligned = replace(found.score, parts=parts, bars=tuple(bars.values()))
    progress("aligning", 1.0)
    is_confirmed = comparison.is_voice and candidate.is_confirmed
    findings = match_findings(audio, score, aligned, found.match, is_confirmed=is_confirmed)
    if not findings.is_wrong_score:
        confidences = bar_confidences(comparison, candidate, path)[list(bars)]
        rivals = [] if corrections.pins else equal_places(comparison, score, candidate)
        jumps = 0 if corrections.pins else candidate.jumps
        confidences = np.minimum(confidences, form_confidences(aligned.bars, jumps, len(rivals)))
        unwritten = unwritten_ranges(frames, aligned, candidate.gaps)
        findings = bar_findings(audio, aligned, found.match, confidences, unwritten, rivals)
    findings = replace(findings, doubts=findings.doubts + corrections.doubts(aligned))
    return _warned(replace(found, score=aligned, findings=findings))


def check_match(
    audio: Audio,
    score: Score,
    *,
    transpose: int | None = None,
    corrections: Corrections | None = None,
    progress: Progress = no_progress,
    analysis: Analysis | None = None,
) -> Alignment:
    """Take a score's times as they are, find its pitch, and warn if the score does not fit."""
    if corrections and (corrections.pins or corrections.as_written or corrections.score_bars):
        raise InputError(
            "--aligned takes the score's times as they are, so --sync, --as-written and "
            "--score-bars have nothing to correct. Leave out --aligned."
        )
    score = corrections.applied(score) if corrections else score
    _check_notes(score)
    frames, cents = analysis or analyse_audio(audio, progress)
    pitches = Pitches.allowed(score, cents, transpose)
    found = _at_pitch(audio, candidate_as_timed(frames, score, pitches), pitches)
    findings = match_findings(audio, score, found.score, found.match, claims_aligned=True)
    return _warned(replace(found, findings=findings))


def _warned(alignment: Alignment) -> Alignment:
    for doubt in alignment.findings.doubts:
        warn(doubt)
    return alignment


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
            # Baroque players tune a semitone lower. Any other shift is likelier another key.
            + f" (as at A = {hertz:.0f} Hz)" * (semitones == -1)
            + f", so the score was transposed, as by --transpose {semitones}."
        )
    for name, octave in candidate.octaves:
        warn(
            f"{name} sounds an octave {'higher' if octave > 0 else 'lower'} than {score.name} has "
            "it, and was moved. --transpose 0 keeps every pitch as written."
        )
    return Alignment(score, cents, Findings(candidate.match), semitones)


def _bars(score: Score, path: WarpingPath, seconds: float) -> dict[int, Bar]:
    """The bars that get any of the recording's time, by their places in the score."""
    bars = warp_bars(score.bars, lambda times: path.extended(times).clip(0, seconds))
    return {n: bar for n, bar in enumerate(bars) if bar.stop - bar.start >= _SHORTEST_BAR_SECONDS}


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
