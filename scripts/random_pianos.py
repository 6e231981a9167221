"""Many instruments, rooms and microphones, made up from a few sound fonts and from sinusoids."""

from functools import cache
from pathlib import Path

import numpy as np
import scipy.fft
import scipy.signal
import soxr

from scripts.random_music import Random
from scripts.soundfont import SOUND_FONT, render
from stemfold._arrays import Floats
from stemfold._factor.sinusoids import partial_frequencies
from stemfold._io import resample
from stemfold._models.keys import PIANO_PITCHES, SAMPLE_RATE
from stemfold._score import Part, pitch_to_hertz

_NOTE_SECONDS = 2.56
_TIMES = np.arange(round(_NOTE_SECONDS * SAMPLE_RATE), dtype=np.float32) / SAMPLE_RATE


@cache
def isolated_notes(program: int, font: Path = SOUND_FONT, velocity: int = 80) -> Floats:
    """Samples (keys, length) of a General MIDI program, each from the start of its sound."""
    period = 4
    pitches = enumerate(PIANO_PITCHES.tolist())
    notes = [(period * n, period * n + 2.8, pitch, velocity) for n, pitch in pitches]
    part = Part.from_notes("keys", notes, program=program)
    sound = render(part, seconds=period * len(notes), sample_rate=32000, font=font)
    sound = resample(sound, SAMPLE_RATE)
    delay = round(0.004 * SAMPLE_RATE)  # The synthesiser starts a note with its next block.
    return sound.samples.reshape(len(notes), -1)[:, delay : delay + len(_TIMES)].copy()


def synthetic_notes(random: Random) -> Floats:
    """Samples (keys, length) of stiff strings with nothing between their decaying partials."""
    stiffness, rolloff = 10 ** random.uniform(-4.2, -3.3), random.uniform(0.7, 2.2)
    hammer_place, decay = random.uniform(0.07, 0.14), random.uniform(0.3, 1.5)
    notes = np.zeros((len(PIANO_PITCHES), len(_TIMES)), np.float32)
    for note, pitch in zip(notes, PIANO_PITCHES.tolist(), strict=True):
        height = 2 ** ((pitch - 60) / 12)
        hertz = partial_frequencies(pitch_to_hertz(pitch), 16, stiffness * max(height, 0.5))[0]
        for m, frequency in enumerate(hertz[hertz < 0.45 * SAMPLE_RATE].tolist(), 1):
            amplitude = (0.1 + abs(np.sin(np.pi * m * hammer_place))) / m**rolloff
            envelope = np.exp(-float(decay * height**0.5 + frequency / 1500) * _TIMES)
            note += float(amplitude) * envelope * np.sin(2 * np.pi * frequency * _TIMES)
    return notes


def perform(random: Random, part: Part, notes: Floats, *, seconds: float) -> Floats:
    """Play a part on a random relative of the instrument whose isolated notes are given."""
    sound = np.zeros(round(seconds * SAMPLE_RATE) + len(_TIMES), np.float32)
    strangeness, transposition = random.uniform(0, 1) ** 0.5, random.uniform(-4, 4)
    damper_seconds, decay = random.uniform(0.02, 0.09), random.normal(0.2, 0.5)
    thump = _thump(random) * notes[39, :4000].std() * 10 ** random.uniform(-1.5, 0)
    release = _thump(random) * thump.std() * random.choice([0, 0.3, 1])
    for pitch in np.unique(part.pitches):
        dark, bright = _voice(random, notes, int(pitch), strangeness, transposition, decay)
        played = part.select(part.pitches == pitch)
        for onset, offset, velocity in zip(
            played.onsets, played.offsets, played.velocities, strict=True
        ):
            times = _TIMES[: round((offset - onset + 6 * damper_seconds) * SAMPLE_RATE)]
            damper = np.exp(np.minimum(np.float32(offset - onset) - times, 0) / damper_seconds)
            force = np.float32(velocity / 100)
            note = damper * (dark[: len(times)] + force**2 * bright[: len(times)])
            note[: len(thump)] += thump[: len(note)] * random.uniform(0.3, 1)
            sound[round(onset * SAMPLE_RATE) :][: len(note)] += force**1.7 * note
            # The key and its damper fall back, which is no stroke.
            falling = sound[round(offset * SAMPLE_RATE) :][: len(release)]
            falling += random.uniform(0, 0.3) * release[: len(falling)]
    return _record(random, sound[: -len(_TIMES)])


def _voice(
    random: Random, notes: Floats, pitch: int, strangeness: float, shift: float, decay: float
) -> tuple[Floats, Floats]:
    """A key's sound when it is barely touched, and what a firm stroke adds."""
    key = pitch - PIANO_PITCHES[0]
    source = int(np.clip(round(key + strangeness * (shift + random.normal(0, 2))), 0, 87))
    semitones = key - source + strangeness * random.normal(0, 0.04)
    # A second string, slightly out of tune with the first, makes the partials beat.
    spectrum = np.zeros(len(_TIMES) // 2 + 1, np.complex64)
    for gain, detuning in [(1, 0), (strangeness * random.uniform(0, 0.9), random.normal(0, 0.025))]:
        rate = SAMPLE_RATE * 2 ** ((semitones + detuning) / 12)
        string = soxr.resample(notes[source], rate, SAMPLE_RATE, "LQ")
        string[-800:] *= np.linspace(1, 0, 800)
        spectrum += gain * scipy.fft.rfft(string, len(_TIMES))
    hertz, fundamental = scipy.fft.rfftfreq(len(_TIMES), 1 / SAMPLE_RATE), pitch_to_hertz(pitch)
    partials = np.arange(1, 41)
    decibels = strangeness * (random.normal(0, 5, 40) + random.normal(0.5, 2.5) * np.log2(partials))
    spectrum *= 10 ** (np.interp(hertz / fundamental, partials, decibels) / 20)
    lowpass = 1 / (1 + (hertz / (500 + 1.5 * fundamental)) ** 2)
    envelope = np.exp(-strangeness * (decay + random.normal(0, 0.3)) * _TIMES)
    envelope *= np.minimum(1, (_NOTE_SECONDS - _TIMES) / 0.5)
    dark, bright = (envelope * scipy.fft.irfft(spectrum * gain) for gain in (lowpass, 1 - lowpass))
    return dark.astype(np.float32), bright.astype(np.float32)


def _thump(random: Random) -> Floats:
    """The knock of a key and its hammer."""
    noise = scipy.signal.lfilter([1], [1, -random.uniform(0.9, 0.99)], random.normal(size=2400))
    return noise / noise.std() * np.exp(-_TIMES[:2400] / random.uniform(0.01, 0.04))


def _record(random: Random, sound: Floats) -> Floats:
    """Add a room, an uneven microphone and noise."""
    reverberation = random.uniform(0.3, 1.8)
    response = random.normal(size=len(_TIMES)) * 1000 ** (-_TIMES / reverberation)
    response *= 10 ** (random.uniform(-20, 10) / 20) / np.linalg.norm(response)
    response[0] = 1
    spectrum = scipy.fft.rfft(scipy.signal.fftconvolve(sound, response)[: len(sound)])
    octaves = np.log2(1 + scipy.fft.rfftfreq(len(sound), 1 / SAMPLE_RATE) / 30)
    knots = np.arange(0, 9, 0.7)
    decibels = random.normal(0, 3.5, len(knots)) + random.normal(-0.5, 1.5) * knots
    sound = scipy.fft.irfft(spectrum * 10 ** (np.interp(octaves, knots, decibels) / 20))
    sound /= sound.std() or 1
    noise = scipy.signal.lfilter(
        [1], [1, -random.uniform(0.5, 0.995)], random.normal(size=len(sound))
    )
    noise *= 10 ** (random.uniform(-55, -15) / 20) / noise.std()
    return (0.05 * (sound + noise)).astype(np.float32)
