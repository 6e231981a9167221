"""Accuracy, robustness, warnings and cost of offline alignment.

python -m bench.alignment [accuracy] [hardships] [match] [repeats] [partial] [length]
"""

import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle, pairwise, permutations
from typing import NamedTuple

import numpy as np

from bench import datasets
from bench.report import print_table
from stemfold._align import align_score
from stemfold._align.frames import analyse_audio
from stemfold._align.match import least_match
from stemfold._arrays import Floats
from stemfold._errors import StemfoldWarning
from stemfold._io import quarter_seconds, read_audio, read_score
from stemfold._progress import no_progress
from stemfold._recording import Audio, Recording
from stemfold._score import Part, Passage, Score

TOLERANCES_MS = (25, 50, 100)
WITHIN = [f"% within {tolerance} ms" for tolerance in TOLERANCES_MS]


class Case(NamedTuple):
    """A recording, a score, and a measure of the errors in seconds of that score once aligned."""

    name: str
    audio: Recording
    score: Score
    errors: Callable[[Score], Floats]


def onsets(score: Score) -> Floats:
    return np.concatenate([part.onsets for part in score.parts])


def within(errors: Floats) -> list[float]:
    return [100 * float(np.mean(np.abs(errors) <= ms / 1000)) for ms in TOLERANCES_MS]


def chorale_case(piece: datasets.Chorale) -> Case:
    """Against the published alignment, which gives all the notes of a chord one time."""

    def errors(aligned: Score) -> Floats:
        labels, found = piece.onsets, []
        for written, played in zip(piece.score.parts, aligned.parts, strict=True):
            own = np.array(labels.parts) == written.name
            times = np.interp(labels.score_seconds[own], written.onsets, played.onsets)
            found.append(times - labels.audio_seconds[own])
        return np.concatenate(found)

    return Case(piece.name, piece.mixture, piece.score, errors)


def player_case(piece: datasets.Chorale) -> Case:
    """Against each player's own notes: the distance to the nearest aligned note of that pitch."""

    def errors(aligned: Score) -> Floats:
        return np.array(
            [
                np.abs(played.onsets[played.pitches == pitch] - onset).min(initial=np.inf)
                for true, played in zip(piece.true_score.parts, aligned.parts, strict=True)
                for onset, pitch in zip(true.onsets, true.pitches, strict=True)
            ]
        )

    return Case(piece.name, piece.mixture, piece.score, errors)


def beat_case(performance: datasets.Performance) -> Case:
    score = read_score([performance.score_path])
    beats = quarter_seconds(performance.score_path, performance.beats.quarters)
    written, chord_of_note = np.unique(onsets(score), return_inverse=True)

    def errors(aligned: Score) -> Floats:
        played = np.bincount(chord_of_note, onsets(aligned)) / np.bincount(chord_of_note)
        return np.interp(beats, written, played) - performance.beats.audio_seconds

    return Case(performance.name, performance.audio, score, errors)


def warped(truth: Score, stretch: float) -> Score:
    """A score made from true times by a tempo that jumps by about 20% every 1 to 4 seconds."""
    rng = np.random.default_rng(0)
    steps = rng.uniform(1, 4, int(truth.seconds) + 1)
    stretched = steps * stretch * rng.lognormal(0, 0.2, len(steps))
    played, written = (np.r_[0, np.cumsum(values)] for values in (steps, stretched))
    return truth.warped(lambda times: np.interp(times, played, written))


def warped_case(name: str, audio: Recording, truth: Score, stretch: float) -> Case:
    score = warped(truth, stretch)
    return Case(name, audio, score, lambda aligned: onsets(aligned) - onsets(truth))


Labelled = tuple[Recording, Score]
"""A recording and its notes at their true times."""


def labelled_trios() -> Iterator[Labelled]:
    for piece in datasets.trios():
        drums = ("kick", "snare", "ride")
        parts = (replace(part, is_drums=part.name in drums) for part in piece.score.parts)
        yield piece.mixture, Score(tuple(parts))


def labelled_pianos() -> Iterator[Labelled]:
    for path in sorted(datasets.data_folder("maps").glob("*.tsv")):
        truth = Score((Part.from_notes("piano", np.loadtxt(path).tolist()),))
        yield read_audio(path.with_suffix(".flac")), truth


def trio_cases() -> Iterator[Case]:
    return (warped_case(audio.name, audio, truth, 0.6) for audio, truth in labelled_trios())


def piano_cases() -> Iterator[Case]:
    return (warped_case(audio.name, audio, truth, 1.7) for audio, truth in labelled_pianos())


def drum_cases() -> Iterator[Case]:
    keys = {"KD": 36, "SD": 38, "HH": 42, "TT": 45, "CY": 49, "OT": 54}
    for path in sorted(datasets.data_folder("mdb-drums").glob("*_class.txt")):
        name = path.name.removesuffix("_class.txt")
        hits = [(float(at), float(at) + 0.1, keys[drum]) for at, drum in np.loadtxt(path, str)]
        truth = Score((Part.from_notes("drums", hits, is_drums=True),))
        yield warped_case(name, read_audio(path.with_name(f"{name}_Drum.flac")), truth, 0.6)


def labelled_sets() -> dict[str, Iterable[Case]]:
    chorales = datasets.bach10()
    return {
        "Bach10, chord labels": map(chorale_case, chorales),
        "Bach10, players' notes": map(player_case, chorales),
        "K. 265": map(beat_case, datasets.mozart_k265()),
        "TRIOS, warped": trio_cases(),
        "MAPS, warped": piano_cases(),
        "MDB Drums, warped": drum_cases(),
    }


def accuracy() -> None:
    rows = []
    for name, cases in labelled_sets().items():
        shares, cpu_seconds, seconds = [], 0.0, 0.0
        for case in cases:
            start = time.process_time()
            aligned = align_score(case.audio, case.score).score
            cpu_seconds += time.process_time() - start
            seconds += case.audio.seconds
            shares.append(within(case.errors(aligned)))
        worst = min(share[-1] for share in shares)
        rows.append([name, *np.mean(shares, axis=0), worst, round(seconds / cpu_seconds)])
    print_table(["Set", *WITHIN, "Worst piece, 100 ms", "× real time"], rows, decimals=1)


def _between(case: Case, noise: Floats) -> Case:
    padding = np.tile(noise.astype(np.float32), (case.audio.channels, 1))
    audio = replace(case.audio, samples=np.hstack([padding, case.audio.samples, padding]))
    delay = len(noise) / audio.sample_rate
    return case._replace(
        audio=audio, errors=lambda aligned: case.errors(aligned.warped(lambda t: t - delay))
    )


def in_silence(case: Case) -> Case:
    return _between(case, np.zeros(30 * case.audio.sample_rate))


def in_applause(case: Case) -> Case:
    """Forty claps a second, each a burst of noise, as loud as the music."""
    rng, rate = np.random.default_rng(0), case.audio.sample_rate
    burst = np.exp(-np.arange(rate // 20) / (0.008 * rate))
    noise = np.zeros(30 * rate)
    for start in rng.integers(0, len(noise) - len(burst), 30 * 40):
        clap = np.convolve(rng.normal(size=len(burst)), np.hanning(rate // 3000), "same")
        noise[start : start + len(burst)] += rng.exponential() * burst * clap
    return _between(case, noise * case.audio.samples.std() / noise.std())


def in_hall(case: Case) -> Case:
    """Two seconds of reverberation, with twice the energy of the direct sound."""
    from scipy.signal import fftconvolve

    times = np.arange(2 * case.audio.sample_rate) / case.audio.sample_rate
    response = np.random.default_rng(0).normal(size=len(times)) * 1e-3 ** (times / 2)
    response *= np.sqrt(2) / np.linalg.norm(response)
    response[0] = 1
    samples = fftconvolve(case.audio.samples, response[None]).astype(np.float32)
    return case._replace(audio=replace(case.audio, samples=samples))


def sharpened(case: Case, cents: float) -> Case:
    """The recording played back faster, so that its pitch rises."""
    rate = round(case.audio.sample_rate * 2 ** (cents / 1200))
    speed = rate / case.audio.sample_rate
    return case._replace(
        audio=replace(case.audio, sample_rate=rate),
        errors=lambda aligned: case.errors(aligned.warped(lambda t: t * speed)),
    )


def retimed(case: Case, first_half: float, second_half: float) -> Case:
    half = case.score.seconds / 2
    written = np.cumsum([0, first_half * half, second_half * half])
    score = case.score.warped(lambda times: np.interp(times, [0, half, 2 * half], written))
    return case._replace(score=score)


def hardships() -> None:
    changes: dict[str, Callable[[Case], Case]] = {
        "None": lambda case: case,
        "30 s of silence at both ends": in_silence,
        "30 s of applause at both ends": in_applause,
        "A reverberant hall": in_hall,
        "40 cents sharper": lambda case: sharpened(case, 40),
        "50 cents flatter": lambda case: sharpened(case, -50),
        "Score at half the tempo, then double": lambda case: retimed(case, 2, 0.5),
    }
    cases = [*map(chorale_case, datasets.bach10()), *map(beat_case, datasets.mozart_k265())]
    cases += trio_cases()
    rows = []
    for name, change in changes.items():
        results = [(case, align_score(case.audio, case.score)) for case in map(change, cases)]
        shares = np.array([within(case.errors(found.score)) for case, found in results])
        lowest = min(found.match for _, found in results)
        rows.append([name, *shares.mean(axis=0), shares[:, -1].min(), f"{lowest:.2f}"])
    print_table(["Hardship", *WITHIN, "Worst piece, 100 ms", "Lowest match"], rows, decimals=1)


def match() -> None:
    chorales = [chorale_case(piece) for piece in datasets.bach10()]
    others = [beat_case(datasets.mozart_k265()[0]), *trio_cases()]
    ensembles = chorales + others
    pairings = {
        "Right": [(case.audio, case.score) for case in [*ensembles, *piano_cases()]],
        "Right, one pitched part only": [
            (case.audio, Score((part,)))
            for case in ensembles
            for part in case.score.parts
            if not part.is_drums
        ],
        "Another chorale": [(one.audio, other.score) for one, other in permutations(chorales, 2)],
        "Other music": [
            (one.audio, other.score) for one, other in permutations([chorales[0], *others], 2)
        ],
    }
    rows = []
    for name, pairs in pairings.items():
        matches = np.array([align_score(*pair).match for pair in pairs])
        warned = int(np.sum(matches < [least_match(score.parts) for _, score in pairs]))
        rows.append([name, len(pairs), warned, matches.min(), matches.max()])
    print_table(["Score", "Pairings", "Warnings", "Lowest match", "Highest match"], rows)


def in_form(piece: Labelled, form: str) -> Labelled:
    """The piece cut into thirds A, B and C just before chords, and spliced in this order."""
    audio, truth = piece
    times = np.sort(onsets(truth))
    chords = times[np.diff(times, prepend=-1) > 0.09]
    cuts = chords[np.searchsorted(chords, truth.seconds * np.array([1, 2]) / 3)] - 0.02
    sections = dict(zip("ABC", pairwise([0.0, *cuts, audio.seconds]), strict=True))
    passages = [Passage(*sections[letter]) for letter in form]
    spans = (np.array(passages) * audio.sample_rate).astype(int)
    samples = np.hstack([audio.samples[:, start:stop] for start, stop in spans])
    notes = truth.spliced(passages).warped(lambda times: times - passages[0].start)
    return replace(audio, samples=samples), notes


def joined(pieces: Sequence[Labelled]) -> Labelled:
    """Pieces for one part and of one sample rate, end to end."""
    starts = np.cumsum([0, *(audio.seconds for audio, _ in pieces)])
    notes = [
        (start + onset, start + offset, pitch)
        for start, (_, truth) in zip(starts, pieces, strict=False)
        for part in truth.parts
        for onset, offset, pitch in zip(part.onsets, part.offsets, part.pitches, strict=True)
    ]
    audio = replace(pieces[0][0], samples=np.hstack([audio.samples for audio, _ in pieces]))
    return audio, Score((Part.from_notes("piano", notes),))


def share_found(wanted: Score, offered: Score) -> float:
    """The percentage of notes that have one of their part and pitch within 100 ms."""
    distances = [
        np.abs(other.onsets[other.pitches == pitch] - onset).min(initial=np.inf)
        for part, other in zip(wanted.parts, offered.parts, strict=True)
        for onset, pitch in zip(part.onsets, part.pitches, strict=True)
    ]
    return within(np.array(distances))[-1]


def repeats() -> None:
    def row(name: str, pairs: Iterable[tuple[Score, Labelled]]) -> list[object]:
        found = [(align_score(audio, score).score, truth) for score, (audio, truth) in pairs]
        shares = np.array([(share_found(b, a), share_found(a, b)) for a, b in found])
        return [name, *shares.mean(axis=0), shares.min()]

    pieces = [(one.mixture, one.true_score) for one in datasets.bach10()] + [*labelled_trios()]
    forms = [("ABC", "ABC"), ("AABCBC", "ABC"), ("ABC", "AABCBC"), ("AABC", "ABCA"), ("ABC", "B")]
    rows = [
        row(
            f"{written} played as {played}",
            ((warped(in_form(one, written)[1], 0.8), in_form(one, played)) for one in pieces),
        )
        for written, played in forms
    ]

    pianos = [one for one in labelled_pianos() if "Cl" in one[0].name]
    _, long_score = joined([*map(in_form, pianos, cycle(["AABC", "ABC", "ABBC", "AABCBC"]))])
    long_piece = joined([*map(in_form, pianos, cycle(["ABC", "AABC", "ABBCA", "AABC"]))])
    name = f"MAPS, {long_piece[0].seconds / 60:.0f} minutes"
    rows.append(row(name, [(warped(long_score, 1.3), long_piece)]))

    full = read_score(datasets.data_folder("mozart-k265") / "full.musicxml")
    cases = map(beat_case, datasets.mozart_k265())
    short = [(case.audio, align_score(case.audio, case.score).score) for case in cases]
    rows.append(row("K. 265, marked repeats left out", [(full, one) for one in short]))
    header = ["Form", "% of played notes found", "% of found notes played", "Worst of either"]
    print_table(header, rows, decimals=1)


def bars_in_place(found: Score, reference: Score) -> float:
    """The share of the bars that start within 0.3 s, or within an eighth of their length."""
    return float(
        np.mean(
            [
                any(
                    abs(own.start - bar.start) < max(0.3, (bar.stop - bar.start) / 8)
                    for own in found.bars
                    if own.measure == bar.measure
                )
                for bar in reference.bars
            ]
        )
    )


def partial() -> None:
    """Each part of a real performance alone, against the alignment of the whole score."""
    names = ("canon", "forelle", "hallelujah", "winter")
    folders = [datasets.data_folder("performances") / name for name in names]
    rows = []
    for folder in [datasets.data_folder("recordings") / "nachtmusik", *folders]:
        audio, score = read_audio(next(folder.glob("mix.*"))), read_score([*folder.glob("score.*")])
        analysis = analyse_audio(audio, no_progress)
        whole = align_score(audio, score, analysis=analysis).score
        alone = (replace(score, parts=(part,)) for part in score.parts)
        found = [align_score(audio, one, analysis=analysis) for one in alone]
        shares = np.array([bars_in_place(one.score, whole) for one in found])
        is_right = (shares >= 0.9) & [len(one.score.bars) <= len(whole.bars) + 2 for one in found]
        warns = np.array([bool(one.findings.doubts) for one in found])
        counts = [int(np.sum(mask)) for mask in (is_right, is_right & warns, ~is_right & ~warns)]
        rows.append([folder.name, len(found), 100 * shares.mean(), *counts])
    header = [
        "Piece",
        "Parts",
        "% of bars in place",
        "Right",
        "Right, but warned",
        "Silently wrong",
    ]
    print_table(header, rows, decimals=1)


@dataclass(frozen=True)
class Medley:
    """An `Audio` of any length, in two channels, that keeps only its few pieces in memory."""

    pieces: list[Recording]
    sample_rate: int
    name: str = "the medley"
    channels: int = 2

    @property
    def starts(self) -> list[int]:
        return np.cumsum([0, *(piece.length for piece in self.pieces)]).tolist()

    @property
    def length(self) -> int:
        return self.starts[-1]

    def excerpt(self, start: int, stop: int) -> Recording:
        cuts = [
            piece.samples[:1, max(0, start - at) : max(0, stop - at)]
            for piece, at in zip(self.pieces, self.starts, strict=False)
        ]
        return Recording(np.hstack(cuts).repeat(self.channels, axis=0), self.sample_rate)


def medley(minutes: int) -> tuple[Audio, Score, Floats]:
    """Chorales in a random order, each at its own tempo in the score, and the true onsets."""
    rng, chorales = np.random.default_rng(0), datasets.bach10()
    pieces, played, written = [], 0.0, 0.0
    notes: dict[str, list[Floats]] = {name: [] for name in datasets.BACH10_PARTS}
    while played < 60 * minutes:
        piece, stretch = chorales[rng.integers(len(chorales))], 2 ** rng.uniform(-0.7, 0.7)
        for part in piece.true_score.parts:
            times = (written + stretch * part.onsets, written + stretch * part.offsets)
            notes[part.name].append(np.c_[*times, part.pitches, played + part.onsets])
        pieces.append(piece.mixture)
        played += piece.mixture.seconds
        written += piece.mixture.seconds * stretch
    tables = {name: np.vstack(rows) for name, rows in notes.items()}
    score = Score(
        tuple(Part.from_notes(name, rows[:, :3].tolist()) for name, rows in tables.items())
    )
    truth = np.concatenate([rows[:, 3] for rows in tables.values()])
    return Medley(pieces, pieces[0].sample_rate), score, truth


def length() -> None:
    import resource

    rows = []
    for minutes in (6, 60):
        audio, score, truth = medley(minutes)
        start = time.process_time()
        aligned = align_score(audio, score).score
        cpu_seconds = time.process_time() - start
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
        rows.append([minutes, *within(onsets(aligned) - truth), cpu_seconds, peak_mb])
    print_table(["Minutes", *WITHIN, "CPU seconds", "Peak MB of the process"], rows, decimals=1)


if __name__ == "__main__":
    warnings.simplefilter("ignore", StemfoldWarning)
    tables = {
        table.__name__: table for table in (length, accuracy, hardships, match, repeats, partial)
    }
    if unknown := set(sys.argv[1:]) - set(tables):
        sys.exit(f"No table is called {', '.join(unknown)}. Choose from {', '.join(tables)}.")
    for name in sys.argv[1:] or tables:
        tables[name]()
