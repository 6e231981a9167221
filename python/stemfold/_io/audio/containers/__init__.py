"""Finding the streams of sound in a file.

libsndfile believes a header's length, stops at the end of the first stream, and fails at a tag or
at junk where it expects a frame. These modules cut a file into streams that have none of that.
They decode nothing, and hold only a window of the file in memory.
"""

import re
from collections.abc import Iterator
from pathlib import Path

from stemfold._io.audio.containers import chunks, flac, id3, mpeg, ogg
from stemfold._io.audio.containers.stream import Bytes, Stream

_AAC_FRAME, _LARGEST_AAC_FRAME = rb"\xff[\xf0\xf1\xf8\xf9]", 1 << 13
_BARE_FRAME = _AAC_FRAME + rb"|\x0b\x77|\x7f\xfe\x80\x01"  # AAC, AC-3, DTS


def streams(path: Path) -> Iterator[Stream]:
    """The streams that play one after another. There is always at least one."""
    with path.open("rb", buffering=1 << 16) as file:
        data = Bytes(file, path)
        start = id3.skip_tags(data, 0)
        for find in (
            flac.streams,
            ogg.streams,
            chunks.streams,
            _bare_frames,
            mpeg.streams,
            _others,
        ):
            found = find(data, start)
            if first := next(found, None):
                first.tags = id3.read_v2(data, 0).filled_from(first.tags)
                first.spare_tags = id3.read_v1(data)
                yield first
                yield from found
                return


def _bare_frames(data: Bytes, start: int) -> Iterator[Stream]:
    """FFmpeg finds these frames by itself, but takes a tag for a bad one."""
    if data.path.suffix.lower() == ".aac" and data.at(start + 4, 4) != b"ftyp":
        start = _first_aac_frame(data, start)
    if re.match(_BARE_FRAME, data.at(start, 4)):
        yield Stream(data.path, [range(start, id3.end_of_sound(data, data.size))])


def _first_aac_frame(data: Bytes, start: int) -> int:
    """A recording of a live stream begins inside a frame, where FFmpeg takes long to find step."""
    for match in re.finditer(_AAC_FRAME, data.at(start, _LARGEST_AAC_FRAME)):
        position = start + match.start()
        size = int.from_bytes(data.at(position + 3, 3)) >> 5 & 0x1FFF
        if size and data.at(position + size, 3) == data.at(position, 3):
            return position
    return start


def _others(data: Bytes, _: int) -> Iterator[Stream]:
    """A file of any other kind, which may begin with zeros of its own, or joined MP4 files."""
    start = position = min(id3.v2_size(data.at(0, 10)), data.size)
    if data.at(start + 4, 4) == b"ftyp":
        while len(box := data.at(position, 16)) == 16:
            if box[4:8] == b"ftyp" and position > start:
                yield Stream(data.path, [range(start, position)])
                start = position
            size = int.from_bytes(box[8:] if box[:4] == b"\0\0\0\1" else box[:4])
            if size < 8:
                break
            position += size
    yield Stream(data.path, [range(start, data.size)])
