"""Concerts with true stems: players who were recorded one by one, placed in measured rooms.

ensembles/strings-spring/{score.csv,violin.flac,...}    the folder's first word is its family
songs/song-tenor/{score.csv,voice.flac,...}             the same, for singers with words
rooms/hall/{1.flac,2.flac,...}                          a stereo response for each place
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import soxr
from scipy.interpolate import CubicSpline
from scipy.ndimage import gaussian_filter1d
from scipy.signal import fftconvolve

from bench.datasets import data_folder
from stemfold._arrays import Floats
from stemfold._io import read_audio, read_score, resample
from stemfold._recording import Recording
from stemfold._score import Score

ROOMS = ("dry", "living-room", "church", "hall")
SWAY_METRES = 0.05
OCTAVES_HERTZ = (0, 250, 500, 1000, 2000, 4000, 8000)
_SOUND_METRES_PER_SECOND = 343
# A player's place is drawn this often in a second, and smoothed over half a second.
_PLACE_RATE = 20
# Each stretch of this length of a room's response has left the player in one of a few directions.
_REFLECTION_SECONDS, _DIRECTIONS = 0.003, 8
_OVERSAMPLING = 8


@dataclass(frozen=True)
class Concert:
    """A piece in a room, or `dry`. Part n stands at place n."""

    name: str
    room: str
    sway: float = 0.0
    """How far all but a pianist move, in metres, as a root mean square."""

    @property
    def family(self) -> str:
        return self.name.split("-")[0]

    @property
    def score_path(self) -> Path:
        """The score's times are not the recording's."""
        folder = data_folder("ensembles") / self.name
        return (folder if folder.is_dir() else data_folder("songs") / self.name) / "score.csv"

    @cached_property
    def score(self) -> Score:
        return read_score([self.score_path])

    @cached_property
    def _players(self) -> list[Recording]:
        """A pop song has the rest of its mix as a last player, `other`."""
        paths = (self.score_path.with_name(f"{p}.flac") for p in (*self.score.part_names, "other"))
        return [read_audio(path) for path in paths if path.exists()]

    @property
    def sample_rate(self) -> int:
        return self._players[0].sample_rate

    @cached_property
    def references(self) -> Floats:
        """(parts, channels, length): each player as the microphones hear them."""
        return in_room(
            self._players, self.room, [self.sway * (p != "piano") for p in self.score.part_names]
        )

    @cached_property
    def mixture(self) -> Recording:
        return Recording(self.references.sum(axis=0), self.sample_rate, self.name)


def in_room(players: Sequence[Recording], room: str, sways: Sequence[float] = ()) -> Floats:
    if room == "dry":
        return np.array([player.samples for player in players])
    places, random = sorted((data_folder("rooms") / room).glob("*.flac")), np.random.default_rng(0)
    heard = []
    for player, place, sway in zip(players, places, sways or [0] * len(players), strict=False):
        response = resample(read_audio(place), player.sample_rate).samples
        response /= np.linalg.norm(response)
        paths = _moving(player, response, sway, random) if sway else [(player.samples, response)]
        heard.append(sum(fftconvolve(*path, axes=1)[:, : player.length] for path in paths))
    return np.array(heard)


def _moving(
    player: Recording, response: Floats, sway: float, random: np.random.Generator
) -> Iterator[tuple[Floats, Floats]]:
    """For each direction: the sound as the player's movement delays it, and its reflections."""
    rate, samples, margin = player.sample_rate, np.arange(player.length), 5 * _PLACE_RATE
    noise = random.standard_normal((player.length * _PLACE_RATE // rate + 2 + 2 * margin, 3))
    walk = gaussian_filter1d(noise, _PLACE_RATE / 2, axis=0)[margin:-margin]
    walk *= sway / np.sqrt(3) / walk.std(axis=0)
    metres = CubicSpline(np.arange(len(walk)) * rate / _PLACE_RATE, walk)(samples)
    directions = random.standard_normal((_DIRECTIONS, 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    ages = np.arange(response.shape[1]) / (_REFLECTION_SECONDS * rate)
    # The direct sound, in the first two stretches, takes the first direction.
    chosen = np.r_[0, 0, random.integers(_DIRECTIONS, size=int(ages[-1]) + 1)]
    smooth = soxr.resample(player.samples[0], 1, _OVERSAMPLING)
    for number, direction in enumerate(directions):
        read_at = _OVERSAMPLING * (samples + metres @ direction * rate / _SOUND_METRES_PER_SECOND)
        sound = np.interp(read_at, np.arange(len(smooth)), smooth)
        yield sound[None], response * np.interp(ages, np.arange(len(chosen)), chosen == number)


def concerts(room: str, sway: float = 0.0, *, songs: bool = False) -> Iterable[Concert]:
    """A pop song is a finished mix, and so is only `dry`."""
    folders = ("ensembles", "songs") if songs else ("ensembles",)
    names = sorted(path.parent.name for f in folders for path in data_folder(f).glob("*/score.csv"))
    return (Concert(n, room, sway) for n in names if room == "dry" or not n.startswith("pop"))


def octave_sdr(references: Floats, stems: Floats, rate: int) -> Floats:
    """Each stem's mean plain SDR over the octaves, each held between −10 and 25 dB.

    An octave counts if the part has no less than 40 dB below its strongest there.
    """
    length = references.shape[-1]
    firsts = [hertz * length // rate for hertz in OCTAVES_HERTZ if hertz < rate / 2]
    powers = (np.square(np.abs(np.fft.rfft(x))).sum(-2) for x in (references, references - stems))
    own, wrong = (np.add.reduceat(power.astype(float), firsts, axis=-1) for power in powers)
    counts = own > 1e-4 * own.max(axis=-1, keepdims=True)
    return np.mean((10 * np.log10(own / wrong)).clip(-10, 25), axis=-1, where=counts)


def plain_sdr(references: Floats, stems: Floats) -> Floats:
    """Σ s² / Σ (s − ŝ)² in dB over the last two axes. It forgives no gain and no filter."""
    own, wrong = (np.square(x, dtype=float).sum((-2, -1)) for x in (references, references - stems))
    return 10 * np.log10(own / wrong)


def by_family(figures: Iterable[tuple[str, Floats]]) -> dict[str, Floats]:
    """The mean of each family's pieces, and as "mean" that of the families but pop."""
    families = defaultdict(list)
    for family, row in figures:
        families[family].append(row)
    means = {family: np.mean(rows, axis=0) for family, rows in families.items()}
    return means | {"mean": np.mean([row for f, row in means.items() if f != "pop"], axis=0)}
