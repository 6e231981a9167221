"""MP3 and its forerunners, layers I and II: frames in a row, with no sure count of them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from stemfold._io.audio.containers import id3
from stemfold._io.audio.containers.stream import Bytes, Stream

_SYNC = rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff][\x10-\xef]"
_SUFFIXES = (".mp3", ".mp2", ".mp1", ".mpga", ".mpa")
_OTHER_CONTAINERS = rb"....ftyp|\x1aE\xdf\xa3|RIFF|FLV|0&\xb2u|G.{187}G|\x00\x00\x01\xba"
_RATES = {3: (44100, 48000, 32000), 2: (22050, 24000, 16000), 0: (11025, 12000, 8000)}
_KILOBITS = {  # By whether it is MPEG-1, and the layer
    (True, 1): tuple(range(32, 449, 32)),
    (True, 2): (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    (True, 3): (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    (False, 1): (32, 48, 56, 64, 80, 96, 112, 128, 144, 160, 176, 192, 224, 256),
    (False, 2): (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
_KILOBITS[False, 3] = _KILOBITS[False, 2]
_BITRATE_RANGE = 21  # 160 against 8 kbit/s, and padding
_LARGEST_FRAME = 2881
_FRAMES_IN_A_ROW = 4  # Fewer may be a coincidence in a cover picture or in junk.
_LAME_PADDING_OFFSET = 22


class _Kind(NamedTuple):
    sample_rate: int
    samples: int
    layer: int
    is_mono: bool


class _Frame(NamedTuple):
    kind: _Kind
    size: int
    side_bytes: int


@dataclass
class _Run:
    """Frames of one kind, from one encoder."""

    stream: Stream
    kind: _Kind
    summary: bytes = b""
    """The silent first frame in which an encoder gives its counts."""
    frames: int = 0

    @property
    def seconds(self) -> float:
        return self.frames * self.kind.samples / self.kind.sample_rate


def streams(data: Bytes, start: int) -> Iterator[Stream]:
    """Those of a file that starts with frames, or is named like one and has them later on."""
    end = id3.end_of_sound(data, data.size)
    is_named = data.path.suffix.lower() in _SUFFIXES
    is_foreign = re.match(_OTHER_CONTAINERS, data.at(0, 189), re.DOTALL)
    if not is_foreign and (is_named or _starts_row(data, start, end)):
        # A tag may overstate its size, and so hide the first frames.
        first = start if _starts_row(data, start, end) else max(0, start - _LARGEST_FRAME)
        yield from streams_between(data, first, end)


def streams_between(data: Bytes, position: int, end: int) -> Iterator[Stream]:
    """A stream for each file that was joined to another, with nothing in it but whole frames."""
    run, is_in_step, lost_start = None, False, False
    while position < end:
        head = data.at(position, 48)
        frame = _frame(head[:4])
        if not (frame and run and is_in_step and frame.kind == run.kind):
            junk = id3.skip_tags(data, position)
            found = _next_row(data, junk, end)
            is_clean = found == junk and not (head.startswith(b"\0") and found < end)
            if run and found < end and not is_clean:
                run.stream.damaged_seconds.append(run.seconds)
            elif run and end - junk > _LARGEST_FRAME and not is_clean:
                run.stream.is_cut_short = True
            lost_start = not run and found - junk > 2 * _LARGEST_FRAME
            position, head = found, data.at(found, 48)
            if position >= end or not (frame := _frame(head[:4])):
                break
        if position + frame.size > end:
            if run:
                run.stream.is_cut_short = True
                if frame.kind == run.kind and end - position > frame.size // 2:
                    torn = data.at(position, end - position)
                    run.stream.pieces.append(torn.ljust(frame.size, b"\0"))
                    run.frames += 1
            break
        is_summary = _is_summary(head, frame)
        if not run or is_summary or frame.kind != run.kind:
            damage = [0.0] if not run and lost_start else []
            if run and run.frames:
                yield _finish(run)
            run = _Run(Stream(data.path, damaged_seconds=damage, may_seek=False), frame.kind)
        if is_summary:
            run.summary = data.at(position, frame.size)
        else:
            run.stream.add(position, position + frame.size)
            run.frames += 1
        position, is_in_step = position + frame.size, True
    if run and run.frames:
        yield _finish(run)


@lru_cache(maxsize=1024)
def _frame(header: bytes) -> _Frame | None:
    if len(header) < 4 or not re.match(_SYNC, header) or header[2] & 12 == 12:
        return None
    version, layer, is_mono = header[1] >> 3 & 3, 4 - (header[1] >> 1 & 3), header[3] >> 6 == 3
    is_first, rate, padding = version == 3, _RATES[version][header[2] >> 2 & 3], header[2] >> 1 & 1
    samples = 384 if layer == 1 else 1152 if layer == 2 or is_first else 576
    slot = 4 if layer == 1 else 1
    bits_a_second = 1000 * _KILOBITS[is_first, layer][(header[2] >> 4) - 1]
    size = (samples * bits_a_second // (8 * slot * rate) + padding) * slot
    side_bytes = (17 if is_mono else 32) if is_first else (9 if is_mono else 17)
    return _Frame(_Kind(rate, samples, layer, is_mono), size, side_bytes)


def _starts_row(data: Bytes, position: int, end: int) -> bool:
    kind = None
    for count in range(_FRAMES_IN_A_ROW):
        if count and position == end:
            return True
        frame = _frame(data.at(position, 4))
        if not frame or kind not in (None, frame.kind):
            return False
        kind, position = frame.kind, position + frame.size
    return True


def _next_row(data: Bytes, position: int, end: int) -> int:
    while position < end and not _starts_row(data, position, end):
        position = data.find(_SYNC, position + 1)
    return position


def _is_summary(head: bytes, frame: _Frame) -> bool:
    return head.startswith((b"Xing", b"Info"), 4 + frame.side_bytes) or head.startswith(b"VBRI", 36)


def _finish(run: _Run) -> Stream:
    """Put the true counts in the summary, since the decoder stops where that says."""
    stream, summary = run.stream, bytearray(run.summary)
    tag = re.search(rb"(?s)(?:Xing|Info)...(.)(....)....", run.summary[:52])
    if not tag or not tag[1][0] & 1:
        # With no count, the length is guessed from the first frame: make it a long one.
        stream.claimed_size = stream.size * _BITRATE_RANGE
        return stream
    flags, stated, counts = tag[1][0], int.from_bytes(tag[2]), tag.start(2)
    summary[counts : counts + 4] = run.frames.to_bytes(4)
    if flags & 2:
        summary[counts + 4 : counts + 8] = min(len(summary) + stream.size, 2**32 - 1).to_bytes(4)
    if abs(run.frames - stated) > 1:  # Some encoders count the summary too.
        stream.is_cut_short |= run.frames < stated and not stream.damaged_seconds
        # The encoder's padding, which a decoder cuts off, is not at this end.
        optional = 4 * bool(flags & 2) + 100 * bool(flags & 4) + 4 * bool(flags & 8)
        if (padding := counts + 4 + optional + _LAME_PADDING_OFFSET) + 2 <= len(summary):
            summary[padding : padding + 2] = [summary[padding] & 0xF0, 0]
    stream.pieces.insert(0, bytes(summary))
    return stream
