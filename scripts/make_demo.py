"""Render the piece that `stemfold demo` separates: `python -m scripts.make_demo`.

It is two rounds of the ground of Pachelbel's Canon in D, and a closing chord. The score keeps
strict time; the performance is slower, sways, holds a fermata, and is never quite together.
"""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scripts.soundfont import render
from stemfold._arrays import Floats
from stemfold._io import parse_pitch, write_audio, write_score
from stemfold._recording import Recording
from stemfold._score import Part, Score

FOLDER = Path(__file__).parents[1] / "python/stemfold/_data/demo"
SAMPLE_RATE = 44100
BEATS = 18
WRITTEN_BEAT_SECONDS = 1.0


class Player(NamedTuple):
    name: str
    program: int
    pan: float
    """From 0 on the left to 1 on the right."""
    phrases: list[tuple[float, str]]
    """Runs of notes, each with the number of beats that its notes last."""


PLAYERS = (
    Player(
        "flute",
        program=73,
        pan=0.3,
        phrases=[
            (1, "F#5 E5 D5 C#5 B4 A4 B4 C#5"),
            (0.25, "D5 C#5 D5 D4 C#4 A4 E4 F#4 D4 D5 C#5 B4 C#5 F#5 A5 B5"),
            (0.25, "G5 F#5 E5 G5 F#5 E5 D5 C#5 B4 A4 G4 F#4 E4 G4 F#4 E4"),
            (2, "F#4"),
        ],
    ),
    Player(
        "clarinet",
        program=71,
        pan=0.7,
        phrases=[
            (0.5, "D4 F#4 A4 G4 F#4 D4 F#4 E4 D4 B3 D4 A4 G4 B4 A4 G4"),
            (1, "F#4 E4 D4 C#4 B3 A3 B3 C#4"),
            (2, "D4"),
        ],
    ),
    Player(
        "cello",
        program=42,
        pan=0.5,
        phrases=[(1, "D3 A2 B2 F#2 G2 D2 G2 A2 " * 2), (2, "D3")],
    ),
)


def written(player: Player) -> Part:
    """A player's notes, timed in beats."""
    notes, now = [], 0.0
    for beats, names in player.phrases:
        for name in names.split():
            notes.append((now, now + beats, parse_pitch(name)))
            now += beats
    return Part.from_notes(player.name, notes, program=player.program)


def performed_seconds(beats: Floats) -> Floats:
    grid, step = np.linspace(0, BEATS, 16 * BEATS + 1, retstep=True)
    middles = grid[1:] - step / 2
    rubato = 1 + 0.12 * np.cos(2 * np.pi * middles / 8)
    fermata = 1 + 1.8 * ((middles > 7.5) & (middles < 8))
    ritardando = np.interp(middles, [14, 16], [1, 1.25])
    lengths = 1.1 * WRITTEN_BEAT_SECONDS * step * rubato * fermata * ritardando
    return 0.6 + np.interp(beats, grid, np.cumsum([0, *lengths]))


def performed(part: Part, random: np.random.Generator) -> Part:
    part = part.warped(performed_seconds)
    onsets = part.onsets + random.normal(0, 0.015, len(part))
    offsets = np.append(onsets[1:] - 0.02, part.offsets[-1])
    velocities = random.integers(76, 93, len(part))
    return replace(part, onsets=onsets, offsets=offsets, velocities=velocities)


def stems(players: tuple[Player, ...] = PLAYERS) -> Floats:
    """The performance, (players, 2, length), with all players equally loud."""
    random = np.random.default_rng(0)
    seconds = float(performed_seconds(np.array(BEATS))) + 1
    images = []
    for player in players:
        part = performed(written(player), random)
        samples = render(part, seconds=seconds, sample_rate=SAMPLE_RATE, reverb=True).samples
        angle = player.pan * np.pi / 2
        images.append(np.outer([np.cos(angle), np.sin(angle)], samples / samples.std()))
    return np.array(images, dtype=np.float32)


def main() -> None:
    mixture = stems().sum(axis=0)
    mixture *= 0.7 / np.abs(mixture).max()
    write_audio(FOLDER / "canon.ogg", Recording(mixture, SAMPLE_RATE), overwrite=True)
    score = Score(tuple(map(written, PLAYERS))).warped(lambda beats: beats * WRITTEN_BEAT_SECONDS)
    write_score(FOLDER / "canon.mid", score, overwrite=True)


if __name__ == "__main__":
    main()
