"""Concerts with true stems: players who were recorded one by one, placed in measured rooms.

ensembles/strings-spring/{score.csv,violin.flac,...}    the folder's first word is its family
rooms/hall/{1.flac,2.flac,...}                          a stereo response for each place
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.signal import fftconvolve

from bench.datasets import data_folder
from stemfold._arrays import Floats
from stemfold._io import read_audio, read_score, resample
from stemfold._recording import Recording
from stemfold._score import Score

ROOMS = ("dry", "living-room", "church", "hall")


@dataclass(frozen=True)
class Concert:
    """A piece in a room, or `dry`. Part n stands at place n."""

    name: str
    room: str

    @property
    def family(self) -> str:
        return self.name.split("-")[0]

    @property
    def score_path(self) -> Path:
        """The score's times are not the recording's."""
        return data_folder("ensembles") / self.name / "score.csv"

    @cached_property
    def score(self) -> Score:
        return read_score([self.score_path])

    @cached_property
    def _players(self) -> list[Recording]:
        return [read_audio(self.score_path.with_name(f"{p}.flac")) for p in self.score.part_names]

    @property
    def sample_rate(self) -> int:
        return self._players[0].sample_rate

    @cached_property
    def references(self) -> Floats:
        """(parts, channels, length): each player as the microphones hear them."""
        return in_room(self._players, self.room)

    @cached_property
    def mixture(self) -> Recording:
        return Recording(self.references.sum(axis=0), self.sample_rate, self.name)


def in_room(players: Sequence[Recording], room: str) -> Floats:
    if room == "dry":
        return np.array([player.samples for player in players])
    places = sorted((data_folder("rooms") / room).glob("*.flac"))
    responses = (resample(read_audio(path), players[0].sample_rate).samples for path in places)
    heard = [
        fftconvolve(player.samples, h / np.linalg.norm(h), axes=1)[:, : player.length]
        for player, h in zip(players, responses, strict=False)
    ]
    return np.array(heard)


def concerts(room: str) -> Iterable[Concert]:
    scores = sorted(data_folder("ensembles").glob("*/score.csv"))
    return (Concert(path.parent.name, room) for path in scores)


def plain_sdr(references: Floats, stems: Floats) -> Floats:
    """Σ s² / Σ (s − ŝ)² in dB over the last two axes. It forgives no gain and no filter."""
    own, wrong = (np.square(x, dtype=float).sum((-2, -1)) for x in (references, references - stems))
    return 10 * np.log10(own / wrong)


def by_family(figures: Iterable[tuple[str, Floats]]) -> dict[str, Floats]:
    """The mean of each family's pieces, and as "mean" that of the families."""
    families = defaultdict(list)
    for family, row in figures:
        families[family].append(row)
    means = {family: np.mean(rows, axis=0) for family, rows in families.items()}
    return means | {"mean": np.mean(list(means.values()), axis=0)}
