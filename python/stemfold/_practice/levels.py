"""Practice tracks that are equally loud and do not clip.

Loudness is that of ITU-R BS.1770: K-weighted power in windows of 0.4 s, without the rests.
"""

from typing import NamedTuple

import numpy as np

from stemfold._arrays import Floats

KINDS = ("alone", "loud", "without")
"""The tracks of a part, in the order of the alphabet."""

_STEP_SECONDS, _STEPS_IN_WINDOW = 0.1, 4
_LOUDEST_LUFS, _SOFTEST_LUFS = -16.0, -28.0
_CEILING = 0.8  # A decoded MP3 overshoots what was encoded.
_MOST_BOOST_DB = 40.0
"""The most gain beyond the recording's own. A softer stem holds only leakage from other parts."""
_PROMINENCE_DB = 8.0
_LEAST_DUCKING_DB, _MOST_DUCKING_DB = 8.0, 24.0


class Track(NamedTuple):
    """A sum of one part and all the others."""

    own: float
    others: float


def others_gain(own_power: Floats, others_power: Floats) -> float:
    """The gain for the others that puts a part well above them, from their powers over time."""
    plays = own_power > 0.1 * own_power.mean()
    if not others_power[plays].any():
        return 10 ** (-_LEAST_DUCKING_DB / 20)
    lead_db = 10 * np.log10(own_power[plays].sum() / others_power[plays].sum())
    return float(
        10 ** (-np.clip(_PROMINENCE_DB - lead_db, _LEAST_DUCKING_DB, _MOST_DUCKING_DB) / 20)
    )


class Meter:
    """Measures stems as they pass, so that the loudness of any part's tracks is known after."""

    def __init__(self, sample_rate: int) -> None:
        self._step = max(1, round(_STEP_SECONDS * sample_rate))
        self._gains = _k_weighting(sample_rate, self._step)
        self._products: list[Floats] = []
        self._rest: Floats | None = None

    def add(self, block: Floats) -> None:
        """Take the next block (stems, channels, n)."""
        if self._rest is not None:
            block = np.concatenate([self._rest, block], axis=-1)
        whole = block.shape[-1] // self._step * self._step
        self._rest = block[..., whole:].copy()
        steps = block[..., :whole].reshape(*block.shape[:2], -1, self._step)
        self._products.append(self._moments(steps))

    def _moments(self, samples: Floats) -> Floats:
        """The weighted means of own², own·total and total², as (3, stems, steps), by Parseval."""
        spectra = self._gains * np.fft.rfft(samples, self._step, norm="forward")
        steps = np.ascontiguousarray(spectra, np.complex64).view(np.float32)
        total = np.broadcast_to(steps.sum(axis=0), steps.shape)
        pairs = (steps, steps), (steps, total), (total[:1], total[:1])
        means = [np.einsum("sctn,sctn->st", *pair).astype(np.float64) for pair in pairs]
        return np.stack(np.broadcast_arrays(*means))

    def powers(self, stem: int, track: Track) -> Floats:
        """The track's power in each step."""
        assert self._rest is not None
        moments = [*self._products, self._moments(self._rest[:, :, np.newaxis])]
        own, cross, total = np.concatenate([each[:, stem] for each in moments], axis=-1)
        extra = track.own - track.others
        mixed = extra**2 * own + 2 * extra * track.others * cross + track.others**2 * total
        return np.maximum(mixed, 0)

    def tracks(self, stem: int) -> dict[str, Track]:
        """The stem's track of each of `KINDS`, before any gain."""
        alone, without = Track(1, 0), Track(0, 1)
        loud = Track(1, others_gain(self.powers(stem, alone), self.powers(stem, without)))
        return dict(zip(KINDS, (alone, loud, without), strict=True))

    def lufs(self, stem: int, track: Track) -> float:
        mean = np.full(_STEPS_IN_WINDOW, 1 / _STEPS_IN_WINDOW)
        windows = np.convolve(self.powers(stem, track), mean, "valid")
        # The standard's absolute gate is relative to the peak here, as the gain is not known yet.
        for gate in (1e-6 * windows.max(), None):
            windows = windows[windows >= (0.1 * windows.mean() if gate is None else gate)]
        return float(-0.691 + 10 * np.log10(windows.mean() + 1e-30))


def even_gains(lufs: Floats, peaks: Floats, recording_lufs: float) -> Floats:
    """A gain for each track that makes all as loud as the one with the highest peaks can be.

    A track that is all peaks, or next to silent, stays softer and does not hold back the others.
    """
    reach = lufs + 20 * np.log10(_CEILING / np.maximum(peaks, 1e-12))
    is_heard = lufs > recording_lufs - _MOST_BOOST_DB
    target = np.clip(reach[is_heard].min(initial=_LOUDEST_LUFS), _SOFTEST_LUFS, None)
    gains_db = np.minimum(
        np.minimum(reach, target) - lufs, target - recording_lufs + _MOST_BOOST_DB
    )
    return 10 ** (gains_db / 20)


def _k_weighting(sample_rate: int, length: int) -> Floats:
    """The gain of the standard's shelf and high-pass for each bin, its mirror image included."""
    delays = np.exp(-2j * np.pi * np.outer(range(3), np.fft.rfftfreq(length)))

    def section(hertz: float, quality: float, low: float, middle: float, high: float) -> Floats:
        k = np.tan(np.pi * min(hertz / sample_rate, 0.45))
        terms = np.array([[k * k, 2 * k * k, k * k], [k / quality, 0, -k / quality], [1, -2, 1]])
        return np.abs(np.array([low, middle, high]) @ terms @ delays / (terms.sum(axis=0) @ delays))

    shelf = 10 ** (4 / 20)
    gains = section(1682, 0.7072, 1, shelf**0.5, shelf) * section(38.14, 0.5003, 0, 0, 1)
    return (np.sqrt(2) * gains).astype(np.float32)
