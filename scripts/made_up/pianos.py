"""Made-up pianos and guitars: relatives of a sound font's instruments, or sums of sinusoids."""

import numpy as np
import scipy.fft
import scipy.signal
import soxr

from scripts.made_up import Random
from scripts.made_up.rooms import Room, add, coloured, gain, noise, unit
from scripts.soundfont import NOTE_SECONDS
from stemfold._arrays import Floats
from stemfold._factor.sinusoids import partial_frequencies
from stemfold._models.keys import PIANO_PITCHES
from stemfold._score import Part, pitch_to_hertz


def synthetic_notes(random: Random, rate: int) -> Floats:
    """Samples (keys, length) of stiff strings with nothing between their decaying partials."""
    stiffness, rolloff = 10 ** random.uniform(-4.2, -3.3), random.uniform(0.7, 2.2)
    hammer_place, decay = random.uniform(0.07, 0.14), random.uniform(0.3, 1.5)
    times = _times(rate)
    notes = np.zeros((len(PIANO_PITCHES), len(times)), np.float32)
    for note, pitch in zip(notes, PIANO_PITCHES.tolist(), strict=True):
        height = 2 ** ((pitch - 60) / 12)
        hertz = partial_frequencies(pitch_to_hertz(pitch), 16, stiffness * max(height, 0.5))[0]
        for m, frequency in enumerate(hertz[hertz < 0.45 * rate].tolist(), 1):
            amplitude = (0.1 + abs(np.sin(np.pi * m * hammer_place))) / m**rolloff
            envelope = np.exp(-float(decay * height**0.5 + frequency / 1500) * times)
            note += float(amplitude) * envelope * np.sin(2 * np.pi * frequency * times)
    return notes


def play(random: Random, part: Part, notes: Floats, rate: int, *, seconds: float) -> Floats:
    """Play a part on a random relative of the instrument whose isolated notes are given."""
    sound = np.zeros(round(seconds * rate), np.float32)
    strangeness, transposition = random.uniform(0, 1) ** 0.5, random.uniform(-4, 4)
    damper_seconds, decay = random.uniform(0.02, 0.09), random.normal(0.2, 0.5)
    thump = _thump(random, rate) * notes[39, : rate // 4].std() * 10 ** random.uniform(-1.5, 0)
    release = _thump(random, rate) * thump.std() * random.choice([0, 0.3, 1])
    for pitch in np.unique(part.pitches):
        dark, bright = _voice(random, notes, rate, int(pitch), strangeness, transposition, decay)
        played = part.select(part.pitches == pitch)
        for onset, offset, velocity in zip(
            played.onsets, played.offsets, played.velocities, strict=True
        ):
            times = _times(rate)[: round((offset - onset + 6 * damper_seconds) * rate)]
            damper = np.exp(np.minimum(np.float32(offset - onset) - times, 0) / damper_seconds)
            force = np.float32(velocity / 100)
            note = damper * (dark[: len(times)] + force**2 * bright[: len(times)])
            note[: len(thump)] += thump[: len(note)] * random.uniform(0.3, 1)
            add(sound, round(onset * rate), force**1.7 * note)
            # The key and its damper fall back, which is no stroke.
            add(sound, round(offset * rate), random.uniform(0, 0.3) * release)
    return sound


def _voice(
    random: Random,
    notes: Floats,
    rate: int,
    pitch: int,
    strangeness: float,
    shift: float,
    decay: float,
) -> tuple[Floats, Floats]:
    """A key's sound when it is barely touched, and what a firm stroke adds."""
    key, times = pitch - PIANO_PITCHES[0], _times(rate)
    source = int(np.clip(round(key + strangeness * (shift + random.normal(0, 2))), 0, 87))
    semitones = key - source + strangeness * random.normal(0, 0.04)
    # A second string, slightly out of tune with the first, makes the partials beat.
    spectrum = np.zeros(len(times) // 2 + 1, np.complex64)
    for level, detuning in [
        (1, 0),
        (strangeness * random.uniform(0, 0.9), random.normal(0, 0.025)),
    ]:
        faster = rate * 2 ** ((semitones + detuning) / 12)
        string = soxr.resample(notes[source], faster, rate, "LQ")
        string[-800:] *= np.linspace(1, 0, 800)
        spectrum += level * scipy.fft.rfft(string, len(times))
    hertz, fundamental = scipy.fft.rfftfreq(len(times), 1 / rate), pitch_to_hertz(pitch)
    partials = np.arange(1, 41)
    decibels = strangeness * (random.normal(0, 5, 40) + random.normal(0.5, 2.5) * np.log2(partials))
    spectrum *= 10 ** (np.interp(hertz / fundamental, partials, decibels) / 20)
    lowpass = 1 / (1 + (hertz / (500 + 1.5 * fundamental)) ** 2)
    envelope = np.exp(-strangeness * (decay + random.normal(0, 0.3)) * times)
    envelope *= np.minimum(1, (NOTE_SECONDS - times) / 0.5)
    dark, bright = (
        envelope * scipy.fft.irfft(spectrum * band, len(times)) for band in (lowpass, 1 - lowpass)
    )
    return dark.astype(np.float32), bright.astype(np.float32)


def _thump(random: Random, rate: int) -> Floats:
    """The knock of a key and its hammer."""
    times = _times(rate)[: round(0.15 * rate)]
    knock = random.normal(size=len(times))
    for memory in (random.uniform(0.9, 0.99), random.uniform(0, 0.9)):
        knock = scipy.signal.lfilter([1], [1, -memory], knock)
    return unit(knock) * np.exp(-times / random.uniform(0.01, 0.04))


def _times(rate: int) -> Floats:
    return np.arange(round(NOTE_SECONDS * rate), dtype=np.float32) / rate


def record(random: Random, sound: Floats, rate: int) -> Floats:
    """Add a room, an uneven microphone and noise."""
    sound = Room(random.uniform(0.3, 1.8), random.uniform(-20, 10)).heard(random, sound, rate)[0]
    sound = unit(coloured(random, sound, rate, 3.5, random.normal(-0.5, 1.5)))
    return 0.05 * (sound + noise(random, len(sound)) * gain(random.uniform(-55, -15)))
