"""Random keys and chords, and lines that follow them."""

from typing import NamedTuple

import numpy as np

from scripts.made_up import Random
from stemfold._arrays import Floats, Integers
from stemfold._models.keys import PIANO_PITCHES
from stemfold._score import Part

LONGEST_NOTE_SECONDS = 2.1
_SCALES = ([0, 2, 4, 5, 7, 9, 11], [0, 2, 3, 5, 7, 8, 11], list(range(12)))


def random_scale(random: Random, *, chromatic: float = 0) -> Integers:
    """The pitch classes of a major or a minor key, or with that chance all twelve."""
    kind = 2 if random.random() < chromatic else random.integers(2)
    return (np.array(_SCALES[kind]) + random.integers(12)) % 12


def random_chord(random: Random, scale: Integers) -> Integers:
    """Pitch classes, with the root first."""
    degrees = random.integers(len(scale)) + 2 * np.arange(random.choice([3, 3, 4]))
    return scale[degrees % len(scale)]


class Harmony(NamedTuple):
    beats: Floats
    chords: list[Integers]
    """One for each beat."""
    scale: Integers

    @classmethod
    def random(cls, random: Random, seconds: float) -> "Harmony":
        scale, chords = random_scale(random), list[Integers]()
        beats = np.arange(random.uniform(0, 0.5), seconds + 1.5, random.uniform(0.35, 1.1))
        while len(chords) < len(beats):
            chords += [random_chord(random, scale)] * random.choice([1, 1, 2, 4])
        return cls(beats, chords, scale)


def line(random: Random, harmony: Harmony, register: float, *, is_bass: bool = False) -> Part:
    """Notes of the chord on the beats and of the scale between them, with ties and rests."""
    pitches, (beats, chords, scale) = PIANO_PITCHES, harmony
    divisions = random.dirichlet([2.0, 1.0, 0.1, 0.5])
    touch, resting = random.choice([1, 1, 1, 0.85, 0.7, 0.45]), random.choice([0, 0.05, 0.2])
    notes: list[list[float]] = []
    pitch, is_resting, tying = register, False, random.uniform(0.2, 0.9)
    for start, stop, chord in zip(beats[:-1], beats[1:], chords, strict=False):
        is_resting = random.random() < (0.7 if is_resting else resting)
        steps = 0 if is_resting else 1 + random.choice(4, p=divisions)
        for step in range(steps):
            classes = scale if step else chord[: 1 if is_bass and random.random() < 0.6 else None]
            odds = np.exp(-np.abs(pitches - pitch) / 3 - ((pitches - register) / 8) ** 2)
            odds *= np.isin(pitches % 12, classes) + 0.01
            pitch = random.choice(pitches, p=odds / odds.sum())
            onset = start + (stop - start) * step / steps + random.normal(0, 0.015)
            offset = onset + touch * (stop - start) / steps
            is_same = notes and notes[-1][2] == pitch and onset - notes[-1][1] < 0.1
            if is_same and offset - notes[-1][0] < LONGEST_NOTE_SECONDS and random.random() < tying:
                notes[-1][1] = offset
            else:
                notes.append([max(onset, 0), offset, pitch, random.normal(80, 10)])
    return Part.from_notes("line", notes)


def parallel_line(random: Random, harmony: Harmony, leader: Part, register: float) -> Part:
    """The leader's rhythm, in octaves with it or on the nearest notes of the scale."""
    steps = register - np.median(leader.pitches)
    if random.random() < 0.35:
        pitches = leader.pitches + 12 * round(steps / 12)
    else:
        allowed = PIANO_PITCHES[np.isin(PIANO_PITCHES % 12, harmony.scale)]
        pitches = allowed[np.abs(allowed - (leader.pitches + steps)[:, None]).argmin(axis=1)]
    onsets = (leader.onsets + random.normal(0, 0.015, len(leader))).clip(0)
    notes = np.c_[onsets, onsets + leader.offsets - leader.onsets, pitches, leader.velocities]
    return Part.from_notes("line", notes.tolist())
