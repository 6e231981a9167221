"""Decoding with libsndfile, which is always there."""

import os
import sys
from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np
import soundfile

from stemfold._arrays import Floats
from stemfold._io.audio.containers.stream import Stream, StreamFile
from stemfold._io.audio.decoded import BLOCK, Decoded, Shape, arrange, check_shape
from stemfold._io.audio.spool import Spool
from stemfold._io.audio.tags import CARRIED, Tags
from stemfold._run.interrupts import signals_held
from stemfold._run.pool import threaded_map

Result = TypeVar("Result")

REFUSALS = (soundfile.SoundFileError, TypeError)  # TypeError: a .raw file has no header.
UNKNOWN_LENGTH = 1 << 62
_MIN_SECTION_LENGTH = 1 << 20
_OVERLAP = 4096
_SMALL_STEP = 256
_ROUNDING_SECONDS = 0.05  # An Ogg stream that was copied from a video has rough positions.


class Reader(soundfile.SoundFile):  # type: ignore[misc]
    """An open stream.

    Attributes:
        shape: That of the samples from `take`.
    """

    _view: StreamFile | None = None

    def __init__(self, stream: Stream) -> None:
        # Bytes, because soundfile cannot encode a name that is not valid UTF-8.
        name = str(stream.path) if sys.platform == "win32" else os.fsencode(stream.path)
        # By its name, libsndfile would take anything for an MP3, and complain on standard error.
        is_plain = stream.is_whole_file() and stream.path.suffix.lower() != ".mp3"
        self._view = None if is_plain else StreamFile(stream)
        self._call(partial(super().__init__, self._view or name))
        self.shape, self._order = arrange(self.samplerate, self.channels, stream.speakers)

    def close(self) -> None:
        super().close()
        if self._view:
            self._view.close()

    def seekable(self) -> bool:
        """Keep soundfile from seeking after each read, which makes MP3 click between blocks."""
        return False

    def go_to(self, position: int) -> None:
        if position:
            self._call(partial(self.seek, position))

    def take(self, count: int = BLOCK) -> Floats:
        """The next samples (channels, count), or fewer at the end."""
        frames = self._call(partial(self.read, count, dtype="float32", always_2d=True))
        return np.stack([frames[:, channel] for channel in self._order])

    def tags(self) -> Tags:
        found = self.copy_metadata()
        found["track"] = found.get("tracknumber", "")
        return Tags(**{name: found.get(name, "") for name in CARRIED})

    def _call(self, function: Callable[[], Result]) -> Result:
        """libsndfile calls back into Python to read a view, and takes any exception for its end.

        So Ctrl-C has to wait until the call is over.
        """
        if not self._view:
            return function()
        try:
            with signals_held():
                return function()
        finally:
            if self._view.error:
                raise self._view.error


def decode(stream: Stream, spool: Spool) -> Decoded:
    """Decode as much of a stream as libsndfile can."""
    sound = Decoded(stream.path, spool)
    try:
        with Reader(stream) as file:
            is_stated = file.frames < UNKNOWN_LENGTH and file.format != "MP3"
            stated = file.frames if is_stated else stream.stated_length
            check_shape(stream.path, file.samplerate, file.channels, file.frames * is_stated)
            tags, shape, is_flac = file.tags(), file.shape, file.format == "FLAC"
            is_intact = not stream.damaged_seconds and not stream.is_cut_short
            if file.subtype == "VORBIS" and is_intact:
                sound = _decode_in_sections(stream, stated, spool) or sound
            if not sound.seconds:
                _take_all(file, sound)
    except REFUSALS as error:
        sound.failure = _cause(error)
        return sound
    if sound.failure and is_flac:
        _decode_around_damage(stream, sound, stated, shape)
    rounding = 0 if is_flac else _ROUNDING_SECONDS * shape.sample_rate
    if sound.length < stated - rounding and is_intact:
        sound.is_cut_short, sound.failure = True, sound.failure or "it is shorter than it says"
    elif sound.failure and not sound.damaged_seconds:
        if sound.length == stated:
            sound.failure = ""  # Only junk follows the sound.
        else:
            sound.is_cut_short = True
    sound.tags = tags
    return sound


def _cause(error: Exception) -> str:
    return getattr(error, "error_string", "it has no header").removeprefix("Error : ").rstrip(".")


def _take_all(file: Reader, sound: Decoded) -> None:
    try:
        while (samples := file.take()).size:
            sound.append(samples, file.shape)
    except soundfile.LibsndfileError as error:
        sound.failure = _cause(error)


def _decode_in_sections(stream: Stream, length: int, spool: Spool) -> Decoded | None:
    """Decode in sections that threads can take, if there is enough sound.

    A seek relies on the positions that the file gives, which may be off. So each section is read a
    little into the next one, and the result counts only if they agree.
    """
    count = length // _MIN_SECTION_LENGTH
    if count < 2:
        return None

    def decode_section(edges: tuple[int, int]) -> tuple[Decoded, Floats, Floats]:
        section, (start, stop) = Decoded(stream.path, spool), edges
        with Reader(stream) as file:
            file.go_to(start)
            section.append(head := file.take(_OVERLAP), file.shape)
            for position in range(start + _OVERLAP, stop, BLOCK):
                section.append(file.take(min(BLOCK, stop - position)), file.shape)
            return section, head, file.take(_OVERLAP)

    edges = pairwise(length * number // count for number in range(count + 1))
    try:
        sections = list(threaded_map(decode_section, edges))
    except REFUSALS:
        return None
    for (_, _, tail), (_, head, _) in pairwise(sections):
        if not (head.any() and np.array_equal(tail, head)):
            return None
    sound = Decoded(stream.path, spool)
    for section, _, _ in sections:
        sound.extend(section)
    return sound if sound.length == length else None


def _decode_around_damage(stream: Stream, sound: Decoded, stated: int, shape: Shape) -> None:
    """Go on with a FLAC stream after a failure, with silence in place of the lost frames."""
    position: int | None = sound.length
    while position is not None:
        # What failed was a whole block. Smaller steps save the part before the damage.
        step, careful_until = _SMALL_STEP, position + BLOCK
        try:
            with Reader(stream) as file:
                file.go_to(position)
                while (samples := file.take(step)).size:
                    sound.append(samples, shape)
                    position += samples.shape[1]
                    step = _SMALL_STEP if position < careful_until else BLOCK
                return
        except REFUSALS:
            if step == BLOCK:
                continue
        if position < stated <= position + _SMALL_STEP:  # The failure may lie after the sound.
            with suppress(*REFUSALS):
                sound.append(read_at(stream, position, stated - position), shape)
                return
        damage, position = position, _next_readable(stream, position, stated)
        if position is not None:
            sound.damaged_seconds.append(sound.seconds)
            sound.fill(position - damage, shape)
        elif not 0 < stated <= damage:
            sound.is_cut_short = True


def _next_readable(stream: Stream, damage: int, stated: int) -> int | None:
    """The first position after `damage` that can be read, by doubling and then halving a step."""

    def can_read(position: int) -> bool:
        try:
            return read_at(stream, position, 1).size > 0
        except REFUSALS:
            return False

    last = stated - 1 if stated else damage + _MIN_SECTION_LENGTH
    low, high = damage, min(damage + _SMALL_STEP, last)
    while low < high and not can_read(high):
        low, high = high, min(damage + 2 * (high - damage), last)
    if low >= high:
        return None
    return low + 1 + bisect_left(range(low + 1, high), True, key=can_read)


def read_at(stream: Stream, start: int, count: int) -> Floats:
    """Samples (channels, count) of a stream that seeks exactly, or fewer at its end."""
    with Reader(stream) as file:
        file.go_to(start)
        return file.take(count)
