"""Reading sound from files and arrays."""

import io
import os
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import soxr

from stemfold._arrays import Floats
from stemfold._errors import InputError, StemfoldError
from stemfold._io import limits
from stemfold._io.audio.decoded import Decoded, check_finite, check_shape
from stemfold._io.audio.decoding import decode
from stemfold._io.audio.in_place import InPlace, Unreadable
from stemfold._io.audio.spool import Spool, SpoolError
from stemfold._io.files import PathLike, check_input
from stemfold._recording import Audio, Recording

AUDIO_SUFFIXES = {
    *(".wav", ".wave", ".w64", ".rf64", ".bwf", ".flac", ".aif", ".aiff", ".aifc", ".caf", ".au"),
    *(".ogg", ".oga", ".opus", ".mp3", ".m4a", ".mp4", ".aac", ".wma", ".wv", ".ape", ".mka"),
    *(".mov", ".mkv", ".webm", ".m4v", ".avi", ".mp2", ".m4b", ".ac3", ".eac3"),
}
"""What counts as a recording when a folder is searched."""


class AudioFile:
    """An `Audio` whose samples stay on disk. Threads may share it.

    Compressed sound is decoded once, into a temporary file without a name, which not even a killed
    run leaves behind. With `in_memory`, there is no such file.

    Attributes:
        tags: What the file says of itself. Its channels are in the order of `tags.speakers`.
    """

    def __init__(self, path: Path, *, in_memory: bool = False) -> None:
        check_input(path)
        self.path, self.name, self._lock = path, path.name, threading.Lock()
        self._spool = Spool(io.BytesIO if in_memory else tempfile.TemporaryFile)
        weakref.finalize(self, self._spool.close)
        with self._naming_errors():
            self._stamp = _stamp(path)
            in_place = InPlace.open(path, None if in_memory else self._spool)
            self._sound: InPlace | Decoded = in_place or decode(path, self._spool)
        self.sample_rate, self.channels, speakers = self._sound.shape
        self.length, self.tags = self._sound.length, replace(self._sound.tags, speakers=speakers)

    def __repr__(self) -> str:
        shape = f"{self.channels} × {self.length} samples at {self.sample_rate} Hz"
        return f"<AudioFile {self.name!r}: {shape}>"

    def excerpt(self, start: int, stop: int) -> Recording:
        """Samples `start` to `stop`, cut off at the end as a slice is."""
        count = min(stop, self.length) - start
        samples: Floats = np.empty((self.channels, 0), np.float32)
        if count > 0:
            with self._naming_errors():
                try:
                    samples = self._sound.read(start, count)
                except Unreadable:
                    samples = self._salvaged().read(start, count)
        return Recording(samples, self.sample_rate, self.name, start / self.sample_rate)

    def _salvaged(self) -> Decoded:
        """Decode the whole of a file that has turned out to be damaged in the middle."""
        with self._lock:
            if not isinstance(self._sound, Decoded):
                is_same = _stamp(self.path) == self._stamp
                sound = decode(self.path, self._spool) if is_same else None
                if not sound or sound.shape[:2] != (self.sample_rate, self.channels):
                    raise InputError(f"{self.path} changed while it was read. Try again.")
                self._sound = sound
            return self._sound

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except SpoolError as error:
            raise StemfoldError(
                f"Cannot decode {self.path} to a temporary file: {error.strerror}. "
                "Set TMPDIR to a folder with more room."
            ) from error
        except OSError as error:
            raise InputError(f"Cannot read {self.path}: {error.strerror}.") from error


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def open_audio(path: PathLike) -> AudioFile:
    """Open an audio or video file, to read excerpts of it that are exact to the sample."""
    return AudioFile(Path(path))


def read_audio(path: PathLike) -> Recording:
    """Read all the sound of an audio or video file."""
    audio = AudioFile(Path(path), in_memory=True)
    return audio.excerpt(0, audio.length)


def as_audio(source: PathLike | Audio | Floats, sample_rate: int | None = None) -> Audio:
    """Take a path, an `Audio`, or an array (length,) or (length, channels) and its sample rate."""
    if isinstance(source, str | os.PathLike):
        audio: Audio = open_audio(source)
    elif not isinstance(source, np.ndarray) and hasattr(source, "excerpt"):
        audio = source
    else:
        return from_array(source, sample_rate)
    if sample_rate not in (None, audio.sample_rate):
        raise InputError(
            f"{audio.name} is sampled at {audio.sample_rate} Hz, not {sample_rate}. "
            "Give sample_rate only with an array."
        )
    return audio


def from_array(source: object, sample_rate: int | None) -> Recording:
    """Check a user's samples, of shape (length,) or (length, channels)."""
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
    check_shape("The array", int(sample_rate), array.shape[1], len(array))
    with np.errstate(over="ignore"):
        samples = np.ascontiguousarray(array.T, dtype=np.float32)
    if array.dtype in (np.int16, np.int32):  # PCM, as soundfile and scipy give it
        samples /= -float(np.iinfo(array.dtype.name).min)
    check_finite(samples, "The array", 0, int(sample_rate))
    return Recording(samples, int(sample_rate))


def resample(recording: Recording, sample_rate: int) -> Recording:
    """The same sound at another sample rate, with no delay."""
    if sample_rate == recording.sample_rate:
        return recording
    frames = soxr.resample(recording.samples.T, recording.sample_rate, sample_rate)
    return replace(recording, samples=np.ascontiguousarray(frames.T), sample_rate=sample_rate)
