"""FLAC: blocks of metadata, and then frames."""

import re
from collections.abc import Iterator

from stemfold._io.audio.containers import id3
from stemfold._io.audio.containers.stream import Bytes, Stream
from stemfold._io.audio.speakers import from_mask, usual_speakers

_START = rb"fLaC[\0\x80]\0\0\x22"
_WRAPPERS = rb"OggS|\x1aE\xdf\xa3|....ftyp"  # Ogg, Matroska and MP4, which may hold FLAC
_SHAPE = slice(18, 26)  # The rate, the channels, the depth and 36 bits of length
_LENGTH_BITS = (1 << 36) - 1
_COMMENTS = 4
_MASK = re.compile(rb"WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x([0-9a-f]{1,8})", re.IGNORECASE)


def streams(data: Bytes, start: int) -> Iterator[Stream]:
    """A stream for each file that was joined to another, with no length and no tags at its end."""
    if data.path.suffix.lower() == ".flac" and not re.match(_WRAPPERS, data.at(0, 8), re.DOTALL):
        start = data.find(_START, 0)  # A tag may misstate its size.
    while re.match(_START, head := data.at(start, _SHAPE.stop)) and len(head) == _SHAPE.stop:
        shape = int.from_bytes(head[_SHAPE])
        stream = Stream(data.path, stated_length=shape & _LENGTH_BITS)
        stream.speakers = usual_speakers((shape >> 41 & 7) + 1)
        position, is_last = start + 4, False
        while not is_last and len(header := data.at(position, 4)) == 4 and header[0] & 0x7F < 0x7F:
            is_last, size = header[0] > 0x7F, int.from_bytes(header[1:])
            if header[0] & 0x7F == _COMMENTS and (
                mask := _MASK.search(data.at(position, size + 4))
            ):
                stream.speakers = from_mask(int(mask[1], 16))
            position += 4 + size
        following = data.find(_START, position)
        stream.may_seek = following == data.size and _counts_from_zero_once(data, position)
        stream.pieces = [
            head[: _SHAPE.start] + (shape & ~_LENGTH_BITS).to_bytes(8),
            range(start + _SHAPE.stop, id3.end_of_sound(data, following)),
        ]
        stream.hides_only_length = stream.pieces[1] == range(_SHAPE.stop, data.size)
        yield stream
        start = following


def _counts_from_zero_once(data: Bytes, first: int) -> bool:
    """Frames that were copied out of other files, without decoding, keep their numbers."""
    header = data.at(first, 5)
    if len(header) < 5 or header[4]:
        return False
    # The fourth byte has the depth, and one of the ways to code the channels.
    ways = bytes(way << 4 | header[3] & 0xF for way in (header[3] >> 4, 1, 8, 9, 10))
    return (
        data.find(b"%b[%b]\\0" % (re.escape(header[:3]), re.escape(ways)), first + 1) == data.size
    )
