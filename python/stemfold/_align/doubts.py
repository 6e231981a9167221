"""What alignment tells the user: the form that it found, and its doubts."""

from collections.abc import Sequence

from stemfold._align.confidence import doubtful_runs
from stemfold._align.match import LEAST_CONFIRMED_MATCH, least_match
from stemfold._align.passages import SHORTEST_STRETCH
from stemfold._arrays import Floats
from stemfold._bars import Bar
from stemfold._findings import Findings, Interval, bars_in_words, in_a_list
from stemfold._recording import Audio
from stemfold._score import Score

_SHORT_EXCERPT_SECONDS = 15
# Doubtful bars are always named with the form. From this share of all bars, they are a warning.
_DOUBTFUL_SHARE = 0.1


def match_findings(
    audio: Audio,
    written: Score,
    played: Score,
    match: float,
    *,
    claims_aligned: bool = False,
    is_confirmed: bool = False,
) -> Findings:
    """Whether this is the recording's score at all. If it is not, no bar has any confidence.

    A single line `is_confirmed` if it fits better at its pitch than at any other.
    """
    least, seconds = least_match(played.parts), audio.length / audio.sample_rate
    if match >= (LEAST_CONFIRMED_MATCH if is_confirmed else least):
        return Findings(match)
    advice = "that the recording holds no other music"
    if claims_aligned:
        advice = "that its times are the recording's; if they are not, leave out --aligned"
    elif seconds < min(_SHORT_EXCERPT_SECONDS, SHORTEST_STRETCH * written.seconds):
        advice = f"name the passage with --score-bars: {seconds:.1f} s may be too short to place"
    doubt = (
        f"{played.name} does not seem to be the score of {audio.name} (match {match:.2f}, where "
        f"{least:.2f} or more is expected). Check that it is the same piece, and {advice}."
    )
    return Findings(
        match,
        is_wrong_score=True,
        confidences=(0.0,) * len(played.bars),
        doubtful=(Interval(0.0, round(seconds, 2)),),
        doubts=(doubt,),
    )


def bar_findings(
    audio: Audio,
    played: Score,
    match: float,
    confidences: Floats,
    unwritten: Sequence[Interval],
    rivals: Sequence[Bar],
) -> Findings:
    """For a score that fits. `rivals` are the first bars of other passages that fit as well."""
    bars, rounded = played.bars, tuple(confidences.round(2).tolist())
    runs = [bars[run] for run in doubtful_runs(rounded)]
    doubtful = tuple(Interval(round(run[0].start, 2), round(run[-1].stop, 2)) for run in runs)
    unsure = in_a_list(
        [f"{bars_in_words(run)} ({times})" for run, times in zip(runs, doubtful, strict=True)]
    )
    clauses = [bars_in_words(bars)] if bars else []
    if unwritten:
        clauses.append(
            f"{in_a_list(unwritten)} {'are' if unwritten[1:] else 'is'} not in the score"
        )
    if runs:
        clauses.append(f"unsure of {unsure}")
    doubts = []
    if rivals:
        numbers, others = [bar.number for bar in bars], [bar.number for bar in rivals]
        doubts.append(
            f"{audio.name} fits several places in {played.name} equally well. It was taken for "
            f"{clauses[0]}, but may begin at bar {in_a_list(others, 'or')}. "
            f"Say which, as with --score-bars {min(numbers)}-{max(numbers)}."
        )
    elif sum(map(len, runs)) > max(1, _DOUBTFUL_SHARE * len(bars)):
        doubts.append(
            f"In {audio.name}, {unsure} may be misplaced. Check the labels that `stemfold align "
            "-o bars.txt` writes, and give any that you correct with --sync."
        )
    form = "; ".join(clauses)
    return Findings(match, False, form, rounded, tuple(unwritten), doubtful, tuple(doubts))
