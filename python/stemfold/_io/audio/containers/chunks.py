"""WAV, RF64, Wave64, AIFF and CAF: named chunks, of which one holds the sound."""

import re
import struct
from collections.abc import Iterator
from typing import Literal, NamedTuple

from stemfold._errors import InputError
from stemfold._io.audio.containers import id3, mpeg
from stemfold._io.audio.containers.stream import Bytes, Stream
from stemfold._io.audio.speakers import from_core_audio, from_mask
from stemfold._io.audio.tags import CARRIED, RIFF_NAMES, Tags
from stemfold._io.text import decode_file

_UNSTATED_BYTES = 0x7F000000  # What a program that writes to a pipe may put for the size, or more
_DISK_BLOCK = 4096
_MOST_CHUNKS = 10_000
_MPEG_CODINGS = (b"\x50\0", b"\x55\0")
_INFO_FIELDS = {RIFF_NAMES[name]: name for name in CARRIED} | {b"IPRT": "track"}


class _Dialect(NamedTuple):
    first_chunk: int
    name_bytes: int
    size_bytes: int
    byte_order: Literal["little", "big"]
    alignment: int
    counted_bytes: int = 0
    """Of a chunk's header, in its size"""


_RIFF = _Dialect(12, 4, 4, "little", 2)
_DIALECTS = {
    rb"R(IFF|F64)....WAVE": _RIFF,
    rb"RIFX....WAVE|FORM....AIF[FC]": _Dialect(12, 4, 4, "big", 2),
    rb"riff\x2e\x91": _Dialect(40, 16, 8, "little", 8, counted_bytes=24),
    rb"caff\x00\x01": _Dialect(8, 4, 8, "big", 1),
}


class _Chunk(NamedTuple):
    name: bytes
    start: int
    size: int
    size_field: range


def streams(data: Bytes, start: int) -> Iterator[Stream]:
    """A stream for each file that was joined to another, with the true size of its sound."""
    while dialect := _dialect(data, start):
        stream, sound, is_mpeg, end = Stream(data.path), None, False, data.size
        for chunk in _chunks(data, start, dialect):
            if _dialect(data, chunk.start - dialect.name_bytes - dialect.size_bytes):
                end = chunk.start - dialect.name_bytes - dialect.size_bytes
                break
            if chunk.name in (b"data", b"SSND") and not sound:
                sound = chunk
            is_mpeg |= chunk.name == b"fmt " and data.at(chunk.start, 2) in _MPEG_CODINGS
            _read_description(data, chunk, dialect, stream)
        stream.pieces = [range(start, end)]
        if sound:
            stop = _true_stop(data, start, sound, dialect)
            stream.is_cut_short = stop < sound.start + sound.size and sound.size < _UNSTATED_BYTES
            if is_mpeg and dialect is _RIFF:
                for each in mpeg.streams_between(data, sound.start, stop):
                    each.tags = stream.tags
                    yield each
                start = end
                continue
            if stop != sound.start + sound.size:
                end = data.size
                stream.pieces = _with_size(data, start, sound, stop - sound.start, dialect)
        yield stream
        start = end


def _dialect(data: Bytes, start: int) -> _Dialect | None:
    head = data.at(start, 12)
    return next((each for key, each in _DIALECTS.items() if re.match(key, head, re.DOTALL)), None)


def _chunks(data: Bytes, start: int, dialect: _Dialect) -> Iterator[_Chunk]:
    position, long_size = start + dialect.first_chunk, None
    for _ in range(_MOST_CHUNKS):
        body = position + dialect.name_bytes + dialect.size_bytes
        name, field = data.at(position, 4), range(body - dialect.size_bytes, body)
        if body > data.size or not re.match(rb"[ -~]{4}", name):
            return
        if name == b"ds64":  # RF64 keeps the size of the sound here.
            long_size = range(body + 8, body + 16)
        elif name == b"data" and long_size:
            field = long_size
        size = int.from_bytes(data.at(field.start, len(field)), dialect.byte_order)
        size = max(0, size - dialect.counted_bytes)
        yield _Chunk(name, body, size, field)
        position = body + size
        if data.at(position, 1) == b"\0":  # Some writers forget to pad.
            position += -size % dialect.alignment


def _read_description(data: Bytes, chunk: _Chunk, dialect: _Dialect, stream: Stream) -> None:
    """Note the tags or the speakers that a chunk gives."""
    name = chunk.name.lower()
    if name == b"id3 ":
        stream.tags = id3.read_v2(data, chunk.start).filled_from(stream.tags)
    elif name in (b"fmt ", b"chan", b"list"):
        body = data.at(chunk.start, min(chunk.size, 1 << 16))
        if name == b"chan":
            stream.speakers = from_core_audio(body)
        elif name == b"fmt " and int.from_bytes(body[:2], dialect.byte_order) == 0xFFFE:
            stream.speakers = from_mask(int.from_bytes(body[20:24], dialect.byte_order))
        elif body.startswith(b"INFO") and dialect is _RIFF:
            stream.tags = stream.tags.filled_from(_read_info(body))


def _read_info(body: bytes) -> Tags:
    """libsndfile would take the texts for UTF-8, but Windows writes them in its code page."""
    texts, position = {}, 4
    while position + 8 <= len(body):
        name, size = struct.unpack_from("<4sI", body, position)
        if name in _INFO_FIELDS:
            text = body[position + 8 : position + 8 + size].partition(b"\0")[0]
            texts[_INFO_FIELDS[name]] = decode_file(text)
        position += 8 + size + size % 2
    return Tags(**texts, speakers=())


def _true_stop(data: Bytes, start: int, sound: _Chunk, dialect: _Dialect) -> int:
    """A recorder that was interrupted leaves the size at zero, or as it last updated it."""
    stop = sound.start + sound.size
    following, rest = data.at(stop, 16), data.size - stop
    if rest < 9:
        return min(stop, data.size)
    if _starts_chunk(following, rest, dialect):
        return stop
    if sound.size and dialect.size_bytes == 4:
        end = start + 8 + int.from_bytes(data.at(start + 4, 4), dialect.byte_order)
        if stop + 1 < end <= data.size:
            return stop  # The writer knew of what follows, so it is a damaged tag.
    if sound.size and not following.strip(b"\0") and rest <= _DISK_BLOCK:
        return stop  # Padding
    return data.size


def _starts_chunk(data: bytes, room: int, dialect: _Dialect) -> bool:
    """Whether a chunk or a tag starts here, after padding or not."""
    for rest in (data[padding:] for padding in range(dialect.alignment)):
        size = rest[4 : 4 + dialect.size_bytes] if dialect.name_bytes == 4 else b""
        fits = int.from_bytes(size, dialect.byte_order) <= room
        if re.match(rb"ID3|TAG|APETAGEX|LIST|RIFF", rest) or (
            re.match(rb"[\w ]{4}", rest) and fits
        ):
            return True
    return False


def _with_size(
    data: Bytes, start: int, sound: _Chunk, size: int, dialect: _Dialect
) -> list[range | bytes]:
    field = sound.size_field
    if size >= 1 << 8 * len(field):
        raise InputError(f"{data.path} is larger than its header can say. Convert it to RF64.")
    patch = (size + dialect.counted_bytes).to_bytes(len(field), dialect.byte_order)
    return [range(start, field.start), patch, range(field.stop, data.size)]
