"""Writing sound, a block at a time."""

import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import soundfile

from stemfold._arrays import Floats, Integers
from stemfold._errors import InputError, StemfoldError
from stemfold._io.files import PathLike, atomic_file
from stemfold._recording import Audio

_BLOCK = 1 << 16
_RIFF_BYTES = 0xFFFFFFFF
_BITS = {"wav": (32, 24, 16), "flac": (24, 16), "mp3": (), "ogg": ()}  # The default is first.
_MOST_CHANNELS = {"flac": 8, "mp3": 2}
_HIGHEST_RATE = {"flac": 655_350, "ogg": 200_000}
_MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)


@dataclass(frozen=True)
class AudioFormat:
    """How sound is stored. 32 bits are floats, 16 and 24 integers; MP3 and OGG have no depth."""

    container: str = "wav"
    bits: int | None = None
    """Left out, the most that the container has."""

    def __post_init__(self) -> None:
        if self.container not in _BITS:
            raise InputError(f"The format must be wav, flac, mp3 or ogg, not {self.container!r}.")
        depths = _BITS[self.container]
        if self.bits is None and depths:
            object.__setattr__(self, "bits", depths[0])
        elif self.bits is not None and self.bits not in depths:
            choice = " or ".join(map(str, sorted(depths)))
            way_out = f"Choose {choice}." if depths else "Leave the bit depth out."
            raise InputError(f"{self.container} cannot be written with {self.bits} bits. {way_out}")

    @property
    def suffix(self) -> str:
        return f".{self.container}"

    @property
    def clips(self) -> bool:
        """Whether samples beyond ±1 are cut off, in the file or by the usual decoders."""
        return self.bits != 32

    def check(self, sample_rate: int, channels: int) -> None:
        """Refuse sound that the container cannot hold."""
        if channels > _MOST_CHANNELS.get(self.container, channels):
            raise InputError(
                f"{self.container} holds at most {_MOST_CHANNELS[self.container]} channels, and "
                f"the recording has {channels}. Use --format wav."
            )
        too_high = sample_rate > _HIGHEST_RATE.get(self.container, sample_rate)
        if too_high or (self.container == "mp3" and sample_rate not in _MP3_RATES):
            raise InputError(
                f"{self.container} cannot hold a sample rate of {sample_rate} Hz. Use --format wav."
            )


class AudioWriter:
    """A context manager that writes blocks straight to `path`, which is a draft as a rule.

    A failed write raises `OSError` with the file's name. `comment` is a short ASCII tag.
    """

    def __init__(
        self,
        path: PathLike,
        sample_rate: int,
        channels: int,
        format: AudioFormat | None = None,
        *,
        comment: str = "",
    ) -> None:
        format = format or AudioFormat()
        format.check(sample_rate, channels)
        self.path, self.channels = Path(path), channels
        encoder = _Wav if format.container == "wav" else _Compressed
        with self._naming_errors():
            self._encoder = encoder(self.path, sample_rate, channels, format, comment)

    def write(self, samples: Floats) -> None:
        """Append samples of shape (channels, n)."""
        if samples.ndim != 2 or len(samples) != self.channels:
            raise InputError(f"{self.path} takes blocks ({self.channels}, n), not {samples.shape}.")
        with self._naming_errors():
            # In pieces also because libvorbis overflows its stack on a long one.
            for start in range(0, samples.shape[1], _BLOCK):
                self._encoder.write(np.ascontiguousarray(samples[:, start : start + _BLOCK].T))

    def close(self) -> None:
        with self._naming_errors():
            self._encoder.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with suppress(*(OSError, StemfoldError) if failure else ()):
            self.close()

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(self.path)) from error
        except soundfile.LibsndfileError as error:
            raise StemfoldError(f"Cannot write {self.path}: {error.error_string}") from error


def write_audio(
    path: PathLike, recording: Audio, format: AudioFormat | None = None, overwrite: bool = False
) -> None:
    """Write a whole file or none. With no `format`, the suffix chooses it."""
    format = format or AudioFormat(Path(path).suffix.lower().removeprefix("."))
    with (
        atomic_file(path, overwrite) as draft,
        AudioWriter(draft, recording.sample_rate, recording.channels, format) as writer,
    ):
        for start in range(0, recording.length, 16 * _BLOCK):
            writer.write(recording.excerpt(start, start + 16 * _BLOCK).samples)


def _quantise(frames: Floats, bits: int) -> Integers:
    """Round and clip to `bits`, held in the top bits of 32."""
    scale = 1 << (bits - 1)
    return np.clip(np.rint(frames * scale), -scale, scale - 1).astype("<i4") << (32 - bits)


class _Wav:
    """WAV that turns into RF64 past 4 GB.

    libsndfile would need to know the size beforehand, and stamps float files with the time.
    """

    def __init__(
        self, path: Path, sample_rate: int, channels: int, format: AudioFormat, comment: str
    ) -> None:
        self._bits, self._length = format.bits or 32, 0
        self._frame_bytes = channels * self._bits // 8
        is_float = self._bits == 32
        layout = (channels, sample_rate, sample_rate * self._frame_bytes, self._frame_bytes)
        self._fmt = struct.pack("<HHIIHH", 3 if is_float else 1, *layout, self._bits)
        self._fmt += bytes(2 * is_float)
        self._comment = comment.encode() + bytes(2 - len(comment) % 2) if comment else b""
        self._file = path.open("wb")
        self._file.write(self._header())

    def write(self, frames: Floats) -> None:
        if self._bits == 32:
            self._file.write(frames.astype("<f4", copy=False).data)
        else:
            octets = _quantise(frames, self._bits).view(np.uint8).reshape(-1, 4)
            self._file.write(octets[:, 4 - self._bits // 8 :].tobytes())
        self._length += len(frames)

    def close(self) -> None:
        if not self._file.closed:
            with self._file:
                self._file.write(bytes(self._length * self._frame_bytes % 2))
                self._file.seek(0)
                self._file.write(self._header())

    def _header(self) -> bytes:
        def chunk(tag: bytes, body: bytes) -> bytes:
            return struct.pack("<4sI", tag, len(body)) + body

        chunks = chunk(b"fmt ", self._fmt)
        if self._bits == 32:
            chunks += chunk(b"fact", struct.pack("<I", min(self._length, 0xFFFFFFFF)))
        if self._comment:
            chunks += chunk(b"LIST", b"INFO" + chunk(b"ICMT", self._comment))
        data = self._length * self._frame_bytes
        riff = len(b"WAVE") + 36 + len(chunks) + 8 + data + data % 2
        if riff < _RIFF_BYTES:
            tag, sizes = b"RIFF", chunk(b"JUNK", bytes(28))  # Room for the 64-bit sizes.
        else:
            tag, sizes = b"RF64", chunk(b"ds64", struct.pack("<QQQI", riff, data, self._length, 0))
            riff = data = 0xFFFFFFFF
        start = struct.pack("<4sI4s", tag, riff, b"WAVE")
        return start + sizes + chunks + struct.pack("<4sI", b"data", data)


class _Sink(io.FileIO):
    """A file that keeps a write error for later, since libsndfile's encoders drop them."""

    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while rest:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(data)

    def check(self) -> None:
        if self.error:
            raise self.error


class _Compressed:
    def __init__(
        self, path: Path, sample_rate: int, channels: int, format: AudioFormat, comment: str
    ) -> None:
        self._bits, self._sink = format.bits, _Sink(path, "w")
        settings = {"subtype": f"PCM_{format.bits}"} if format.bits else {"compression_level": 0.2}
        self._file = soundfile.SoundFile(
            self._sink, "w", sample_rate, channels, format=format.container, **settings
        )
        if comment:
            self._file.comment = comment

    def write(self, frames: Floats) -> None:
        self._file.write(_quantise(frames, self._bits) if self._bits else frames)
        self._sink.check()

    def close(self) -> None:
        with self._sink:
            self._file.close()
        self._sink.check()
