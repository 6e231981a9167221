"""Random chamber music on made-up players in made-up rooms, with the notes that they play."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from scripts.random_music import Random, compose
from scripts.random_pianos import isolated_notes
from stemfold._arrays import Floats, Integers
from stemfold._models.instruments.bank import find_instrument
from stemfold._models.keys import PIANO_PITCHES, SAMPLE_RATE
from stemfold._recording import Recording
from stemfold._score import Part, pitch_to_hertz

# An instrument of the bank, and the General MIDI programs that sound like it.
HELD = {
    "violin": (40, 48, 110),
    "viola": (41, 48),
    "cello": (42, 48),
    "bass": (43,),
    "flute": (73,),
    "oboe": (68,),
    "clarinet": (71,),
    "bassoon": (70,),
    "saxophone": (65, 66),
    "trumpet": (56,),
    "horn": (60,),
    "trombone": (57,),
    "tuba": (58,),
    "voice": (52, 53),
}
STRUCK = (0, 0, 0, 0, 0, 0, 1, 24, 25, 46)
_SCALES = ([0, 2, 4, 5, 7, 9, 11], [0, 2, 3, 5, 7, 8, 11])
_LONGEST_NOTE_SECONDS, _RESPONSE_SECONDS = 2.1, 2.0
_TABLE = 1024


class Performance(NamedTuple):
    stems: Floats
    """(players, length), dry"""
    parts: list[Part]


def perform(random: Random, seconds: float) -> Performance:
    length, has_keys = round(seconds * SAMPLE_RATE), random.random() < 0.4
    if random.random() < 0.02:
        return Performance(np.zeros((0, length), np.float32), [])
    count = random.choice([0, 1, 1, 2, 2, 2, 3] if has_keys else [1, 2, 2, 3, 3, 3, 4, 4, 4, 5, 6])
    bass, top = random.normal(48, 6), random.normal(74, 6)
    registers = np.linspace(bass, top, count) if count > 1 else random.uniform(30, 102, count)
    if count and random.random() < 0.25:
        registers = random.uniform(40, 84, count)
    beats, chords, scale = _harmony(random, seconds)
    held = [
        _line(random, register, beats, chords, scale, is_bass=n == 0)
        for n, register in enumerate(registers + random.normal(0, 2.5, count))
    ]
    struck = [_accompaniment(random, beats, chords, scale)] * has_keys
    stems = [_play(random, part, length, is_struck=part in struck) for part in held + struck]
    return Performance(np.array(stems), held + struck)


def _harmony(random: Random, seconds: float) -> tuple[Floats, list[Integers], Integers]:
    """The times of the beats, each beat's pitch classes with the root first, and the key's."""
    scale = (np.array(_SCALES[random.integers(2)]) + random.integers(12)) % 12
    beats = np.arange(random.uniform(0, 0.5), seconds + 1.5, random.uniform(0.35, 1.1))
    chords: list[Integers] = []
    while len(chords) < len(beats):
        degrees = random.integers(7) + 2 * np.arange(random.choice([3, 3, 4]))
        chords += [scale[degrees % 7]] * random.choice([1, 1, 2, 4])
    return beats, chords, scale


def _line(
    random: Random,
    register: float,
    beats: Floats,
    chords: list[Integers],
    scale: Integers,
    *,
    is_bass: bool = False,
) -> Part:
    """Notes of the chord on the beats and of the scale between them, with ties and rests."""
    pitches = PIANO_PITCHES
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
            if (
                is_same
                and offset - notes[-1][0] < _LONGEST_NOTE_SECONDS
                and random.random() < tying
            ):
                notes[-1][1] = offset
            else:
                notes.append([max(onset, 0), offset, pitch, random.normal(80, 10)])
    return Part.from_notes("line", notes)


def _accompaniment(random: Random, beats: Floats, chords: list[Integers], scale: Integers) -> Part:
    """Keyboard figures of their own, or voices that share the others' harmony."""
    if random.random() < 0.35:
        return compose(random, seconds=beats[-1])
    registers = np.linspace(random.normal(44, 5), random.normal(70, 6), random.integers(3, 6))
    voices = [_line(random, register, beats, chords, scale) for register in registers]
    columns = [np.c_[v.onsets, v.offsets, v.pitches, v.velocities] for v in voices]
    return Part.from_notes("keys", sorted(np.vstack(columns).tolist()))


def _play(random: Random, part: Part, length: int, *, is_struck: bool) -> Floats:
    """On samples of the sound font, or on waveforms that stray far from the bank's."""
    sound = np.zeros(length, np.float32)
    if not len(part):
        return sound
    misfits = [abs(np.median(part.pitches) - find_instrument(n).pitches.mean() + 3) for n in HELD]
    name = list(HELD)[np.argmin(misfits + random.uniform(0, 16, len(HELD)))]
    is_sampled = random.random() < (0.7 if is_struck else 0.45)
    samples = isolated_notes(random.choice(STRUCK if is_struck else HELD[name]))
    vibrato = 0 if is_struck else random.choice([0, 0, 0.1, 0.2, 0.45]) * random.uniform(0.5, 1.2)
    unsteady = 0.05 if is_struck else random.choice([0.4, 1, 1, 2])
    tuning, rolloff = random.normal(0, 0.06), random.normal(0.1, 0.5)
    attack, release = random.uniform(0.01, 0.08), random.uniform(0.015, 0.07)
    decay = random.uniform(-0.6, 0.8) if is_sampled else random.uniform(0.7, 3)
    for onset, offset, pitch, velocity in zip(
        part.onsets, part.offsets, part.pitches, part.velocities, strict=True
    ):
        held = min(offset - onset, _LONGEST_NOTE_SECONDS)
        t = np.arange(round((held + 4 * release) * SAMPLE_RATE), dtype=np.float32) / SAMPLE_RATE
        bend = float(tuning) + unsteady * (random.normal(0, 0.07) + 0.04 * _wander(random, t, 12))
        bend += unsteady * random.normal(0, 0.3) * np.exp(-t / 0.04)
        bend += vibrato * np.sin(random.uniform(30, 42) * t) * np.minimum(1, t / 0.2)
        if is_sampled:
            key = int(np.clip(pitch - PIANO_PITCHES[0] + random.integers(-3, 3), 0, 87))
            places = np.exp2((float(pitch - PIANO_PITCHES[key]) + bend) / 12).cumsum(dtype=float)
            places += 0 if is_struck else random.uniform(0, 0.12) * SAMPLE_RATE
            note = np.interp(places, np.arange(samples.shape[1]), samples[key], right=0)
            note /= samples[key, :8000].std() + 1e-9
        else:
            note = _waveform(random, "piano" if is_struck else name, pitch, bend, rolloff, t)
        if is_struck:
            note *= np.exp(-decay * t)
        else:
            note *= np.minimum(1, t / attack) * np.exp(0.25 * _wander(random, t, 3))
        note *= (velocity / 80) ** 2 * np.exp(np.minimum(float(held) - t, 0) / release)
        place = sound[round(onset * SAMPLE_RATE) :][: len(note)]
        place += note[: len(place)]
    return sound


def _waveform(
    random: Random, name: str, pitch: float, bend: Floats, rolloff: float, t: Floats
) -> Floats:
    """A tone that drifts between two spectra, with breath."""
    hertz, partials = pitch_to_hertz(pitch), find_instrument(name).partials_at(pitch)
    m = np.arange(1, len(partials) + 1)
    partials = partials * m**-rolloff * random.lognormal(0, 0.65, len(m)) * (m * hertz < 7600)
    spectra = np.pad(partials * random.lognormal(0, 0.35, (2, len(m))), [(0, 0), (1, 0)])
    tables = scipy.fft.irfft(spectra, _TABLE).astype(np.float32)
    tables /= tables.std()
    turns = hertz / SAMPLE_RATE * np.exp2(bend / 12).cumsum(dtype=float)
    first, second = tables.take((turns * _TABLE).astype(int) & (_TABLE - 1), axis=1)
    breath = 10 ** random.uniform(-2.7, -1.2) * random.standard_normal(len(t), np.float32)
    return first + (second - first) * (0.5 + 0.4 * _wander(random, t, 5)) + breath


def _wander(random: Random, t: Floats, hertz: float) -> Floats:
    knots = np.arange(0, t[-1] + 1, 1 / hertz)
    steps = np.interp(t[::16], knots, random.normal(size=len(knots)))
    return steps.astype(np.float32).repeat(16)[: len(t)]


def record(random: Random, stems: Floats) -> Recording:
    """Each player gets a level, a colour and a place in one room. The microphones add noise."""
    length, channels, is_dry = stems.shape[1], random.choice([1, 2, 2]), random.random() < 0.27
    t = np.arange(round(_RESPONSE_SECONDS * SAMPLE_RATE), dtype=np.float32) / SAMPLE_RATE
    size = scipy.fft.next_fast_len(length + len(t), real=True)
    octaves = np.log2(1 + scipy.fft.rfftfreq(size, 1 / SAMPLE_RATE) / 20).astype(np.float32)
    ringing, distance = 1000 ** (-t / random.uniform(0.3, 2.6)), random.uniform(-5, 9)
    spectrum = np.zeros((channels, len(octaves)), np.complex64)
    for stem in stems:
        colour = _colour(random, octaves) / (1 + 4 ** (random.uniform(0, 3.7) - octaves))
        heard = scipy.fft.rfft(stem, size) * colour
        heard *= 10 ** (random.normal(0, 4) / 20) * (stem.std() / (heard.std() + 1e-9)) ** 0.8
        if not is_dry:
            response = random.standard_normal((channels, len(t)), np.float32) * ringing
            response *= 10 ** (random.normal(distance, 3) / 20) / np.linalg.norm(response[0])
            response[:, 0] = 1
            response /= np.linalg.norm(response)
            heard = heard * scipy.fft.rfft(response.astype(np.float32), size)
        spectrum += heard
    hiss = random.standard_normal((channels, size), np.float32)
    if has_drums := random.random() < 0.08:
        since = np.arange(size) / SAMPLE_RATE % random.uniform(0.2, 0.6)
        hiss *= np.exp(-since / random.uniform(0.02, 0.1))
    noise = scipy.fft.rfft(hiss)
    noise *= _colour(random, octaves) * 2 ** (-random.uniform(0, 1.2) * octaves)
    decibels = random.uniform(-15, 0) if has_drums else random.uniform(-70, -13)
    spectrum += noise * (spectrum.std() or 1) / noise.std() * 10 ** (decibels / 20)
    if random.random() < 0.1:
        spectrum *= octaves < random.uniform(7.4, 8.4)
    sound = scipy.fft.irfft(spectrum, size)[:, :length]
    return Recording((0.05 * sound / sound.std()).astype(np.float32), SAMPLE_RATE)


def _colour(random: Random, octaves: Floats) -> Floats:
    knots = np.arange(0, 9, 0.35)
    decibels = random.normal(0, random.uniform(1, 6), len(knots))
    decibels += random.normal(-1.5, 2.5) * (knots - 4).clip(0)
    return 10 ** (np.interp(octaves, knots, decibels).astype(np.float32) / 20)
