"""The decoders: libsndfile for what it knows, and FFmpeg through PyAV for the rest.

Samples here are float32 of shape (length, channels), as both libraries give them.
"""

import itertools
import os
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile

from stemfold._arrays import Floats
from stemfold._errors import InputError, import_extra
from stemfold._io import limits
from stemfold._io.audio.headers import Mended, mended
from stemfold._io.audio.tags import CARRIED, Tags

Stream = tuple[int, int, Iterator[Floats]]
"""A sample rate, a number of channels, and the samples block by block."""

_BLOCK = 1 << 16
_UNKNOWN_LENGTH = 1 << 62
_FLOATS = ("FLOAT", "DOUBLE")
_SEEKS_EXACTLY = ("PCM_S8", "PCM_U8", "PCM_16", "PCM_24", "PCM_32", "ULAW", "ALAW", *_FLOATS)
_FFMPEG_SUFFIXES = (
    *(".m4a", ".m4b", ".aac", ".ac3", ".wma", ".wv", ".ape", ".amr", ".mka", ".mp4", ".m4v"),
    *(".mov", ".mkv", ".webm", ".avi", ".wmv", ".flv", ".mpg", ".mpeg", ".ts", ".mts", ".3gp"),
)


class _Reader(soundfile.SoundFile):  # type: ignore[misc]
    _view: Mended | None = None

    def __init__(self, path: Path) -> None:
        # Bytes, because soundfile cannot encode a name that is not valid UTF-8.
        name = str(path) if sys.platform == "win32" else os.fsencode(path)
        self._view = mended(path)
        super().__init__(self._view or name)

    def close(self) -> None:
        super().close()
        if self._view:
            self._view.close()

    def seekable(self) -> bool:
        """Keep soundfile from seeking after each read, which makes MP3 click between blocks."""
        return False

    def next_block(self, count: int = _BLOCK) -> Floats:
        return self.read(count, dtype="float32", always_2d=True)


def check_shape(name: object, sample_rate: int, channels: int, length: int) -> None:
    limits.SAMPLE_RATE.check(sample_rate, name)
    limits.CHANNELS.check(channels, name)
    limits.SECONDS.check(length / sample_rate, name)


def check_finite(frames: Floats, name: object, start: int, sample_rate: int) -> None:
    if not np.isfinite(frames).all():
        first = start + np.isfinite(frames).all(axis=1).argmin()
        raise InputError(
            f"{name} has samples that are not finite (NaN or infinite), the first at "
            f"{first / sample_rate:.3f} s. Export it again, or set them to zero."
        )


def seekable_shape(path: Path) -> tuple[int, int, int] | None:
    """Sample rate, channels and length, if the header is right and `read_at` can serve the file."""
    try:
        with _Reader(path) as file:
            if file.subtype not in _SEEKS_EXACTLY or not 0 < file.frames < _UNKNOWN_LENGTH:
                return None
            check_shape(path, file.samplerate, file.channels, file.frames)
            if file.subtype in _FLOATS:  # Find a NaN now, not after an hour's work.
                for start in range(0, file.frames, _BLOCK):
                    check_finite(file.next_block(), path, start, file.samplerate)
            file.seek(file.frames - 1)
            return (file.samplerate, file.channels, file.frames) if len(file.next_block()) else None
    except (soundfile.SoundFileError, TypeError):
        return None


def read_tags(path: Path) -> Tags:
    try:
        with _Reader(path) as file:
            found = file.copy_metadata()
    except (soundfile.SoundFileError, TypeError):
        return Tags()
    found["track"] = found.get("tracknumber", "")
    return Tags(**{name: found.get(name, "") for name in CARRIED})


def read_at(path: Path, start: int, count: int) -> Floats:
    try:
        with _Reader(path) as file:
            file.seek(start)
            frames = file.next_block(count)
    except soundfile.LibsndfileError as error:
        raise _undecodable(path, error.error_string) from error
    except OSError as error:
        raise InputError(f"Cannot read {path} any more: {error.strerror}.") from error
    if len(frames) < count:
        raise _undecodable(path, "it is shorter than when it was opened")
    return frames


def decode(path: Path) -> Stream:
    """Decode a file from start to end, whatever length its header gives."""
    try:
        file = _Reader(path)
    except (soundfile.SoundFileError, TypeError) as error:  # TypeError: a .raw file has no header.
        sample_rate, channels, blocks = _decode_foreign(path, error)
    else:
        sample_rate, channels, blocks = file.samplerate, file.channels, _sndfile_blocks(file, path)
        is_stated = file.frames < _UNKNOWN_LENGTH and file.format != "MP3"
        check_shape(path, sample_rate, channels, file.frames if is_stated else 0)
    return sample_rate, channels, _checked(blocks, path, sample_rate)


def _checked(blocks: Iterator[Floats], path: Path, sample_rate: int) -> Iterator[Floats]:
    length = 0
    for block in blocks:
        check_finite(block, path, length, sample_rate)
        length += len(block)
        check_shape(path, sample_rate, block.shape[1], length)
        yield block
    if not length:
        raise InputError(f"{path} has no samples. Record or export it again.")


def _sndfile_blocks(file: _Reader, path: Path) -> Iterator[Floats]:
    with file:
        try:
            while len(block := file.next_block()):
                yield block
        except soundfile.LibsndfileError as error:
            raise _undecodable(path, error.error_string) from error


def _decode_foreign(path: Path, refusal: Exception) -> Stream:
    with path.open("rb") as file:
        head = file.read(12)
    if head.startswith(b"MThd") or head[8:] == b"RMID":
        raise InputError(f"{path} is a MIDI file, not a recording. Give it with --score.")
    cause = getattr(refusal, "error_string", "it has no header")
    try:
        import_extra("av", extra="video", purpose=f"Reading {path}")
    except InputError as error:
        if path.suffix.lower() in _FFMPEG_SUFFIXES or head[4:8] == b"ftyp":
            raise
        raise InputError(
            f"{_undecodable(path, cause)}\nFor m4a and video: pip install 'stemfold[video]'"
        ) from error
    return _decode_with_ffmpeg(path)


def _decode_with_ffmpeg(path: Path) -> Stream:
    blocks = _ffmpeg_blocks(path)
    first = next(blocks, None)
    if first is None:
        raise InputError(f"{path} has no samples. Record or export it again.")
    sample_rate, block = first
    return sample_rate, block.shape[1], (block for _, block in itertools.chain([first], blocks))


def _ffmpeg_blocks(path: Path) -> Iterator[tuple[int, Floats]]:
    av = import_extra("av", extra="video", purpose=f"Reading {path}")
    # With no protocol allowed, a playlist in disguise cannot open other files or addresses.
    options = {"protocol_whitelist": "none"}
    try:
        with (
            path.open("rb") as file,
            av.open(file, container_options=options, metadata_errors="ignore") as container,
        ):
            if not container.streams.audio:
                raise InputError(f"{path} has no sound track. Name an audio or video file.")
            # Packed, because PyAV miscounts the planes of eight planar channels.
            converter = av.AudioResampler(format="flt")
            for frame in itertools.chain(container.decode(container.streams.best("audio")), [None]):
                for converted in converter.resample(frame):
                    yield (
                        converted.sample_rate,
                        converted.to_ndarray().reshape(converted.samples, -1),
                    )
    except InputError:
        raise
    except (av.FFmpegError, ValueError, OSError) as error:
        raise _undecodable(path, getattr(error, "strerror", None) or str(error)) from error


def _undecodable(path: Path, cause: str) -> InputError:
    cause = cause.removeprefix("Error : ").rstrip(".")
    return InputError(
        f"{path} cannot be decoded as audio ({cause}). It may be damaged or cut short: "
        "export it again as WAV or FLAC."
    )
