"""Made-up rooms and microphones."""

from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.signal
import soxr

from scripts.made_up import Random
from stemfold._arrays import Floats

_SOUND_METRES_PER_SECOND = 343
_PATHS = 4


class Room(NamedTuple):
    seconds: float
    """In which its sound falls by 60 dB."""
    decibels: float
    """Of its sound, beside the direct sound."""
    channels: int = 1

    def response(self, random: Random, rate: int) -> Floats:
        """(channels, length), for one place. The echoes thicken, and the treble dies first."""
        times = np.arange(round(min(self.seconds, 2.2) * rate)) / rate
        bright = random.normal(size=(self.channels, len(times)))
        density = (0.01 + (times / random.uniform(0.01, 0.1)) ** 2).clip(max=1)
        bright *= (random.random(bright.shape) < density) / np.sqrt(density)
        memory = np.exp(-2 * np.pi * 2500 / rate)
        dark = scipy.signal.lfilter([1 - memory], [1, -memory], bright)
        response = dark + (bright - dark) * 30 ** (-times / self.seconds)
        response *= 1000 ** (-times / self.seconds) * (times > random.uniform(0.001, 0.016))
        response *= gain(self.decibels) / np.linalg.norm(response[0])
        delays = random.integers(rate // 2000, size=self.channels) * (self.channels > 1)
        response[np.arange(self.channels), delays] += panned(random, self.channels)
        return response.astype(np.float32)

    def heard(self, random: Random, sound: Floats, rate: int, sway_metres: float = 0) -> Floats:
        """(channels, length). A player who sways changes the length of each echo's path."""
        response, length = self.response(random, rate), len(sound)
        if not sway_metres:
            return scipy.signal.oaconvolve(sound[None], response, axes=1)[:, :length]
        fine, total = soxr.resample(sound, 1, 4, "LQ"), np.zeros((self.channels, length), "f4")
        paths = random.integers(_PATHS, size=response.shape[1]).repeat(rate // 300)
        for path in range(_PATHS):
            metres = sway_metres * wander(random, length, rate, 0.7) / 3**0.5
            places = 4 * (np.arange(length) + metres * rate / _SOUND_METRES_PER_SECOND)
            sent = np.interp(places, np.arange(len(fine)), fine).astype(np.float32)
            echoes = response * (paths[: response.shape[1]] == path)
            total += scipy.signal.fftconvolve(sent[None], echoes, axes=1)[:, :length]
        return total


def panned(random: Random, channels: int) -> Floats:
    """Gains with a mean square of one."""
    gains = random.uniform(0.2, 1, channels).astype(np.float32)
    return gains / np.sqrt(np.mean(gains**2))


def coloured(random: Random, sound: Floats, rate: int, decibels: float, tilt: float = 0) -> Floats:
    """Through bumps of about that many decibels, and a `tilt` for each octave above 320 Hz."""
    octaves = np.arange(0, 10.5, 0.5)
    levels = random.normal(0, decibels, len(octaves)) + tilt * (octaves - 4).clip(0)
    return filtered(sound, rate, 20 * (2**octaves - 1), gain(levels))


def filtered(sound: Floats, rate: int, hertz: Floats, gains: Floats) -> Floats:
    """With these gains at these frequencies, and no change of phase."""
    size = scipy.fft.next_fast_len(sound.shape[-1] + rate // 20, real=True)
    spectrum = scipy.fft.rfft(sound.astype(np.float32), size)
    spectrum *= np.interp(scipy.fft.rfftfreq(size, 1 / rate), hertz, gains).astype(np.float32)
    return scipy.fft.irfft(spectrum, size)[..., : sound.shape[-1]]


def noise(random: Random, shape: int | tuple[int, ...]) -> Floats:
    """Anything from hiss to rumble, with a deviation of one."""
    memory = 1 - 10 ** random.uniform(-2.3, 0)
    return unit(scipy.signal.lfilter([1], [1, -memory], random.standard_normal(shape, np.float32)))


def noise_band(random: Random, length: int, rate: int, lowest: float, highest: float) -> Floats:
    """With a deviation of one, and gentle or steep edges."""
    hertz = np.geomspace(20, 24000, 200)
    gains = 1 / (1 + ((lowest / hertz) ** 2 + (hertz / highest) ** 2) ** random.choice([1, 2, 12]))
    return unit(
        filtered(random.standard_normal(length, np.float32), rate, hertz, gains / gains.max())
    )


def wander(random: Random, length: int, rate: int, hertz: float) -> Floats:
    """A smooth random curve with a deviation near one, which turns about that often."""
    places = random.random() + np.arange(length) * (hertz / rate)
    knots, before = random.standard_normal(int(places[-1]) + 2, np.float32), places.astype(int)
    between = (places - before).astype(np.float32)
    return knots[before] + np.diff(knots)[before] * between**2 * (3 - 2 * between)


def add(sound: Floats, start: int, addition: Floats) -> None:
    """As much of it as fits, from that sample on."""
    addition = addition[max(0, -start) :]
    place = sound[max(0, start) :][: len(addition)]
    place += addition[: len(place)]


def unit(sound: Floats) -> Floats:
    return (sound / (sound.std() or 1)).astype(np.float32)


def gain(decibels: Floats | float) -> Floats | float:
    return 10 ** (decibels / 20)
