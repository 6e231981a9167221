"""Reading sound from files and arrays."""

import os
import tempfile
import threading
import weakref
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
import soxr

from stemfold._arrays import Floats
from stemfold._errors import InputError, StemfoldError
from stemfold._io import limits
from stemfold._io.audio import decoding
from stemfold._io.audio.tags import Tags
from stemfold._io.files import PathLike, check_input
from stemfold._recording import Audio, Recording

AUDIO_SUFFIXES = {
    *(".wav", ".wave", ".w64", ".rf64", ".bwf", ".flac", ".aif", ".aiff", ".aifc", ".caf", ".au"),
    *(".ogg", ".oga", ".opus", ".mp3", ".m4a", ".mp4", ".aac", ".wma", ".wv", ".ape", ".mka"),
    *(".mov", ".mkv", ".webm", ".m4v", ".avi"),
}
"""What counts as a recording when a folder is searched."""


class AudioFile:
    """An `Audio` whose samples stay on disk. Threads may share it."""

    def __init__(self, path: Path) -> None:
        check_input(path)
        self.path, self.name = path, path.name
        self._decoded: _Decoded | None = None
        if shape := decoding.seekable_shape(path):
            self.sample_rate, self.channels, self.length = shape
        else:
            self.sample_rate, self.channels, blocks = decoding.decode(path)
            self._decoded = _Decoded(blocks, self.channels, path)
            self.length = self._decoded.length
        self.tags = decoding.read_tags(path)

    def __repr__(self) -> str:
        shape = f"{self.channels} × {self.length} samples at {self.sample_rate} Hz"
        return f"<AudioFile {self.name!r}: {shape}>"

    def excerpt(self, start: int, stop: int) -> Recording:
        """Samples `start` to `stop`, cut off at the end as a slice is."""
        count = min(stop, self.length) - start
        if count <= 0:
            frames: Floats = np.empty((0, self.channels), np.float32)
        elif self._decoded:
            frames = self._decoded.read(start, count)
        else:
            frames = decoding.read_at(self.path, start, count)
        samples = np.ascontiguousarray(frames.T)
        return Recording(samples, self.sample_rate, self.name, start / self.sample_rate)


class _Decoded:
    """Samples in a temporary file without a name, which not even a killed run leaves behind."""

    def __init__(self, blocks: Iterable[Floats], channels: int, source: Path) -> None:
        self._channels, self._lock, self.length = channels, threading.Lock(), 0
        try:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            for block in blocks:
                self._file.write(block.tobytes())
                self.length += len(block)
            self._file.flush()
        except OSError as error:
            raise StemfoldError(
                f"Cannot decode {source} to a temporary file: {error.strerror}. "
                "Set TMPDIR to a folder with more room."
            ) from error

    def read(self, start: int, count: int) -> Floats:
        frames = np.empty((count, self._channels), np.float32)
        with self._lock:
            self._file.seek(start * frames[0].nbytes)
            self._file.readinto(frames.data)
        return frames


def open_audio(path: PathLike) -> AudioFile:
    """Open an audio or video file, to read excerpts of it that are exact to the sample."""
    return AudioFile(Path(path))


def read_audio(path: PathLike) -> Recording:
    """Read all the sound of an audio or video file."""
    path = Path(path)
    check_input(path)
    sample_rate, _, blocks = decoding.decode(path)
    samples = np.concatenate([block.T.copy() for block in blocks], axis=1)
    return Recording(samples, sample_rate, path.name)


def as_audio(source: PathLike | Audio | Floats, sample_rate: int | None = None) -> Audio:
    """Take a path, an `Audio`, or an array (length,) or (length, channels) and its sample rate."""
    if isinstance(source, str | os.PathLike):
        audio: Audio = open_audio(source)
    elif not isinstance(source, np.ndarray) and hasattr(source, "excerpt"):
        audio = source
    else:
        return _from_array(source, sample_rate)
    if sample_rate not in (None, audio.sample_rate):
        raise InputError(
            f"{audio.name} is sampled at {audio.sample_rate} Hz, not {sample_rate}. "
            "Give sample_rate only with an array."
        )
    return audio


def tags_of(audio: Audio) -> Tags:
    """The file's tags, or none for sound that came from elsewhere."""
    return audio.tags if isinstance(audio, AudioFile) else Tags()


def _from_array(source: object, sample_rate: int | None) -> Recording:
    array = np.asarray(source)
    if array.dtype.kind not in "fi":
        raise InputError(
            f"The audio must be a path, or an array of floats or signed integers, not "
            f"{type(source).__name__} of {array.dtype}."
        )
    if sample_rate is None:
        raise InputError("An array of samples needs its sample_rate, such as sample_rate=44100.")
    if not sample_rate >= 1 or sample_rate % 1:
        raise InputError(f"sample_rate must be a positive whole number, not {sample_rate}.")
    if array.ndim == 1:
        array = array[:, np.newaxis]
    if array.ndim != 2 or array.shape[1] > limits.CHANNELS.most:
        raise InputError(
            f"The samples have shape {array.shape}, but must be (length,) or (length, channels)."
            + " Transpose them." * (array.ndim == 2)
        )
    if not array.size:
        raise InputError("The array has no samples.")
    decoding.check_shape("The array", int(sample_rate), array.shape[1], len(array))
    with np.errstate(over="ignore"):
        samples = np.ascontiguousarray(array.T, dtype=np.float32)
    if array.dtype in (np.int16, np.int32):  # PCM, as soundfile and scipy give it
        samples /= -float(np.iinfo(array.dtype.name).min)
    decoding.check_finite(samples.T, "The array", 0, int(sample_rate))
    return Recording(samples, int(sample_rate))


def resample(recording: Recording, sample_rate: int) -> Recording:
    """The same sound at another sample rate, with no delay."""
    if sample_rate == recording.sample_rate:
        return recording
    frames = soxr.resample(recording.samples.T, recording.sample_rate, sample_rate)
    return replace(recording, samples=np.ascontiguousarray(frames.T), sample_rate=sample_rate)
