"""Writing sound, a block at a time."""

import io
import os
import struct
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
import soundfile

from stemfold._arrays import Floats, Integers
from stemfold._errors import InputError, StemfoldError
from stemfold._io.audio import speakers
from stemfold._io.audio.tags import Tags, id3_tag, riff_info
from stemfold._io.files import PathLike

_BLOCK = 1 << 16
_RIFF_BYTES = 0xFFFFFFFF
_BITS = {"wav": (32, 24, 16), "flac": (24, 16), "mp3": (), "ogg": ()}  # The default is first.
_MP3_RATES = (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)
_USUAL_RATES = (*_MP3_RATES, 88_200, 96_000, 176_400, 192_000, 352_800, 384_000)
_EXTENSIBLE = 0xFFFE
_SUBFORMAT_END = bytes.fromhex("000000001000800000aa00389b71")
_WRITEBACK_BYTES = 1 << 22
# LAME's -q runs from 0, the slowest, to 9. Joint stereo would analyse four channels for two.
_QUICK_LAME = {"compression_level": "7", "joint_stereo": "0"}


@dataclass(frozen=True)
class AudioFormat:
    """How sound is stored. 32 bits are floats, 16 and 24 integers; MP3 and OGG have no depth."""

    container: str = "wav"
    bits: int | None = None
    """Left out, the most that the container has."""
    constant_rate: bool = False
    """Of MP3. It needs PyAV."""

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

    @classmethod
    def of(cls, path: PathLike) -> Self:
        """The format that a file's suffix stands for."""
        return cls(Path(path).suffix.lower().removeprefix("."))

    def __str__(self) -> str:
        return f"{self.bits}-bit {self.container}" if self.bits else self.container

    @property
    def suffix(self) -> str:
        return f".{self.container}"

    @property
    def clips(self) -> bool:
        """Whether samples beyond ±1 are cut off, in the file or by the usual decoders."""
        return self.bits != 32

    def check(self, channels: int) -> None:
        """Refuse more channels than FLAC holds, since mixing them down would not be lossless."""
        if self.container == "flac" and channels > 8:
            raise InputError(
                f"flac holds at most 8 channels, and the recording has {channels}. "
                "Write wav instead."
            )

    def nearest_rate(self, sample_rate: int) -> int:
        """The rate itself if it can be stored, or else the next above it, or else a fraction."""
        if self._holds(sample_rate):
            return sample_rate
        rates = list(filter(self._holds, _USUAL_RATES))
        higher = [rate for rate in rates if rate > sample_rate]
        fractions = [rate for rate in rates[-2:] if sample_rate % rate == 0]
        return higher[0] if higher else (fractions or rates)[-1]

    def _holds(self, sample_rate: int) -> bool:
        match self.container:
            case "mp3":
                return sample_rate in _MP3_RATES
            case "ogg":
                return sample_rate <= 200_000
            case "flac":  # A frame gives its rate in 16 bits, as hertz or as tens of hertz.
                return sample_rate < 1 << 16 or (sample_rate % 10 == 0 and sample_rate <= 655_350)
        return True


class AudioWriter:
    """A context manager that writes blocks straight to `path`, which is a draft as a rule.

    The format must hold the sound as it is; `output.write_file` converts it. A failed write raises
    `OSError` with the file's name.
    """

    def __init__(
        self,
        path: PathLike,
        sample_rate: int,
        channels: int,
        format: AudioFormat | None = None,
        *,
        tags: Tags | None = None,
    ) -> None:
        format, tags = format or AudioFormat(), tags or Tags()
        format.check(channels)
        if format.nearest_rate(sample_rate) != sample_rate:
            raise InputError(f"{format.container} cannot hold {sample_rate} Hz. Write wav instead.")
        if format.container == "mp3" and channels > 2:
            raise InputError(f"mp3 holds at most 2 channels, not {channels}. Write wav instead.")
        if channels <= 2 or len(tags.speakers) != channels:
            tags = replace(tags, speakers=())
        self.path, self.channels = Path(path), channels
        other = _ConstantMp3 if format.constant_rate else _Compressed
        encoder = _Wav if format.container == "wav" else other
        with self._naming_errors():
            self._encoder = encoder(self.path, sample_rate, channels, format, tags)

    def write(self, samples: Floats) -> None:
        """Append samples of shape (channels, n)."""
        if samples.ndim != 2 or len(samples) != self.channels:
            raise InputError(f"{self.path} takes blocks ({self.channels}, n), not {samples.shape}.")
        with self._naming_errors():
            # In pieces also because libvorbis overflows its stack on a long one.
            for start in range(0, samples.shape[1], _BLOCK):
                self._encoder.write(samples[:, start : start + _BLOCK])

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


def _interleave(channels: Iterable[Floats]) -> Floats:
    """(n, channels). Copying a channel at a time is several times as fast as a transposition."""
    return np.stack(list(channels), axis=1, dtype="<f4")


def _quantise(frames: Floats, bits: int) -> Integers:
    """Round and clip to `bits`, held in the top bits of 32."""
    scale = 1 << (bits - 1)
    return np.clip(np.rint(frames * scale), -scale, scale - 1).astype("<i4") << (32 - bits)


class _Wav:
    """WAV that turns into RF64 past 4 GB.

    libsndfile would need to know the size beforehand, and stamps float files with the time.
    """

    def __init__(
        self, path: Path, sample_rate: int, channels: int, format: AudioFormat, tags: Tags
    ) -> None:
        self._bits, self._length, self._sent_bytes = format.bits or 32, 0, 0
        self._frame_bytes = channels * self._bits // 8
        is_float = self._bits == 32
        coding = 3 if is_float else 1
        layout = (channels, sample_rate, sample_rate * self._frame_bytes, self._frame_bytes)
        if tags.speakers:
            self._fmt = struct.pack("<HHIIHH", _EXTENSIBLE, *layout, self._bits)
            self._fmt += struct.pack(
                "<HHIH", 22, self._bits, speakers.to_mask(tags.speakers), coding
            )
            self._fmt += _SUBFORMAT_END
        else:
            self._fmt = struct.pack("<HHIIHH", coding, *layout, self._bits) + bytes(2 * is_float)
        self._info = riff_info(tags)
        self._file = path.open("wb")
        self._file.write(self._header())

    def write(self, samples: Floats) -> None:
        frames = _interleave(samples)
        if self._bits == 32:
            self._file.write(frames.data)
        else:
            octets = _quantise(frames, self._bits).view(np.uint8).reshape(-1, 4)
            self._file.write(np.stack(list(octets.T[4 - self._bits // 8 :]), axis=1).data)
        self._length += len(frames)
        self._start_writeback()

    def _start_writeback(self) -> None:
        """Have Linux send new data to the disk now, so that the final sync is short, and reuse the
        pages that it has sent."""
        unsent = self._length * self._frame_bytes - self._sent_bytes
        if unsent >= _WRITEBACK_BYTES and hasattr(os, "posix_fadvise"):
            with suppress(OSError):
                os.posix_fadvise(self._file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            self._sent_bytes += unsent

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
        if self._info:
            chunks += chunk(b"LIST", self._info)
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
    """A file that keeps a write error for later, since libsndfile's encoders drop them.

    The encoder does not see the `prefix`, and so leaves it alone.
    """

    error: OSError | None = None

    def __init__(self, path: Path, prefix: bytes) -> None:
        super().__init__(path, "w+")
        self._origin = self.write(prefix)

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        return super().seek(offset + self._origin * (whence == os.SEEK_SET), whence) - self._origin

    def tell(self) -> int:
        return super().tell() - self._origin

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
    """FLAC, MP3 and Ogg Vorbis, through libsndfile."""

    def __init__(
        self, path: Path, sample_rate: int, channels: int, format: AudioFormat, tags: Tags
    ) -> None:
        self._bits, self._order = format.bits, list(range(channels))
        self._sink = _Sink(path, id3_tag(tags) if format.container == "mp3" else b"")
        settings = {"subtype": f"PCM_{format.bits}"} if format.bits else {"compression_level": 0.2}
        self._file = soundfile.SoundFile(
            self._sink, "w", sample_rate, channels, format=format.container, **settings
        )
        if format.container != "mp3":
            for name, text in tags.texts().items():
                setattr(self._file, "tracknumber" if name == "track" else name, text)
        usual, self._mask_tag = speakers.usual_speakers(channels), b""
        if format.container == "ogg" and channels in speakers.VORBIS_ORDER:
            self._order = [usual.index(name) for name in speakers.VORBIS_ORDER[channels]]
        elif format.container == "flac" and tags.speakers not in ((), usual):
            # libsndfile writes only the tags that it knows, so one of those holds the place.
            mask = speakers.to_mask(tags.speakers)
            self._mask_tag = b"WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x%04X" % mask
            self._file.license = "?" * (len(self._mask_tag) - len("license="))

    def write(self, samples: Floats) -> None:
        frames = _interleave(samples[channel] for channel in self._order)
        self._file.write(_quantise(frames, self._bits) if self._bits else frames)
        self._sink.check()

    def close(self) -> None:
        if self._sink.closed:
            return
        with self._sink:
            self._file.close()
            if self._mask_tag:
                self._sink.seek(0)
                placeholder = b"license=".ljust(len(self._mask_tag), b"?")
                if (place := self._sink.read(_BLOCK).find(placeholder)) >= 0:
                    self._sink.seek(place)
                    self._sink.write(self._mask_tag)
        self._sink.check()


class _ConstantMp3:
    """Through PyAV: five times as fast as libsndfile, and a browser finds any time in it."""

    def __init__(
        self, path: Path, sample_rate: int, channels: int, format: AudioFormat, tags: Tags
    ) -> None:
        import av

        self._sink, self._sample_rate = _Sink(path, id3_tag(tags)), sample_rate
        self._container = av.open(self._sink, "w", format="mp3", options={"id3v2_version": "0"})
        self._stream: Any = self._container.add_stream("libmp3lame", sample_rate, _QUICK_LAME)
        self._layout = self._stream.layout = "mono" if channels == 1 else "stereo"
        self._stream.format = "fltp"
        kilobits = 96 if sample_rate >= 32_000 else 56 if sample_rate >= 16_000 else 32
        self._stream.bit_rate = 1000 * kilobits * channels
        self._container.start_encoding()

    def write(self, samples: Floats) -> None:
        from av import AudioFrame

        frame = AudioFrame.from_ndarray(np.require(samples, np.float32, "C"), "fltp", self._layout)
        frame.sample_rate = self._sample_rate
        self._container.mux(self._stream.encode(frame))
        self._sink.check()

    def close(self) -> None:
        if not self._sink.closed:
            with self._sink, self._container:
                self._container.mux(self._stream.encode(None))
            self._sink.check()
