"""Random choirs, songs and chamber music, with the notes that are played."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scripts.made_up import Random, pianos, players
from scripts.made_up.harmony import Harmony, line, parallel_line
from scripts.made_up.keyboards import compose
from scripts.made_up.rooms import Room, coloured, filtered, gain, noise, panned, unit
from scripts.soundfont import SOUND_FONT, isolated_notes
from stemfold._arrays import Floats
from stemfold._models.instruments.bank import find_instrument
from stemfold._recording import Recording
from stemfold._score import Part

STRUCK = (0, 0, 0, 0, 0, 0, 1, 24, 25, 46)
"""The General MIDI programs of an accompanist."""
_WINDS = (*players.WOODWINDS, *players.BRASS)


class Cast(NamedTuple):
    """A kind of ensemble."""

    chance: float
    instruments: tuple[str, ...]
    lines: tuple[int, ...]
    """The numbers of parts with held notes that it may have."""
    accompanied: float
    """The chance of an accompanist."""
    sections: tuple[int, ...] = (1,)
    """The numbers of players that each part may have."""


CASTS = (
    Cast(0.21, ("voice",), (3, 4, 4, 4), 0.1, (1, 1, 1, 3, 4)),
    Cast(0.18, ("voice",), (1, 1, 1, 2), 1),
    Cast(0.2, tuple(players.STRINGS), (2, 3, 4, 4, 5), 0.1, (1, 1, 1, 1, 3)),
    Cast(0.2, _WINDS, (2, 3, 4, 4, 5), 0.1),
    Cast(0.12, tuple(players.HELD), (0, 1, 1, 2, 2), 1),
    Cast(0.09, tuple(players.HELD), (1, 2, 3, 4, 6), 0),
)


class Performance(NamedTuple):
    stems: Floats
    """(parts, length), dry"""
    parts: list[Part]


def perform(
    random: Random, seconds: float, rate: int, font: Path | None = SOUND_FONT
) -> Performance:
    """With no sound font, every tone is synthetic."""
    cast = CASTS[random.choice(len(CASTS), p=[cast.chance for cast in CASTS])]
    harmony, length = Harmony.random(random, seconds), round(seconds * rate)
    size, stems, parts = random.choice(cast.sections), [], list[Part]()
    for n, register in enumerate(_registers(random, cast)):
        if n and len(parts[-1]) and random.random() < 0.2:
            notes = parallel_line(random, harmony, parts[-1], register)
        else:
            notes = line(random, harmony, register, is_bass=n == 0)
        misfits = [abs(register + 3 - find_instrument(i).pitches.mean()) for i in cast.instruments]
        name = cast.instruments[np.argmin(misfits + random.uniform(0, 12, len(misfits)))]
        parts.append(replace(notes, name=f"{name} {n + 1}", instrument=name))
        stems.append(players.play(random, notes, name, length, rate, font, players=size))
    if random.random() < cast.accompanied:
        parts.append(replace(_accompaniment(random, harmony), name="piano", instrument="piano"))
        if font and random.random() < 0.9:
            keys = isolated_notes(random.choice(STRUCK), font, rate=rate)
        else:
            keys = pianos.synthetic_notes(random, rate)
        stems.append(pianos.play(random, parts[-1], keys, rate, seconds=seconds))
    return Performance(np.array(stems), parts)


def _registers(random: Random, cast: Cast) -> Floats:
    count, is_sung = random.choice(cast.lines), cast.instruments == ("voice",)
    if count == 1 or (not is_sung and random.random() < 0.2):
        return np.sort(random.uniform(*(48, 76) if is_sung else (34, 92), count))
    bass, top = random.normal((50, 71), 1.5) if is_sung else random.normal((48, 74), 6)
    return np.linspace(bass, top, count) + random.normal(0, 2, count)


def _accompaniment(random: Random, harmony: Harmony) -> Part:
    """Keyboard figures of their own, or voices that share the others' harmony."""
    if random.random() < 0.35:
        return compose(random, seconds=harmony.beats[-1])
    registers = np.linspace(random.normal(44, 5), random.normal(70, 6), random.integers(3, 6))
    voices = [line(random, harmony, register) for register in registers]
    columns = [np.c_[v.onsets, v.offsets, v.pitches, v.velocities] for v in voices]
    return Part.from_notes("piano", np.vstack(columns).tolist())


def place(random: Random, performance: Performance, rate: int) -> Floats:
    """The parts (parts, channels, length) as the microphones hear them, with a sum of level 0.05.

    Each gets a level, a colour, some noise of its own, and a place in one room.
    """
    channels, is_dry = random.choice([1, 2, 2]), random.random() < 0.3
    channels = 1 if is_dry and random.random() < 0.6 else channels
    seconds, distance = random.uniform(0.3, 2.6), random.uniform(-5, 10)
    sway, images = random.choice([0, 0.03, 0.05, 0.1]), []
    for stem, part in zip(*performance, strict=True):
        stem = unit(coloured(random, stem, rate, random.uniform(1, 5), random.normal(-0.5, 2)))
        stem += noise(random, len(stem)) * gain(random.uniform(-70, -35))
        if is_dry:
            image = panned(random, channels)[:, None] * stem
        else:
            room = Room(seconds, random.normal(distance, 2), channels)
            image = room.heard(random, stem, rate, sway * (part.instrument != "piano"))
        images.append(unit(image) * gain(random.normal(0, 3.5)))
    stems = np.array(images)
    if random.random() < 0.2:  # A low sample rate, or a codec.
        edge = rate * random.uniform(0.25, 0.42)
        stems = filtered(stems, rate, np.array([0.95 * edge, edge]), np.array([1, 0]))
    return stems * (0.05 / stems.sum(axis=0).std())


def clatter(random: Random, shape: tuple[int, ...], rate: int) -> Floats:
    """Bursts of noise on a beat, as of drums, with a deviation of one."""
    since = np.arange(shape[-1]) / rate % random.uniform(0.2, 0.6)
    bursts = noise(random, shape) * np.exp(-since / random.uniform(0.02, 0.1))
    return unit(coloured(random, bursts, rate, 4))


def record(random: Random, performance: Performance, rate: int) -> Recording:
    """The mixture, with noise or drums that are no part of the performance."""
    sound = np.zeros((1, performance.stems.shape[1]), np.float32)
    if performance.parts:
        sound = unit(place(random, performance, rate).sum(axis=0))
    if random.random() < 0.08:
        sound += clatter(random, sound.shape, rate) * gain(random.uniform(-15, 0))
    else:
        sound += coloured(random, noise(random, sound.shape), rate, 3) * gain(
            random.uniform(-70, -13)
        )
    return Recording(0.05 * unit(sound), rate)
