"""Render the piece that `stemfold demo` separates: `python -m scripts.make_demo`.

It is two rounds of the ground of Pachelbel's Canon in D, and a closing chord. The score keeps
strict time; the performance is slower, sways, holds a fermata, and is never quite together.
It is played in a synthetic room, so that no measured response needs a licence.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import music21
import numpy as np
from scipy.signal import fftconvolve

from scripts.soundfont import render
from stemfold._arrays import Floats
from stemfold._io import parse_pitch, read_score, write_score
from stemfold._score import Part
from stemfold.signal import write_audio

FOLDER = Path(__file__).parents[1] / "python/stemfold/_data/demo"
SAMPLE_RATE = 44100
BEATS = 18
WRITTEN_BEAT_SECONDS = 1.0
DECAY_SECONDS = {0: 1.5, 500: 1.4, 2000: 1.2, 5000: 0.8, 10_000: 0.5}
"""The room's time to fall by 60 dB, in bands that begin at these frequencies."""
FIRST_ECHO_SECONDS = 0.015
ROOM_DECIBELS = -3.0
"""The energy of all echoes, against that of the direct sound."""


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


def notation() -> str:
    """The score as MusicXML."""
    score = music21.stream.Score()
    score.metadata = music21.metadata.Metadata(title="Canon in D", composer="Johann Pachelbel")
    for player in PLAYERS:
        instrument = music21.instrument.Instrument(player.name)
        instrument.partName, instrument.midiProgram = player.name, player.program
        staff = music21.stream.Part([instrument, music21.key.KeySignature(2)])
        staff.append(music21.meter.TimeSignature("4/4"))
        if player is PLAYERS[0]:
            staff.append(music21.tempo.MetronomeMark(number=60 / WRITTEN_BEAT_SECONDS))
        for beats, names in player.phrases:
            staff.append([music21.note.Note(name, quarterLength=beats) for name in names.split()])
        staff.append(music21.note.Rest(quarterLength=-BEATS % 4))
        score.insert(0, staff)
    text = music21.musicxml.m21ToXml.GeneralObjectExporter(score).parse().decode()
    # Without the date, the comments and the random ids, every run writes the same file.
    text = re.sub(r"\n *(<!--.*-->|<encoding-date>.*)", "", text)
    for number, key in enumerate(dict.fromkeys(re.findall(r'id="(\w{33})"', text)), 1):
        text = text.replace(key, f"{key[0]}{number}")
    return text + "\n"


def room_response(pan: float, random: np.random.Generator) -> Floats:
    """(2, length): the direct sound from one place, and noise that dies away, the highs first."""
    time = np.arange(round(max(DECAY_SECONDS.values()) * SAMPLE_RATE)) / SAMPLE_RATE
    noise = np.fft.rfft(random.normal(size=(2, len(time))))
    bands = np.digitize(np.fft.rfftfreq(len(time), 1 / SAMPLE_RATE), list(DECAY_SECONDS)) - 1
    response = (time >= FIRST_ECHO_SECONDS) * sum(
        np.fft.irfft(noise * (bands == band), len(time)) * 1000 ** (-time / seconds)
        for band, seconds in enumerate(DECAY_SECONDS.values())
    )
    # The instruments have little sound above the lowest bands, so those set the level.
    power = np.mean(np.abs(np.fft.rfft(response)[:, bands < 2]) ** 2, axis=1).sum()
    response *= 10 ** (ROOM_DECIBELS / 20) / np.sqrt(power)
    response[:, 0] = np.cos(pan * np.pi / 2), np.sin(pan * np.pi / 2)
    return response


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
    random, room = np.random.default_rng(0), np.random.default_rng(1)
    seconds = float(performed_seconds(np.array(BEATS))) + 1.5
    images = []
    for player in players:
        part = performed(written(player), random)
        samples = render(part, seconds=seconds, sample_rate=SAMPLE_RATE).samples
        image = fftconvolve(samples, room_response(player.pan, room), axes=1)[:, : samples.shape[1]]
        images.append(image / image.std())
    return np.array(images, dtype=np.float32)


def main() -> None:
    mixture = stems().sum(axis=0)
    mixture *= 0.7 / np.abs(mixture).max()
    write_audio(FOLDER / "canon.ogg", mixture.T, SAMPLE_RATE, overwrite=True)
    (FOLDER / "canon.musicxml").write_text(notation(), "utf-8")
    write_score(FOLDER / "canon.mid", read_score(FOLDER / "canon.musicxml"), overwrite=True)


if __name__ == "__main__":
    main()
