"""What makes a tone a singer's: vowels, consonants and breath."""

from typing import NamedTuple

import numpy as np

from scripts.made_up import Random
from scripts.made_up.rooms import add, coloured, filtered, gain, noise_band, unit
from stemfold._arrays import Floats
from stemfold._score import pitch_to_hertz

# The first four formants of a man's a, e, i, o, u and neutral vowel, and their widths, in hertz.
_FORMANTS = np.array(
    [
        [700, 1150, 2550, 3400],
        [430, 1850, 2550, 3450],
        [290, 2150, 2900, 3550],
        [450, 820, 2650, 3300],
        [320, 750, 2400, 3250],
        [520, 1500, 2450, 3400],
    ]
)
_WIDTHS = np.array([90, 110, 160, 220])


class Consonant(NamedTuple):
    lowest_hertz: float
    highest_hertz: float
    seconds: float
    decibels: float
    """Beside the vowels."""
    closure: float = 1.0
    """How much of the tone it cuts off."""


_CONSONANTS = {
    "s": Consonant(4500, 11000, 0.13, -11),
    "z": Consonant(4000, 10000, 0.09, -16, 0.6),
    "sh": Consonant(2200, 6500, 0.13, -11),
    "f": Consonant(1500, 11000, 0.11, -24),
    "t": Consonant(3000, 9000, 0.04, -14),
    "k": Consonant(1200, 4000, 0.04, -16),
    "p": Consonant(100, 1500, 0.025, -18),
    "h": Consonant(600, 3500, 0.09, -24),
    "m": Consonant(100, 400, 0.09, -50, 0.6),
}
_BREATH = Consonant(700, 4500, 0.3, -30)


class Syllable(NamedTuple):
    """What is sung on one note. Its vowel may turn into another."""

    first: Consonant | None
    vowels: tuple[int, int]
    last: Consonant | None


def words(random: Random, notes: int) -> list[Syllable]:
    """A syllable for each note, or one vowel over several."""
    consonants, melisma = list(_CONSONANTS.values()), random.uniform(0, 0.6)
    syllables: list[Syllable] = []
    for _ in range(notes):
        first, last = (consonants[n] for n in random.integers(len(consonants), size=2))
        vowel, second = random.integers(len(_FORMANTS), size=2).tolist()
        if syllables and random.random() < melisma:
            syllables.append(Syllable(None, syllables[-1].vowels[1:] * 2, None))
        else:
            vowels = (vowel, second if random.random() < 0.3 else vowel)
            syllables.append(Syllable(first, vowels, last if random.random() < 0.25 else None))
    return syllables


class Singer:
    def __init__(self, random: Random, register: float, rate: int) -> None:
        self.random, self.rate = random, rate
        self.rolloff = random.uniform(0.7, 1.9)
        self._formants = _FORMANTS * random.lognormal(0, 0.05, 4) * (1 + 0.008 * (register - 52))
        self._widths = _WIDTHS * random.uniform(0.8, 1.8)
        self._treble, self._diction = gain(random.uniform(-32, -10)), random.uniform(-9, 4)

    def vowel(self, tone: Floats, pitch: float, syllable: Syllable) -> Floats:
        start, end = (self._through_formants(tone, pitch, vowel) for vowel in syllable.vowels)
        return start + (end - start) * np.linspace(0, 1, len(tone), dtype=np.float32) ** 2

    def _through_formants(self, tone: Floats, pitch: float, vowel: int) -> Floats:
        hertz, formants = np.arange(0, self.rate / 2, 10)[:, None], self._formants[vowel].copy()
        # The jaw opens for high notes.
        formants[0] = max(formants[0], 1.05 * pitch_to_hertz(pitch))
        gains = (formants**2 / np.hypot(formants**2 - hertz**2, self._widths * hertz)).prod(axis=1)
        # These two terms stand for all the higher formants.
        gains = gains * (1 + (hertz[:, 0] / 2500) ** 2) + self._treble
        return unit(filtered(tone, self.rate, hertz[:, 0], gains))

    def pronounce(
        self, sound: Floats, onsets: Floats, offsets: Floats, syllables: list[Syllable]
    ) -> None:
        """Put consonants at the ends of the notes, and breaths in the rests."""
        rests = onsets - np.r_[-1, offsets[:-1]]
        for onset, offset, rest, syllable in zip(onsets, offsets, rests, syllables, strict=True):
            breath = _BREATH if rest > 0.4 else None
            ends = (
                (onset - 0.1, breath),
                (onset + 0.02, syllable.first),
                (offset + 0.04, syllable.last),
            )
            for end, consonant in ends:
                if consonant:
                    self._say(sound, end + self.random.normal(0, 0.02), consonant)

    def _say(self, sound: Floats, end: float, consonant: Consonant) -> None:
        random, rate = self.random, self.rate
        length = round(consonant.seconds * random.uniform(0.6, 1.6) * rate)
        if (start := round(end * rate) - length) < 0:
            return
        shape, edges = np.hanning(length) ** 0.6, consonant[:2] * random.lognormal(0, 0.12, 2)
        hiss = unit(coloured(random, noise_band(random, length, rate, *edges), rate, 4))
        sound[start : start + length] *= 1 - consonant.closure * shape
        add(sound, start, shape * hiss * gain(consonant.decibels + random.normal(self._diction, 3)))
