"""The features of a recording: for each frame, what sounds and what has just begun."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import soxr

from stemfold._align.bands import BANDS, GRID, peaks, to_bands, unit
from stemfold._arrays import Floats
from stemfold._progress import Progress
from stemfold._recording import Audio
from stemfold._signal.onsets import log_rise
from stemfold._signal.peaks import running_max
from stemfold._signal.pieces import cut
from stemfold._signal.stft import analyse
from stemfold._signal.tuning import cents_of, peak_votes

_PIECE_SECONDS = 3
_BLOCK_FRAMES = 2048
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

    def pooled(self, factor: int) -> "Frames":
        """The same at a hop that is `factor` times as long."""

        def groups(values: Floats) -> Floats:
            count = len(values) // factor
            return values[: count * factor].reshape(count, factor, *values.shape[1:])

        return Frames(
            groups(self.sustain).mean(axis=1),
            groups(self.attack).max(axis=1),
            groups(self.levels).max(axis=1),
            self.hop_seconds * factor,
            self.is_salience,
        )


def analyse_audio(audio: Audio, progress: Progress) -> tuple[Frames, float]:
    """The frames of a recording, and its tuning in cents, which is known only up to semitones."""
    count = int(audio.length / audio.sample_rate / GRID.hop_seconds) + 1
    spectra = np.zeros((count, BANDS), np.float32)
    done, votes = 0, 0j
    for power in _power_spectra(audio):
        block = power[: count - done]
        spectra[done : done + len(block)] = np.sqrt(to_bands(block))
        votes += peak_votes(block[::_TUNING_STRIDE], GRID)
        done += len(block)
        progress("listening", done / count)
    return _describe(spectra), cents_of(votes)


def _power_spectra(audio: Audio) -> Iterator[Floats]:
    """Blocks (frames, bins). Channels add in power, since their samples may cancel."""
    pending = np.zeros((audio.channels, GRID.window // 2), np.float32)
    for samples in _resampled(audio):
        pending = np.concatenate([pending, samples], axis=1)
        if pending.shape[1] >= GRID.window:
            windows = np.lib.stride_tricks.sliding_window_view(pending, GRID.window, axis=1)
            magnitude = np.abs(analyse(windows[:, :: GRID.hop], GRID))
            yield np.einsum("ctf,ctf->tf", magnitude, magnitude)
            pending = pending[:, magnitude.shape[1] * GRID.hop :]


def _resampled(audio: Audio) -> Iterator[Floats]:
    stream = soxr.ResampleStream(audio.sample_rate, GRID.sample_rate, audio.channels, quality="LQ")
    for piece in cut(audio, _PIECE_SECONDS):
        samples = np.ascontiguousarray(piece.sound.samples.T, np.float32)
        yield stream.resample_chunk(samples, last=piece.stop == audio.length).T
    yield np.zeros((audio.channels, GRID.window), np.float32)


def _describe(spectra: Floats) -> Frames:
    """Turn band amplitudes into frames. Their memory is reused, which matters for an hour."""
    levels = np.sqrt(np.einsum("tb,tb->t", spectra, spectra))
    loud = np.quantile(levels[levels > 1e-3 * levels.max()], 0.9) if levels.any() else 1.0
    spectra /= loud
    levels /= loud
    attack = log_rise(spectra.T, _FLUX_FLOOR, before=_FLUX_BEFORE, after=_FLUX_AFTER).T
    nearby = running_max(np.sqrt(np.einsum("tb,tb->t", attack, attack)), _FLUX_CONTEXT_FRAMES)
    attack /= (nearby + _FLUX_RIPPLE)[:, None]
    for block in np.split(spectra, range(_BLOCK_FRAMES, len(spectra), _BLOCK_FRAMES)):
        roots = np.sqrt(block)
        # The floor keeps the ripples of noise, whether faint or loud, from counting as pitch.
        floor = 0.2 * np.linalg.norm(roots, axis=1) + _SILENCE**0.5
        block[:] = unit(peaks(roots), floor=floor)
    return Frames(spectra, attack, levels)
