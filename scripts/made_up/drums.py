"""Random drummers on made-up kits, with random bands, rooms and microphones."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.signal
import soxr

from scripts.drum_samples import PITCHES, PROGRAMS, SAMPLE_RATE, Layers, drums, notes
from scripts.made_up import Random
from scripts.made_up.rooms import Room, add, gain, noise, noise_band, unit
from stemfold._arrays import Floats

# For each kind of sound: its piece, and its usual level in decibels.
SOUNDS = {
    "kick": ("kick", 0),
    "snare": ("snare", 0),
    "stick": ("snare", -7),
    "clap": ("snare", -4),
    "closed": ("hihat", -15),
    "pedal": ("hihat", -19),
    "open": ("hihat", -13),
    "tom": ("toms", -1),
    "crash": ("crash", -8),
    "ride": ("ride", -15),
    "percussion": ("percussion", -13),
}
_TIMES = np.arange(3 * SAMPLE_RATE, dtype=np.float32) / SAMPLE_RATE


class Hit(NamedTuple):
    seconds: float
    sound: str
    force: float
    drum: int = 0
    """Which of the kit's toms or cymbals."""


def performance(random: Random, seconds: float) -> tuple[Floats, list[Hit]]:
    """A recording and its hits."""
    steps, beat = random.choice([4, 4, 4, 3, 2]), 60 / random.uniform(65, 175)
    beat *= 0.75 if steps == 2 else 1
    grid = np.arange(random.uniform(-1, 0.6), seconds + 4 * beat, beat / steps)
    grid[1::2] += (steps != 3) * (random.random() < 0.25) * random.uniform(0, 0.33) * beat / steps
    hits = _playable(random, list(_drumming(random, grid, steps)), seconds)
    length = round(seconds * SAMPLE_RATE)
    sound = unit(_kit_sound(random, hits, length))
    if random.random() < 0.6 or not hits:
        band = _band(random, grid, steps, [h.seconds for h in hits if h.sound == "kick"], length)
        sound += unit(band) * gain(random.uniform(-6, 11))
    return _recorded(random, sound), hits


def _drumming(random: Random, grid: Floats, steps: int) -> Iterator[Hit]:
    bar, groove = 4 * steps, _groove(random, steps)
    for first in range(0, len(grid) - bar, bar):
        if random.random() < 0.2:
            groove = _groove(random, steps)
        fill = bar - steps * random.choice([0, 1, 2, 4], p=[0.7, 0.12, 0.12, 0.06])
        crashes, tom = random.random() < 0.25, random.integers(-2, 3)
        for step, now in enumerate(grid[first : first + bar]):
            if step >= fill:
                tom = random.integers(-3, 3) if random.random() < 0.4 else tom
                gap = grid[first + step + 1] - now
                for late in (0, gap / 2)[: random.choice(3, p=[0.15, 0.7, 0.15])]:
                    yield Hit(
                        now + late, "snare" if tom < 0 else "tom", random.uniform(0.3, 1), tom
                    )
                for foot in ("kick", "pedal"):
                    if random.random() < (0.08 if step % steps else 0.35):
                        yield Hit(now, foot, 0.8)
                continue
            if has_crash := (crashes and step == 0) or random.random() < 0.01:
                yield Hit(now, "crash", 1, random.integers(2))
            for sound, forces in groove:
                force = forces[step] if random.random() > 0.05 else 0
                if sound in ("kick", "snare") and random.random() < 0.04:
                    force = random.uniform(0.2 if sound == "snare" else 0.5, 1)
                if force and not (has_crash and sound in ("closed", "open", "ride")):
                    opens = sound == "closed" and random.random() < 0.04
                    yield Hit(now, "open" if opens else sound, force)


def _groove(random: Random, steps: int) -> list[tuple[str, Floats]]:
    """For each sound, its force at each step of a bar."""
    place = np.arange(4 * steps)
    beats, backbeats = place % steps == 0, place % (2 * steps) == steps

    def some(chance: float) -> Floats:
        return 1.0 * (random.random(len(place)) < chance * np.where(place % 2, 0.6, 1.3))

    def pulse() -> Floats:
        eighths = place % 3 != 1 if steps == 3 else place % (steps // 2) == 0
        swing = beats | (place % (2 * steps) == 2 * steps - 1)
        choices = (beats, eighths, eighths, eighths, place >= 0, swing, eighths & ~beats, some(0.6))
        return choices[random.integers(8)] * np.where(beats, 1, random.uniform(0.45, 1))

    kick = np.maximum(beats & ~(backbeats & (random.random() < 0.7)), 0.8 * some(0.2))
    snare = np.maximum(backbeats * (random.random() < 0.85), some(random.choice([0, 0.1, 0.2])))
    ghosts = some(random.choice([0, 0, 0.2, 0.5])) * random.uniform(0.2, 0.45)
    hand = random.choice(
        ["closed", "open", "ride", "crash", "tom"], p=[0.48, 0.17, 0.29, 0.03, 0.03]
    )
    backbeat = random.choice(["snare", "stick", "clap"], p=[0.8, 0.17, 0.03])
    groove = [
        ("kick", kick * (1 - some(0.15))),
        (backbeat, np.maximum(snare, ghosts * (backbeat == "snare"))),
        (hand, 0.8 * beats if hand == "crash" else pulse()),
    ]
    if hand not in ("closed", "open") and random.random() < 0.5:
        groove.append(("pedal", 1.0 * (backbeats if random.random() < 0.6 else beats)))
    if random.random() < 0.12:
        groove.append(("percussion", pulse()))
    return groove


def _playable(random: Random, hits: list[Hit], seconds: float) -> list[Hit]:
    """With a player's timing and touch, and now and then without some of the pieces."""
    pieces = sorted({piece for piece, _ in SOUNDS.values()})
    absent = random.random(len(pieces)) < random.choice([0.02, 0.6], p=[0.85, 0.15])
    looseness, kept = random.uniform(0, 1), []
    last = dict(zip(pieces, np.where(absent, np.inf, -1), strict=True))
    for hit in sorted(hits):
        piece, now = SOUNDS[hit.sound][0], hit.seconds + looseness * random.normal(0, 0.011)
        if 0 <= now < seconds - 0.05 and now > last[piece] + 0.045:
            force = min(1, hit.force * np.exp(looseness * random.normal(-0.1, 0.17)))
            kept.append(hit._replace(seconds=now, force=force))
            last[piece] = now
    return kept


def _kit_sound(random: Random, hits: list[Hit], length: int) -> Floats:
    sound, kit = np.zeros(length, np.float32), dict[tuple[str, int], Layers]()
    levels = {piece: random.normal(0, 4.5) for piece, _ in SOUNDS.values()}
    is_machine = random.random() < 0.1
    rattle = _noise(random, 1500, 9000, 0.07) * (random.random() < 0.5) * random.uniform(0, 0.015)
    for n, hit in enumerate(hits):
        piece, decibels = SOUNDS[hit.sound]
        if (drum := (hit.sound, max(hit.drum, 0))) not in kit:
            level = gain(decibels + levels[piece] + random.normal(0, 2))
            kit[drum] = [level * layer for layer in _drum(random, hit.sound, is_machine)]
        layers = kit[drum]
        stroke = layers[
            int(np.clip(hit.force * len(layers) + random.normal(-0.5, 0.5), 0, len(layers) - 1))
        ]
        if piece == "hihat":
            closing = (h.seconds for h in hits[n + 1 :] if h.sound in ("closed", "pedal"))
            stroke = _damped(stroke, next(closing, np.inf) - hit.seconds + 0.02)
        _add(sound, hit.seconds, stroke, hit.force**1.8)
        if piece in ("kick", "toms"):
            _add(sound, hit.seconds + 0.004, rattle, hit.force**2)
    return _in_room(random, sound, 0.25) if random.random() < 0.8 else sound


def _drum(random: Random, sound: str, is_machine: bool) -> Layers:
    """A relative of a sampled drum: retuned, damped, filtered, and perhaps blended with another."""
    if is_machine and (stroke := _synthetic(random, sound)) is not None:
        return [stroke / np.abs(stroke).max()]
    own, second = (drums()[sound][n] for n in random.integers(len(drums()[sound]), size=2))
    blend, semitones = (random.random() < 0.3) * random.uniform(0.3, 1), random.normal(0, 1.8)
    decay = random.choice([0, 1]) * random.uniform(0, 1.5 if sound in ("crash", "ride") else 12)
    filters = [_peak_filter(random) for _ in range(4)]
    layers = []
    for height in (0.2, 0.6, 0.99):
        stroke = own[int(height * len(own))].copy()
        _add(
            stroke, 0, _damped(second[int(height * len(second))], len(stroke) / SAMPLE_RATE), blend
        )
        rate = SAMPLE_RATE * 2 ** ((semitones + random.normal(0, 0.1)) / 12)
        stroke = soxr.resample(stroke, rate, SAMPLE_RATE, "QQ")[: len(_TIMES)]
        stroke = stroke[: round(7 * SAMPLE_RATE / (decay + 1))]
        stroke = scipy.signal.sosfilt(filters, stroke) * np.exp(-decay * _TIMES[: len(stroke)])
        layers.append((stroke / np.abs(stroke).max()).astype(np.float32))
    return layers


def _synthetic(random: Random, sound: str) -> Floats | None:
    def tone(lowest: float, highest: float, seconds: float) -> Floats:
        times = _TIMES[: SAMPLE_RATE // 2]
        glide = random.uniform(0, 0.03) * (1 - np.exp(-times / random.uniform(0.01, 0.03)))
        phases = 2 * np.pi * random.uniform(lowest, highest) * (times + glide)
        return _damped(np.sin(phases) * np.exp(-times / seconds / random.uniform(0.5, 2)), 0.5)

    if sound in ("kick", "tom"):
        return tone(42, 70, 0.07) if sound == "kick" else tone(90, 200, 0.1)
    if sound == "snare":
        wires = _noise(random, random.uniform(200, 1500), random.uniform(5000, 14000), 0.05)
        return tone(160, 260, 0.035) + random.uniform(0.15, 0.6) * wires
    if sound in ("closed", "open"):
        seconds = 0.02 if sound == "closed" else 0.08
        return _noise(random, random.uniform(3500, 8000), random.uniform(10000, 20000), seconds)
    return None


def _band(random: Random, grid: Floats, steps: int, kicks: list[float], length: int) -> Floats:
    """A bass that often follows the kick, chords and tunes on the drummer's grid, and a hiss."""
    band = np.zeros(length, np.float32)
    roots = np.repeat(random.integers(12, size=len(grid)), 4 * steps)
    for role, chance in (("bass", 0.9), ("chords", 0.9), ("chords", 0.5), ("lead", 0.6)):
        if random.random() > chance:
            continue
        samples, sound = notes(role, int(random.choice(PROGRAMS[role]))), np.zeros_like(band)
        pattern = random.random(4 * steps) < random.uniform(0.15, 0.8) * np.resize(
            [1.3, 0.5], 4 * steps
        )
        onsets = grid[np.resize(pattern, len(grid))]
        if role == "bass" and random.random() < 0.4:
            onsets = np.union1d(kicks, onsets[::3])
        touch, strum = random.choice([0.4, 0.8, 1, 1]), random.choice([0, 0.008])
        for onset, gap in zip(onsets, np.diff(onsets, append=np.inf), strict=True):
            root = roots[np.searchsorted(grid, onset)]
            chord = [0, 7, 12, 16, 19][: random.integers(2, 6)] if role == "chords" else [0]
            root += 0 if role == "chords" else random.choice([0, 0, 3, 5, 7, 12])
            start, level = onset + random.normal(0, 0.008), gain(random.normal(0, 2.5))
            for n, interval in enumerate(chord):
                note = samples[(root + interval) % len(PITCHES[role])]
                _add(sound, start + n * strum, _damped(note, max(touch * gap, 0.06)), level)
        sound = unit(sound)
        if role != "bass" and random.random() < 0.15:
            driven = np.tanh(random.uniform(1, 8) * sound)
            sound = unit(scipy.signal.sosfilt(_butter(80, 5000), driven))
        band += sound * gain(random.normal(0, 4))
    # A singer's consonants are as bright as a hi-hat, but they swell.
    for onset in random.uniform(0, length / SAMPLE_RATE, random.choice([0, 0, 10])):
        swell = np.hanning(random.integers(3000, 8000))
        hiss = _noise(random, random.uniform(2000, 6000), 12000, 9)[: len(swell)]
        _add(band, onset, hiss * swell, random.uniform(0.1, 0.7))
    return _in_room(random, band, 0.4) if random.random() < 0.5 else band


def _recorded(random: Random, sound: Floats) -> Floats:
    """Add a compressor, an uneven microphone, a limited bandwidth and noise."""
    if random.random() < 0.3:
        drive = random.uniform(0.1, 0.5)
        sound = np.tanh(drive * sound) / drive
    sound = unit(scipy.signal.sosfilt([_peak_filter(random) for _ in range(3)], sound))
    return sound + noise(random, len(sound)) * gain(random.uniform(-75, -28))


def _in_room(random: Random, sound: Floats, seconds: float) -> Floats:
    room = Room(seconds * np.exp(random.uniform(-0.3, 1.5)), random.uniform(-20, 1))
    return room.heard(random, sound, SAMPLE_RATE)[0]


def _peak_filter(random: Random) -> Floats:
    """A second-order section that raises or lowers a random band."""
    angle = 2 * np.pi * 50 * 2 ** random.uniform(0, 8) / SAMPLE_RATE
    width, peak = np.sin(angle) / random.uniform(0.8, 4), 10 ** (random.normal(0, 6) / 40)
    middle = -2 * np.cos(angle)
    section = [
        1 + width * peak,
        middle,
        1 - width * peak,
        1 + width / peak,
        middle,
        1 - width / peak,
    ]
    return np.array(section) / section[3]


def _butter(lowest: float, highest: float) -> Floats:
    return scipy.signal.butter(3, [lowest, highest], "bandpass", fs=SAMPLE_RATE, output="sos")


def _noise(random: Random, lowest: float, highest: float, seconds: float) -> Floats:
    """Half a second of a band of noise that decays."""
    length = SAMPLE_RATE // 2
    band = noise_band(random, length, SAMPLE_RATE, lowest, highest)
    return _damped(band * np.exp(-_TIMES[:length] / seconds / random.uniform(0.6, 1.8)), 0.5)


def _damped(sound: Floats, seconds: float) -> Floats:
    sound = sound[: round(np.clip(seconds, 0.02, 3) * SAMPLE_RATE)].astype(np.float32)
    sound[-800:] *= np.linspace(1, 0, len(sound[-800:]))
    return sound


def _add(sound: Floats, seconds: float, addition: Floats, level: float) -> None:
    if seconds >= 0:
        add(sound, round(seconds * SAMPLE_RATE), np.float32(level) * addition)
