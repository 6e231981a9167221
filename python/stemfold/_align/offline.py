"""Move a score's notes to where a whole recording plays them."""

from dataclasses import dataclass

from stemfold._align.frames import listen
from stemfold._align.search import pyramid, refine, sketch
from stemfold._align.states import expect
from stemfold._align.tuning import tuning_candidates
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._score import Score


@dataclass(frozen=True, eq=False)
class Alignment:
    score: Score
    tuning_cents: float


def align_score(audio: Audio, score: Score, *, progress: Progress = no_progress) -> Alignment:
    """Find when each note of a score is played."""
    frames, cents = listen(audio, progress)
    levels = pyramid(frames)
    chains = {tuning: expect(score, tuning) for tuning in tuning_candidates(cents)}
    sketches = {tuning: sketch(levels[0], states) for tuning, states in chains.items()}
    tuning = max(sketches, key=lambda tuning: sketches[tuning].earned)
    path = refine(levels, chains[tuning], sketches[tuning])
    return Alignment(score.warped(path), tuning)


def estimate_tuning(audio: Audio, score: Score) -> float:
    """Cents above A = 440 Hz."""
    return listen(audio, no_progress)[1]
