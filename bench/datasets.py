"""The public recordings that the benchmarks use, found through STEMFOLD_DATA.

Each set keeps its published layout, with audio as WAV or FLAC, and may hold any number of pieces:

    bach10/01-AchGottundHerr/01-AchGottundHerr{-violin.wav,...,.mid,.txt,-GTNotes.mat}
    trios/lussier/{bassoon.wav,bassoon.mid,...}
    mozart-k265/{short.musicxml,short1.mp3,short1_beats.csv,...}

Listing a set reads no audio; a piece reads each of its files when it is first asked for.
"""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
import scipy.io

from stemfold._arrays import Floats, Integers
from stemfold._io import read_audio, read_score
from stemfold._recording import Recording
from stemfold._score import Part, Score

BACH10_PARTS = ("violin", "clarinet", "saxophone", "bassoon")


@dataclass(frozen=True)
class Ensemble:
    """Some or all of the parts of a piece whose players were recorded one by one."""

    folder: Path
    parts: tuple[str, ...]

    @property
    def name(self) -> str:
        return self.folder.name

    def with_parts(self, parts: Sequence[str]) -> Self:
        """The same piece played by these parts alone, in the order of the score."""
        if unknown := set(parts) - set(self.parts):
            raise ValueError(f"{self.name} has no part named {', '.join(sorted(unknown))}.")
        return replace(self, parts=tuple(part for part in self.parts if part in parts))

    def subsets(self, size: int) -> list[Self]:
        """Every duet (2) or trio (3) of the piece."""
        return [self.with_parts(parts) for parts in combinations(self.parts, size)]

    def stem_path(self, part: str) -> Path:
        return _audio_path(self.folder, part)

    @cached_property
    def stems(self) -> dict[str, Recording]:
        return {part: read_audio(self.stem_path(part)) for part in self.parts}

    @property
    def references(self) -> Floats:
        """The stems as one array of shape (parts, channels, length)."""
        return np.stack([stem.samples for stem in self.stems.values()])

    @cached_property
    def mixture(self) -> Recording:
        """The sum of the stems, which the published mixtures are not exactly."""
        sample_rate = self.stems[self.parts[0]].sample_rate
        return Recording(self.references.sum(axis=0), sample_rate, self.name)


class Onsets(NamedTuple):
    """For each note, when it begins in the recording and in the published score."""

    audio_seconds: Floats
    score_seconds: Floats
    pitches: Integers
    parts: tuple[str, ...]


@dataclass(frozen=True)
class Chorale(Ensemble):
    """A piece of Bach10 (Duan and Pardo, 2011)."""

    def stem_path(self, part: str) -> Path:
        published = "saxphone" if part == "saxophone" else part
        return _audio_path(self.folder, f"{self.name}-{published}", f"{self.name}-{part}")

    @property
    def score_path(self) -> Path:
        """The published MIDI file, which has all four parts."""
        return self.folder / f"{self.name}.mid"

    @cached_property
    def score(self) -> Score:
        """The published score, whose times are not the recording's."""
        return self._chosen(read_score([self.score_path]).renamed(BACH10_PARTS))

    @cached_property
    def true_score(self) -> Score:
        """The notes at their times in the recording."""
        table = self.folder / "notes.csv"
        if table.exists():
            return self._chosen(read_score([table]))
        return self._chosen(_read_note_tracks(self.folder / f"{self.name}-GTNotes.mat"))

    @cached_property
    def onsets(self) -> Onsets:
        """The published alignment."""
        rows = np.loadtxt(self.folder / f"{self.name}.txt", dtype=np.int64)
        names = np.array(BACH10_PARTS)[rows[:, 3] - 1]
        chosen = np.isin(names, self.parts)
        audio_ms, score_ms, pitches, _ = rows[chosen].T
        return Onsets(audio_ms / 1000, score_ms / 1000, pitches, tuple(names[chosen].tolist()))

    def _chosen(self, score: Score) -> Score:
        by_name = {part.name: part for part in score.parts}
        return replace(score, parts=tuple(by_name[name] for name in self.parts))


@dataclass(frozen=True)
class Trio(Ensemble):
    """A piece of TRIOS (Fritsch, 2012). A drum kit counts as one part for each drum."""

    @property
    def score_paths(self) -> list[Path]:
        return [self.folder / f"{part}.mid" for part in self.parts]

    @cached_property
    def score(self) -> Score:
        """The published score, which is aligned with the recording."""
        return read_score(self.score_paths).renamed(self.parts)


class Beats(NamedTuple):
    """When each beat is played, and how many quarter notes into the score it lies."""

    audio_seconds: Floats
    quarters: Floats


@dataclass(frozen=True)
class Performance:
    """A performance of Mozart's K. 265 (Cancino-Chacón, Park, Peter, Özer and Chiruthapudi)."""

    folder: Path
    name: str

    @property
    def audio_path(self) -> Path:
        return _audio_path(self.folder, self.name)

    @property
    def score_path(self) -> Path:
        return self.folder / f"{'short' if self.name.startswith('short') else 'full'}.musicxml"

    @cached_property
    def audio(self) -> Recording:
        return read_audio(self.audio_path)

    @cached_property
    def beats(self) -> Beats:
        return Beats(
            *np.loadtxt(self.folder / f"{self.name}_beats.csv", delimiter=",", skiprows=1).T
        )


def bach10() -> list[Chorale]:
    """The quartets, in the order of their numbers."""
    return [Chorale(folder, BACH10_PARTS) for folder in _folders_with_scores("bach10")]


def trios(*names: str) -> list[Trio]:
    """The pieces of these names, or all of them. Parts are in alphabetical order."""
    folders = {folder.name: folder for folder in _folders_with_scores("trios")}
    if missing := set(names) - set(folders):
        raise SystemExit(f"{data_folder('trios')} lacks {', '.join(sorted(missing))}.")
    return [
        Trio(folder, tuple(sorted({path.stem for path in folder.glob("*.mid")} - {"mix"})))
        for folder in map(folders.__getitem__, names or folders)
    ]


def mozart_k265() -> list[Performance]:
    """The performances whose beats are labelled."""
    folder = data_folder("mozart-k265")
    labels = sorted(folder.glob("*_beats.csv"))
    return [Performance(folder, path.name.removesuffix("_beats.csv")) for path in labels]


def data_folder(name: str) -> Path:
    """The folder of one set. A script that lacks it stops with one line."""
    root = os.environ.get("STEMFOLD_DATA")
    if not root or not Path(root, name).is_dir():
        raise SystemExit(f"Set STEMFOLD_DATA to the folder that holds {name}/.")
    return Path(root, name)


def _folders_with_scores(name: str) -> list[Path]:
    return sorted({path.parent for path in data_folder(name).glob("*/*.mid")})


def _audio_path(folder: Path, *names: str) -> Path:
    for name in names:
        for suffix in (".wav", ".flac", ".mp3"):
            if (path := folder / f"{name}{suffix}").exists():
                return path
    raise SystemExit(f"{folder} has no {names[0]}.wav or {names[0]}.flac.")


def _read_note_tracks(path: Path) -> Score:
    """Bach10 gives a note as its frame numbers, from 1, above its pitch in each frame."""
    parts = []
    for name, tracks in zip(BACH10_PARTS, scipy.io.loadmat(path)["GTNotes"].ravel(), strict=True):
        notes = [
            (*(0.023 + 0.01 * (frames[[0, -1]] - 1)), round(np.median(pitches)))
            for frames, pitches in tracks.ravel()
        ]
        parts.append(Part.from_notes(name, notes))
    return Score(tuple(parts), path.name)
