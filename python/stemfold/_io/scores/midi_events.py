"""The bytes of a Standard MIDI File as events.

mido rejects files that players take: wrapped in RIFF, with unknown chunks, with running status
across a system-exclusive message, or with a meta event that is out of range.
"""

import itertools
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from stemfold._errors import InputError, warn
from stemfold._io import limits

META, SYSTEM_EXCLUSIVE = 0xFF, 0xF0
END_OF_TRACK = 0x2F
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}


class Event(NamedTuple):
    tick: int
    status: int
    data: bytes
    """A message's data bytes, or a meta event's type followed by its content."""


@dataclass(frozen=True)
class MidiFile:
    type: int
    division: int
    tracks: list[list[Event]]


def is_midi(head: bytes) -> bool:
    return head.startswith(b"MThd") or (head.startswith(b"RIFF") and head[8:12] == b"RMID")


def parse_midi(data: bytes, name: object) -> MidiFile:
    start = data.find(b"MThd")  # RIFF and MacBinary wrappers come before it.
    if start < 0:
        raise InputError(f"{name} is not a MIDI file: it has no MThd header. Export it again.")
    tracks: list[list[Event]] = []
    clipped: list[int] = []
    room = limits.MIDI_EVENTS.most
    try:
        size, file_type, count, division = struct.unpack_from(">IHHH", data, start + 4)
        for chunk in _track_chunks(data, start + 8 + size, count):
            tracks.append(list(itertools.islice(_events(chunk, clipped), room + 1)))
            if (room := room - len(tracks[-1])) < 0:
                break
        if not division & (0xFF if division & 0x8000 else 0x7FFF):
            raise ValueError("its header gives no ticks to a beat")
    except (IndexError, struct.error) as error:
        raise InputError(f"{name} is cut short. Copy or export the MIDI file again.") from error
    except ValueError as error:
        raise InputError(f"{name} is damaged: {error}. Export the MIDI file again.") from error
    limits.MIDI_EVENTS.check(sum(map(len, tracks)), name)
    if clipped:
        warn(
            f"{name} has {len(clipped)} value{'s' * (len(clipped) > 1)} above MIDI's limit of 127, "
            "taken as 127. If notes seem wrong, the file may be damaged."
        )
    return MidiFile(file_type, division, tracks)


def _track_chunks(data: bytes, position: int, count: int) -> Iterator[bytes]:
    found = 0
    while position + 8 <= len(data):
        tag, size = struct.unpack_from(">4sI", data, position)
        chunk = data[position + 8 : position + 8 + size]
        position += 8 + size
        if tag == b"MTrk":
            if len(chunk) < size and not chunk.endswith((b"\xff\x2f", b"\xff\x2f\x00")):
                raise IndexError
            found += 1
            yield chunk
    if found < count:
        raise ValueError(f"it has only {found} of its {count} tracks")


def _events(track: bytes, clipped: list[int]) -> Iterator[Event]:
    """Values above 127 are clipped, as players do, and their ticks are added to `clipped`."""
    position = tick = running = 0
    contents: dict[bytes, bytes] = {}  # One copy of each, in a file of millions of messages.
    while position < len(track):
        delta, position = _variable_length(track, position)
        tick += delta
        status = track[position]
        if status & 0x80:
            position += 1
        elif not (status := running):
            raise ValueError("a message has no status byte")
        if status < 0xF0:
            running, size = status, 1 if 0xC0 <= status < 0xE0 else 2
            content = track[position : position + size]
            if (track[position] | track[position + size - 1]) & 0x80:
                content = bytes(min(byte, 127) for byte in content)
                clipped.append(tick)
            # A key or a controller that does not exist cannot be guessed.
            if size == 1 or track[position] < 0x80:
                yield Event(tick, status, contents.setdefault(content, content))
        elif status == META:
            if (kind := track[position]) == END_OF_TRACK:
                break
            size, position = _variable_length(track, position + 1)
            yield Event(tick, META, bytes([kind]) + track[position : position + size])
        elif status in (0xF0, 0xF7):
            size, position = _variable_length(track, position)
            yield Event(tick, SYSTEM_EXCLUSIVE, track[position : position + size])
        else:
            size = _SYSTEM_DATA_BYTES.get(status, 0)
        position += size
    yield Event(tick, META, bytes([END_OF_TRACK]))


def _variable_length(data: bytes, start: int) -> tuple[int, int]:
    value = 0
    for position in range(start, start + 4):
        value = value << 7 | data[position] & 0x7F
        if not data[position] & 0x80:
            return value, position + 1
    raise ValueError("a number is longer than four bytes")
