"""Reading excerpts straight from a file that seeks to the sample: PCM and FLAC."""

from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import warn
from stemfold._io.audio import containers
from stemfold._io.audio.containers.stream import Stream
from stemfold._io.audio.decoded import BLOCK, check_finite, check_shape
from stemfold._io.audio.decoding import cut_short
from stemfold._io.audio.libsndfile import REFUSALS, UNKNOWN_LENGTH, Reader, read_at
from stemfold._io.audio.spool import Spool, Spooled

_FLOATS = ("FLOAT", "DOUBLE")
_SEEKS_EXACTLY = ("PCM_S8", "PCM_U8", "PCM_16", "PCM_24", "PCM_32", "ULAW", "ALAW", *_FLOATS)
_VALUES_A_BLOCK = 1 << 19
_MOST_KEPT_BYTES = 1 << 29


class Unreadable(Exception):
    """The file does not hold what its header says."""


class InPlace:
    """A single stream whose header tells its true length. Threads may share it."""

    def __init__(self, stream: Stream, file: Reader, spool: Spool | None) -> None:
        self._stream, self.shape = stream, file.shape
        self.length: int = stream.stated_length or file.frames
        self.tags = stream.tags.filled_from(file.tags()).filled_from(stream.spare_tags)
        self._spool = spool if file.format == "FLAC" else None
        self._step = _VALUES_A_BLOCK // file.channels
        self._kept: dict[int, Spooled] = {}
        self._has_room = True

    @classmethod
    def open(cls, path: Path, spool: Spool | None) -> Self | None:
        """The file, if it can be read in this way. What is decoded of a FLAC is kept in `spool`."""
        stream, *others = islice(containers.streams(path), 2)
        if others or not stream.may_seek:
            return None
        try:
            with Reader(stream) as file:
                sound = cls(stream, file, spool)
                if file.subtype not in _SEEKS_EXACTLY or not 0 < sound.length < UNKNOWN_LENGTH:
                    return None
                file.go_to(sound.length - 1)
                if file.take(2).shape[1] != 1:
                    return None
                check_shape(path, file.samplerate, file.channels, sound.length)
                has_floats = file.subtype in _FLOATS
            if has_floats:  # Find a NaN now, not after an hour's work.
                with Reader(stream) as file:
                    for start in range(0, sound.length, BLOCK):
                        frames = file.take()
                        check_finite(frames, path, start / file.samplerate, file.samplerate)
        except REFUSALS:
            return None
        if stream.stated_length and stream.hides_only_length:
            # The header's length is right, so libsndfile may open the file itself, without the GIL.
            sound._stream = replace(stream, pieces=[range(path.stat().st_size)])
        if stream.is_cut_short:
            warn(f"{path} {cut_short(sound.length / sound.shape.sample_rate)}")
        return sound

    def read(self, start: int, count: int) -> Floats:
        """Samples (channels, count), which lie within the length."""
        samples = np.empty((self.shape.channels, count), np.float32)
        for first in range(start - start % self._step, start + count, self._step):
            skipped = max(0, start - first)
            part = samples[:, first + skipped - start : first + self._step - start]
            if self._spool and (block := self._kept.get(first) or self._keep(first, self._spool)):
                self._spool.read_into(part, block, skipped)
            else:
                part[:] = self._decode(first + skipped, part.shape[1])
        return samples

    def _keep(self, first: int, spool: Spool) -> Spooled | None:
        if not self._has_room or spool.size >= _MOST_KEPT_BYTES:
            return None
        samples = self._decode(first, min(self._step, self.length - first))
        try:
            self._kept[first] = spool.put(samples)
        except OSError:  # Keeping it only saves time.
            self._has_room = False
        return self._kept.get(first)

    def _decode(self, start: int, count: int) -> Floats:
        try:
            samples = read_at(self._stream, start, count)
        except REFUSALS as error:
            raise Unreadable from error
        if samples.shape != (self.shape.channels, count):
            raise Unreadable
        return samples
