"""Made-up players of held notes: strings, winds and singers.

A tone is a waveform that drifts between spectra and brightens as it swells, or a sample of a sound
font. A body's resonances then turn its vibrato into a tremolo that differs for each partial.
"""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.signal
from scipy.ndimage import uniform_filter1d

from scripts.made_up import Random
from scripts.made_up.harmony import LONGEST_NOTE_SECONDS
from scripts.made_up.rooms import gain, noise_band, unit, wander
from scripts.made_up.voices import Singer, Syllable, words
from scripts.soundfont import isolated_notes
from stemfold._arrays import Floats
from stemfold._models.instruments.bank import find_instrument
from stemfold._models.keys import PIANO_PITCHES
from stemfold._score import Part, pitch_to_hertz

# An instrument of the bank, and the General MIDI programs that sound like it.
STRINGS = {"violin": (40, 48, 110), "viola": (41, 48), "cello": (42, 48), "bass": (43,)}
WOODWINDS = {
    "flute": (73,),
    "oboe": (68,),
    "clarinet": (71,),
    "bassoon": (70,),
    "saxophone": (65, 66),
}
BRASS = {"trumpet": (56,), "horn": (60,), "trombone": (57,), "tuba": (58,)}
HELD = {**STRINGS, **WOODWINDS, **BRASS, "voice": (52, 53)}
_TABLE, _MOST_PARTIALS = 8192, 128


class Manner(NamedTuple):
    """How one player plays."""

    vibrato: float
    """In semitones either way."""
    unsteadiness: float
    gliding: float
    """The chance of sliding from one note into the next."""
    attack_seconds: float
    release_seconds: float
    brightening: float
    """The power of the loudness by which the upper partials grow beyond the lower ones."""
    noise_decibels: float

    @classmethod
    def random(cls, random: Random, name: str) -> "Manner":
        between = random.uniform
        if name == "voice":
            vibrato = random.choice([0.05, 0.2, 0.45, 0.8]) * between(0.5, 1.2)
            return cls(
                vibrato, between(1, 2.4), 1, between(0.03, 0.1), 0.04, 0.6, between(-38, -20)
            )
        if name in STRINGS:
            vibrato, ringing = between(0, 0.3), between(0.03, 0.14)
            return cls(
                vibrato, between(0.3, 1), 0.15, between(0.02, 0.12), ringing, 0.3, between(-42, -24)
            )
        vibrato = random.choice([0, 0, 0, 0.04, 0.12]) * (name not in ("clarinet", "horn", "tuba"))
        breath = between(-52, -30) + 12 * (name == "flute")
        attack, release = between(0.01, 0.06), between(0.012, 0.04)
        return cls(vibrato, between(0.12, 0.8), 0, attack, release, 0.5 + (name in BRASS), breath)


def play(
    random: Random,
    part: Part,
    name: str,
    length: int,
    rate: int,
    font: Path | None,
    *,
    players: int = 1,
) -> Floats:
    """One of `HELD`, or a section of them who share their words."""
    sound, syllables = np.zeros(length, np.float32), words(random, len(part))
    for _ in range(players if len(part) else 0):
        is_sampled = font and random.random() < (0.04 if name == "voice" else 0.35)
        samples = isolated_notes(random.choice(HELD[name]), font, rate=rate) if is_sampled else None
        player = _Player(random, name, rate, samples, float(np.median(part.pitches)))
        sound += unit(player.play(part, syllables, length)) * gain(random.normal(0, 2.5))
    return sound


class _Player:
    def __init__(
        self, random: Random, name: str, rate: int, samples: Floats | None, register: float
    ) -> None:
        self.random, self.name, self.rate, self.samples = random, name, rate, samples
        self.manner = Manner.random(random, name)
        self.singer = Singer(random, register, rate) if name == "voice" else None
        self.rolloff, self.tuning = random.normal(0.1, 0.45), random.normal(0, 0.06)
        self._noise = noise_band(random, 4 * rate, rate, 300, random.uniform(2500, 10000))
        # Each key has a spectrum of its own, which comes back whenever the key does.
        self._quirks = random.lognormal(0, 0.4, (128, _MOST_PARTIALS))

    def play(self, part: Part, syllables: list[Syllable], length: int) -> Floats:
        random, rate, manner = self.random, self.rate, self.manner
        lateness = random.normal(0, 0.012 * manner.unsteadiness, len(part))
        onsets = np.sort(part.onsets + lateness).clip(0)
        is_joined = np.r_[False, part.onsets[1:] < part.offsets[:-1] + 0.04]
        offsets = np.where(np.roll(is_joined, -1), np.roll(onsets, -1), part.offsets + lateness)
        whole = max(length, round(offsets.max() * rate)) + 2 * rate
        glides = is_joined & (random.random(len(part)) < manner.gliding)
        bends, curve = self._pitch(part.pitches, onsets, whole)
        swells = np.exp(
            0.25 * wander(random, whole, rate, 0.5) + 0.12 * wander(random, whole, rate, 3)
        )
        swells *= np.exp(0.04 * manner.unsteadiness * wander(random, whole, rate, 15))

        # Notes that slide into each other follow one curve of pitch, and so keep their phase.
        sound, sliding = np.zeros(whole, np.float32), self._turns(curve + bends)
        for n, (onset, pitch) in enumerate(zip(onsets, part.pitches, strict=True)):
            held = float(np.clip(offsets[n] - onset, 0.04, LONGEST_NOTE_SECONDS))
            t = (
                np.arange(round((held + 4 * manner.release_seconds) * rate), dtype=np.float32)
                / rate
            )
            span = slice(start := round(onset * rate), start + len(t))
            slides = manner.gliding == 1 or glides[n : n + 2].any()
            turns = sliding[span] if slides else self._turns(pitch + bends[span])
            attack = manner.release_seconds if glides[n] else manner.attack_seconds
            loudness = swells[span] * np.exp(random.normal(-0.1, 0.35) * t.clip(max=1.5))
            loudness *= -np.expm1(-t / attack) * np.exp(
                (held - t).clip(max=0) / manner.release_seconds
            )
            note = self._tone(pitch, turns, loudness, syllables[n]) * loudness
            if self.name in STRINGS and not glides[n]:  # The bow scratches until the string speaks.
                note += random.uniform(0, 0.1) * np.exp(-t / 0.03) * self._hiss(len(t))
            sound[span] += (part.velocities[n] / 80) ** 2 * note
        if self.singer:
            self.singer.pronounce(sound, onsets, offsets, syllables)
        return self._through_body(sound[:length])

    def _pitch(self, pitches: Floats, onsets: Floats, length: int) -> tuple[Floats, Floats]:
        """For each sample, the semitones off the written pitch, and that pitch with its glides."""
        random, rate, unsteady = self.random, self.rate, self.manner.unsteadiness
        times = np.arange(length, dtype=np.float32) / rate
        note = (np.searchsorted(onsets, times) - 1).clip(0)
        since = (times - onsets.astype(np.float32)[note]).clip(0)

        def each_note(mean: float, spread: float) -> Floats:
            return random.normal(mean, spread, len(pitches)).astype(np.float32)[note]

        scoops = each_note(-0.1, 0.25) * np.exp(-since / random.uniform(0.03, 0.09))
        drift = sum(size * wander(random, length, rate, hertz) for size, hertz in _DRIFTS)
        cycles = np.cumsum(
            random.uniform(5, 6.6) + 0.35 * wander(random, length, rate, 2), dtype=float
        )
        depth = each_note(0.9, 0.3) * (since / random.uniform(0.05, 0.4)).clip(max=1)
        bends = self.tuning + each_note(0, 0.04 + 0.04 * unsteady) + unsteady * (scoops + drift)
        bends += self.manner.vibrato * depth * np.sin((2 * np.pi / rate * cycles).astype("f4"))
        glide = round(random.uniform(0.03, 0.1) * rate)
        curve = uniform_filter1d(uniform_filter1d(pitches[note], glide), glide // 2)
        return uniform_filter1d(bends, rate // 100), curve

    def _turns(self, pitches: Floats) -> Floats:
        return np.cumsum(pitch_to_hertz(pitches) / self.rate)

    def _tone(self, pitch: float, turns: Floats, loudness: Floats, syllable: Syllable) -> Floats:
        """With a deviation near one."""
        random, rate, count = self.random, self.rate, len(turns)
        if self.samples is not None:
            key = int(np.clip(pitch - PIANO_PITCHES[0] + random.integers(-3, 3), 0, 87))
            sample, period = self.samples[key], rate / pitch_to_hertz(PIANO_PITCHES[key])
            places = (turns - turns[0]) * period + random.uniform(0, 0.12) * rate
            tone = np.interp(places, np.arange(len(sample)), sample, right=0)
            return tone / (sample[: rate // 2].std() + 1e-9)

        m = np.arange(1, max(2, min(_MOST_PARTIALS, 0.46 * rate / pitch_to_hertz(pitch))))
        partials, wave = self._partials(pitch, m), _table_reader(turns)
        upper = partials * (1 - 1 / (1 + (m / 4) ** 2))
        tone = wave(partials - upper) + wave(upper) * (loudness + 0.05) ** self.manner.brightening
        # No two partials waver alike, in level or in phase.
        for hertz in (4, 12):
            wavering = random.normal(size=len(m)) + 0.3j * m**0.7 * random.normal(size=len(m))
            size = 0.02 + 0.05 * self.manner.unsteadiness
            tone += size * wander(random, count, rate, hertz) * wave(partials * wavering)
        # Bow and breath are loudest once in each period.
        pulsing = 0.5 + (turns % 1).astype(np.float32)
        tone = tone + gain(self.manner.noise_decibels) * pulsing * self._hiss(count)
        return self.singer.vowel(tone, pitch, syllable) if self.singer else tone

    def _partials(self, pitch: float, m: Floats) -> Floats:
        if self.singer:
            partials = m**-self.singer.rolloff
        else:
            known = find_instrument(self.name).partials_at(pitch)
            known = np.r_[known, known[-1] * (len(known) / m[len(known) :]) ** 2][: len(m)]
            quirks = self._quirks[int(pitch), : len(m)] * self.random.lognormal(0, 0.2, len(m))
            partials = known * m**-self.rolloff * quirks + 1e-9
        return partials / np.linalg.norm(partials)

    def _hiss(self, length: int) -> Floats:
        return self._noise[self.random.integers(len(self._noise) - length) :][:length]

    def _through_body(self, sound: Floats) -> Floats:
        """A string's body rings at many frequencies. A wind's or a singer's ripple is slight."""
        random, is_string = self.random, self.name in STRINGS
        t = np.arange(self.rate // 20) / self.rate
        seconds = random.uniform(0.004, 0.012) if is_string else random.uniform(0.0005, 0.003)
        response = random.normal(size=len(t)) * np.exp(-t / seconds)
        response *= random.uniform(0.2, 1.5 if is_string else 0.5) / np.linalg.norm(response)
        response[0] += 1
        return scipy.signal.oaconvolve(sound, response.astype(np.float32))[: len(sound)]


# The semitones by which a pitch drifts, and how often it turns.
_DRIFTS = ((0.035, 3), (0.02, 14), (0.01, 45))


def _table_reader(turns: Floats) -> Callable[[Floats], Floats]:
    """A function from the amplitudes of partials to their sum, at these phases of the first."""
    places = (turns * _TABLE).astype(int) & (_TABLE - 1)

    def wave(amplitudes: Floats) -> Floats:
        table = scipy.fft.irfft(np.r_[0, amplitudes], _TABLE, norm="forward") * 0.5**0.5
        return table.astype(np.float32)[places]

    return wave
