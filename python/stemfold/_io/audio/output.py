"""From a stream of blocks to finished files: converted, kept from clipping, and tagged.

Threads encode one block while the caller makes the next. No older block is kept.
"""

import tempfile
import threading
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Self

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import StemfoldError, warn
from stemfold._io.audio.conversion import Conversion, Converter
from stemfold._io.audio.spool import Spool, Spooled
from stemfold._io.audio.tags import Tags
from stemfold._io.audio.writing import AudioFormat, AudioWriter
from stemfold._io.files import atomic_file
from stemfold._run.pool import Writers, stop_if_cancelled
from stemfold._run.resources import usable_cores

_LOSSLESS_PEAK = 0.999
_LOSSY_PEAK = 0.9  # A decoded MP3 or OGG overshoots what was encoded.
_STEP_SAMPLES = 1 << 18


def write_file(
    path: Path,
    blocks: Iterable[Floats],
    sample_rate: int,
    channels: int,
    *,
    tags: Tags,
    format: AudioFormat | None = None,
    overwrite: bool = False,
    subject: str = "the mix",
) -> float:
    """Write consecutive blocks (channels, n) as one file, whole or not at all.

    With no `format`, the suffix chooses it. The rest is as for `write_files`.
    """
    format = format or AudioFormat.of(path)
    with atomic_file(path, overwrite) as draft:
        stacks = map(partial(np.expand_dims, axis=0), blocks)
        return write_files({draft: tags}, stacks, sample_rate, channels, format, subject=subject)


def write_files(
    files: Mapping[Path, Tags],
    blocks: Iterable[Floats | Sequence[Floats]],
    sample_rate: int,
    channels: int,
    format: AudioFormat,
    *,
    subject: str,
) -> float:
    """Write consecutive blocks (files, channels, n) straight to `files`, as a rule drafts.

    Sound that would clip is lowered, by one gain for all files, with a warning that calls them
    `subject`. Return that gain in decibels. A block must not change once it is handed over.
    """
    first, tags = next(iter(files.items()))
    conversion = Conversion(format, sample_rate, channels, tags.speakers)
    with ExitStack() as stack:
        meter = None
        if format.clips:
            spool = Spool(lambda: tempfile.TemporaryFile(dir=first.parent))  # noqa: SIM115
            stack.callback(spool.close)
            # With a core to spare, encode at once in the hope that nothing will clip.
            meter = _PeakMeter(spool, is_deferred=usable_cores() == 1)
        outputs = [
            stack.enter_context(_Output(path, tags, format, conversion, channels, meter))
            for path, tags in files.items()
        ]
        writers = stack.enter_context(Writers.beside_caller(len(files)))
        for block in blocks:
            writers.start(_Output.write, outputs, block)
            del block  # Its memory is free as soon as it is written.
        writers.start(_Output.flush, outputs)
        writers.wait()
        gain = 1.0
        if meter and meter.is_deferred:
            if meter.peak > 1:
                gain = (_LOSSLESS_PEAK if format.bits else _LOSSY_PEAK) / meter.peak
                warn(
                    f"Lowered {subject} by {-20 * np.log10(gain):.2f} dB, since {format} would "
                    "clip. 32-bit wav keeps the level."
                )
            writers.start(partial(_Output.rewrite, spool=spool, gain=gain), outputs)
        writers.start(_Output.close, outputs)
        writers.wait()
    return 20 * float(np.log10(gain))


class _PeakMeter:
    """Finds the peak, and keeps the sound on disk so that it can be encoded at a lower gain."""

    def __init__(self, spool: Spool, *, is_deferred: bool) -> None:
        self.spool, self._lock, self.peak = spool, threading.Lock(), 0.0
        self.is_deferred = is_deferred
        """Whether encoding waits for the end."""

    def keep(self, samples: Floats) -> Spooled:
        peak = max(float(samples.max(initial=0)), -float(samples.min(initial=0)))
        with self._lock:
            self.peak = max(self.peak, peak)
            self.is_deferred |= peak > 1
        return self.spool.put(samples)


class _Output:
    """One file that is being written."""

    def __init__(
        self,
        path: Path,
        tags: Tags,
        format: AudioFormat,
        conversion: Conversion,
        channels: int,
        meter: _PeakMeter | None,
    ) -> None:
        tags = replace(tags, speakers=conversion.speakers)
        shape = conversion.sample_rate, conversion.channels
        self._open = partial(AudioWriter, path, *shape, format, tags=tags)
        self._writer, self._convert = self._open(), Converter(conversion)
        self._meter, self._channels = meter, channels
        self._spooled: list[Spooled] = []

    def write(self, samples: Floats) -> None:
        for start in range(0, samples.shape[1], _STEP_SAMPLES):
            stop_if_cancelled()
            self._encode(samples[:, start : start + _STEP_SAMPLES])

    def flush(self) -> None:
        """Write what the resampler still holds."""
        self._encode(np.empty((self._channels, 0)), last=True)

    def _encode(self, samples: Floats, *, last: bool = False) -> None:
        samples = self._convert(samples, last=last)
        if self._meter:
            self._spooled.append(self._meter.keep(samples))
        if not (self._meter and self._meter.is_deferred):
            self._writer.write(samples)

    def rewrite(self, spool: Spool, gain: float) -> None:
        """Write the file again from its start, at that gain."""
        self._writer.close()
        self._writer = self._open()
        for block in self._spooled:
            stop_if_cancelled()
            self._writer.write(spool.get(block) * gain)

    def close(self) -> None:
        self._writer.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with suppress(OSError, StemfoldError):  # It is still open only after another failure.
            self.close()
