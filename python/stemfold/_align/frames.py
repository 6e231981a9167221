"""The features of a recording: for each frame, what sounds and what has just begun."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import soxr

from stemfold._align.bands import BANDS, GRID, peaks, to_bands, unit
from stemfold._arrays import Floats, Integers
from stemfold._native import warping
from stemfold._progress import Progress
from stemfold._recording import Audio
from stemfold._run.pool import threaded_map
from stemfold._signal.onsets import log_rise
from stemfold._signal.peaks import running_max
from stemfold._signal.stft import analyse
from stemfold._signal.tuning import cents_of, peak_votes

_PIECE_FRAMES, _CACHED_FRAMES, _BLOCK_FRAMES = 384, 128, 1024
_SETTLING_SAMPLES = 64
_TUNING_STRIDE = 8
# Levels are amplitudes relative to the loud passages.
_SILENCE = 0.003
_FLUX_FLOOR = 0.01
# A long window hears an attack early, so the rise is measured from slightly further back.
_FLUX_BEFORE, _FLUX_AFTER = 3, 2
_FLUX_CONTEXT_FRAMES = 50
# Where nothing begins, mere ripples must not be scaled up into attacks.
_FLUX_RIPPLE = 1.0


@dataclass(frozen=True, eq=False)
class Frames:
    """`sustain` and `attack` have the shape (frames, bands), and rows of about length one."""

    sustain: Floats
    """The peaks of the compressed spectrum."""
    attack: Floats
    """The rise of the logarithmic spectrum, relative to the strongest rise nearby."""
    levels: Floats
    """Each frame's amplitude relative to the loud passages."""
    hop_seconds: float = GRID.hop_seconds
    is_salience: bool = False
    """`sustain` has a column for each MIDI pitch instead, to follow one voice among others."""

    def __len__(self) -> int:
        return len(self.levels)

    def excerpt(self, start: int, stop: int) -> "Frames":
        span = slice(start, stop)
        return replace(
            self, sustain=self.sustain[span], attack=self.attack[span], levels=self.levels[span]
        )

    def silenced(self, gaps: Floats) -> "Frames":
        """With silence between the two times of each row."""
        is_kept = np.ones((len(self), 1), np.float32)
        for first, stop in np.rint(gaps / self.hop_seconds).astype(np.int64):
            is_kept[first:stop] = 0
        sustain, attack = self.sustain * is_kept, self.attack * is_kept
        return replace(self, sustain=sustain, attack=attack, levels=self.levels * is_kept[:, 0])

    def summed(self, bounds: Integers) -> Floats:
        """The sum of the sustain from each of these ascending frame numbers to the next."""
        return warping.sum_runs(self.sustain, bounds)

    def pooled(self, factor: int) -> "Frames":
        """The same at a hop that is `factor` times as long."""
        count = len(self) // factor

        def groups(values: Floats) -> Floats:
            return values[: count * factor].reshape(count, factor, *values.shape[1:])

        sustain, attack = groups(self.sustain).mean(axis=1), groups(self.attack).max(axis=1)
        levels = groups(self.levels).max(axis=1)
        return Frames(sustain, attack, levels, self.hop_seconds * factor, self.is_salience)


Analysis = tuple[Frames, float]
"""The frames of a recording, and its tuning in cents, which is known only up to semitones."""


def analyse_audio(audio: Audio, progress: Progress) -> Analysis:
    count = int(audio.length / audio.sample_rate / GRID.hop_seconds) + 1
    spectra = np.empty((count, BANDS), np.float32)

    def measure(piece: slice) -> complex:
        power = _power(audio, piece)
        spectra[piece] = np.sqrt(to_bands(power))
        return peak_votes(power[::_TUNING_STRIDE], GRID)

    pieces, votes = _blocks(count, _PIECE_FRAMES), 0j
    for piece, own in zip(pieces, threaded_map(measure, pieces), strict=True):
        votes += own
        progress("listening", piece.stop / count)
    return _describe(spectra), cents_of(votes)


def _blocks(count: int, size: int) -> list[slice]:
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def _power(audio: Audio, frames: slice) -> Floats:
    """(frames, bins). Channels add in power, since their samples may cancel."""
    start = frames.start * GRID.hop - GRID.window // 2
    stop = (frames.stop - 1) * GRID.hop + GRID.window // 2
    power = np.zeros((frames.stop - frames.start, GRID.bins), np.float32)
    for samples in _resampled(audio, start, stop):
        windows = np.lib.stride_tricks.sliding_window_view(samples, GRID.window)[:: GRID.hop]
        for block in _blocks(len(power), _CACHED_FRAMES):
            magnitude = np.abs(analyse(windows[block], GRID))
            power[block] += np.square(magnitude, out=magnitude)
    return power


def _resampled(audio: Audio, start: int, stop: int) -> Iterator[Floats]:
    """Each channel's samples `start` to `stop` at the grid's rate, with silence around the sound.

    They may be out by half a sample of the recording, which no magnitude shows.
    """
    ratio, first = audio.sample_rate / GRID.sample_rate, max(0, start - _SETTLING_SAMPLES)
    sound = audio.excerpt(round(first * ratio), round((stop + _SETTLING_SAMPLES) * ratio))
    for channel in sound.samples:
        row = np.ascontiguousarray(channel, np.float32)
        row = soxr.resample(row, audio.sample_rate, GRID.sample_rate, quality="LQ")
        known = row[max(0, start) - first : stop - first]
        samples = np.zeros(stop - start, np.float32)
        samples[max(0, -start) :][: len(known)] = known
        yield samples


def _describe(spectra: Floats) -> Frames:
    """Turn band amplitudes into frames. `spectra` is overwritten, to save memory."""
    levels = _lengths(spectra)
    loud = np.quantile(levels[levels > 1e-3 * levels.max()], 0.9) if levels.any() else 1.0
    attack, rises = np.empty_like(spectra), np.empty_like(levels)
    blocks = _blocks(len(spectra), _BLOCK_FRAMES)
    for block in blocks:
        first = max(0, block.start - _FLUX_BEFORE)
        near = spectra[first : block.stop + _FLUX_AFTER]
        rise = log_rise(near.T, _FLUX_FLOOR * loud, before=_FLUX_BEFORE, after=_FLUX_AFTER).T
        attack[block] = rise[block.start - first : block.stop - first]
        rises[block] = _lengths(attack[block])
    nearby = running_max(rises, _FLUX_CONTEXT_FRAMES)
    for block in blocks:
        attack[block] /= (nearby[block] + _FLUX_RIPPLE)[:, None]
        roots = np.sqrt(spectra[block] / loud)
        # The floor keeps the ripples of noise, whether faint or loud, from counting as pitch.
        spectra[block] = unit(peaks(roots), floor=0.2 * _lengths(roots) + _SILENCE**0.5)
    return Frames(spectra, attack, levels / loud)


def _lengths(rows: Floats) -> Floats:
    return np.sqrt(np.einsum("tb,tb->t", rows, rows))
