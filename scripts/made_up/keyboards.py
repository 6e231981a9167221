"""Random keyboard music: it has the textures of the repertoire, and none of its tunes."""

from collections.abc import Callable, Iterator

import numpy as np

from scripts.made_up import Random
from scripts.made_up.harmony import random_chord, random_scale
from stemfold._arrays import Integers
from stemfold._score import Part

Figure = Callable[[Random, Integers, Integers, int], Iterator[list[int]]]
"""From the notes of a chord and of a scale under one hand, the keys for each of some steps."""


def compose(
    random: Random, *, seconds: float, lowest: int = 21, highest: int = 108, spread: float = 1
) -> Part:
    """Two or three hands that each keep a figure for a few bars, with or without the pedal.

    `spread` moves the hands apart, in register and in loudness.
    """
    notes: list[list[float]] = []
    now, loudness = random.uniform(0, 0.4), random.uniform(50, 85)
    keys = np.arange(lowest, highest + 1)
    while now < seconds:
        scale = random_scale(random, chromatic=0.1)
        bar, pedal = random.uniform(0.7, 2.0), random.random() < 0.5
        middle = np.clip(random.normal(0.47, 0.09), 0.25, 0.75)
        hands = [
            (
                np.interp(
                    middle + spread * place + random.normal(0, 0.04), [0, 1], [lowest, highest]
                ),
                _FIGURES[random.integers(len(_FIGURES))],
                max(1, round(bar / np.exp(random.uniform(np.log(0.075), np.log(1.4))))),
                random.choice([0.35, 0.7, 1.0, 1.15]),
                loudness + spread * accent + random.normal(0, 8),
            )
            for place, accent in [(-0.14, -6), (0.14, 6), (0, -8)][: random.choice([1, 2, 2, 2, 3])]
        ]
        for _ in range(random.integers(2, 5)):
            chord = random_chord(random, scale)
            for centre, figure, steps, touch, velocity in hands:
                reach = keys[np.abs(keys - centre - random.normal(0, 2)) <= 9]
                in_chord, in_scale = (reach[np.isin(reach % 12, each)] for each in (chord, scale))
                for step, pitches in enumerate(figure(random, in_chord, in_scale, steps)):
                    for pitch in pitches:
                        onset = max(0, now + bar * step / steps + random.normal(0, 0.008))
                        offset = max(onset + max(0.05, touch * bar / steps), pedal * (now + bar))
                        notes.append([onset, offset, pitch, velocity + random.normal(0, 6)])
            now += bar
        loudness = np.clip(loudness + random.normal(0, 10), 45, 90)
        now += random.choice([0, 0, 0, 1.5]) * random.random()
    playable = (note for note in notes if lowest <= note[2] <= highest and note[0] < seconds - 0.1)
    return Part.from_notes("piano", _one_stroke_at_a_time(sorted(playable)), program=0)


def _one_stroke_at_a_time(notes: list[list[float]]) -> list[list[float]]:
    """A key cannot be struck by two hands at once, and each stroke ends the one before."""
    kept, last = [], dict[float, list[float]]()
    for onset, offset, pitch, velocity in notes:
        if pitch in last:
            if onset - last[pitch][0] < 0.09:
                continue
            last[pitch][1] = min(last[pitch][1], onset)
        last[pitch] = [onset, offset, pitch, min(max(velocity, 25), 120)]
        kept.append(last[pitch])
    return kept


def _walk(random: Random, pool: Integers, steps: int, strides: list[int]) -> Integers:
    places = random.integers(2 * len(pool)) + np.cumsum(random.choice(strides, steps))
    return np.r_[pool, pool[-2:0:-1]].take(places, mode="wrap")


def _melody(random: Random, chord: Integers, scale: Integers, steps: int) -> Iterator[list[int]]:
    pitches = _walk(random, scale, steps, [-3, -2, -1, -1, 0, 1, 1, 1, 2, 4])
    return ([pitch] * (random.random() < 0.85) for pitch in pitches)


def _run(random: Random, chord: Integers, scale: Integers, steps: int) -> Iterator[list[int]]:
    return ([pitch] for pitch in _walk(random, scale, steps, [1]))


def _arpeggio(random: Random, chord: Integers, scale: Integers, steps: int) -> Iterator[list[int]]:
    return ([pitch] for pitch in _walk(random, chord, steps, [1, 1, 2, 3]))


def _ostinato(random: Random, chord: Integers, scale: Integers, steps: int) -> Iterator[list[int]]:
    pattern = random.choice(chord, random.integers(2, 5))
    return ([pitch] for pitch in np.resize(pattern, steps))


def _doubled(random: Random, chord: Integers, scale: Integers, steps: int) -> Iterator[list[int]]:
    interval = random.choice([-12, -12, -9, -4, 3, 12])
    return ([pitch, pitch + interval] for pitch in _walk(random, scale, steps, [-2, -1, 0, 1, 3]))


def _chords(random: Random, chord: Integers, scale: Integers, steps: int) -> Iterator[list[int]]:
    size, repeated = random.integers(2, 5), random.random() < 0.6
    keys = random.permutation(chord)[:size]
    for _ in range(steps if steps < 7 else steps // 2):
        yield list(keys if repeated else random.permutation(chord)[:size])
        if steps >= 7:
            yield []


_FIGURES: tuple[Figure, ...] = (
    _melody,
    _melody,
    _run,
    _arpeggio,
    _ostinato,
    _doubled,
    _chords,
    _chords,
)
