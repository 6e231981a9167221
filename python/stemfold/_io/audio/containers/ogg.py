"""Ogg: pages with checksums, in streams that may follow one another as the links of a chain."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from stemfold._io.audio.containers import id3
from stemfold._io.audio.containers.stream import Bytes, Stream
from stemfold._io.audio.speakers import VORBIS_ORDER

_HEADER = struct.Struct("<4sxBqIIIB")
_FIRST, _LAST = 2, 4
_MIRRORED = bytes(int(f"{octet:08b}"[::-1], 2) for octet in range(256))
_OPUS_RATE = 48_000


class _Page(NamedTuple):
    start: int
    stop: int
    flags: int
    granule: int
    """The samples up to its end, or -1."""
    serial: int
    number: int
    head: bytes


@dataclass
class _Link:
    """The pages of one link. A picture or a second track may be woven in among them."""

    stream: Stream
    latest: _Page
    """Of the first track"""
    granule_rate: int
    granule: int = 0
    has_begun: bool = False
    is_woven: bool = False


def streams(data: Bytes, position: int) -> Iterator[Stream]:
    """A stream for each link, with nothing in it but sound pages."""
    if data.at(position, 4) != b"OggS":
        return
    link = None
    for page in _pages(data, position):
        if page.flags & _FIRST and (not link or link.has_begun):
            if link:
                yield _finish(link, data)
            link = _begin(data, page)
        elif not link:
            continue
        elif page.flags & _FIRST:
            link.is_woven = True
            link.stream.tracks += page.head.startswith((b"\1vorbis", b"OpusHead"))
        else:
            link.has_begun = True
            if page.serial == link.latest.serial:
                # A recording of a live stream skips from its headers to where it was joined.
                is_joined_late = not link.granule and page.start == link.latest.stop
                if page.number != link.latest.number + 1 and not is_joined_late:
                    link.stream.damaged_seconds.append(link.granule / link.granule_rate)
                link.latest, link.granule = page, max(link.granule, page.granule)
            elif not link.is_woven:  # Its link has lost the first page, and cannot be decoded.
                link.stream.damaged_seconds[:] = [link.granule / link.granule_rate]
                continue
        link.stream.add(page.start, page.stop)
    if link:
        yield _finish(link, data)


def _pages(data: Bytes, position: int) -> Iterator[_Page]:
    while len(header := data.at(position, _HEADER.size)) == _HEADER.size:
        magic, flags, granule, serial, number, checksum, segments = _HEADER.unpack(header)
        sizes = data.at(position + _HEADER.size, segments)
        body = data.at(position + _HEADER.size + segments, sum(sizes))
        page = header[:22] + bytes(4) + header[26:] + sizes + body
        if magic == b"OggS" and _checksum(page) == checksum:
            yield _Page(position, position + len(page), flags, granule, serial, number, body[:32])
            position += len(page)
        else:
            position = data.find(b"OggS", position + 1)


def _checksum(page: bytes) -> int:
    """Ogg's CRC is zlib's with the bits the other way round, and with no inversions."""
    mirrored = zlib.crc32(page.translate(_MIRRORED), 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED))


def _begin(data: Bytes, page: _Page) -> _Link:
    head, stream, rate = page.head.ljust(32, b"\0"), Stream(data.path, may_seek=False), _OPUS_RATE
    if head.startswith(b"\1vorbis"):
        stream.speakers = VORBIS_ORDER.get(head[11], ())
        rate = int.from_bytes(head[12:16], "little")
    elif head.startswith(b"OpusHead") and head[18] == 1:  # Other families are not for speakers.
        stream.speakers = VORBIS_ORDER.get(head[9], ())
    elif head.startswith(b"\x7fFLAC"):
        rate = int.from_bytes(head[27:30]) >> 4
    return _Link(stream, page, max(rate, 1))


def _finish(link: _Link, data: Bytes) -> Stream:
    # A recording of a live stream lacks the last page too, but then ends with a whole one.
    if not link.latest.flags & _LAST and not link.is_woven:
        following = link.latest.stop
        is_torn = following < id3.end_of_sound(data, data.size)
        link.stream.is_cut_short = is_torn and data.at(following, 6) != b"OggS\0\2"
    return link.stream
