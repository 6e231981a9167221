"""Views of audio files whose headers understate their length, which libsndfile would believe."""

import io
import os
import re
import struct
from pathlib import Path
from typing import Any, BinaryIO

from stemfold._errors import InputError

_LARGEST_CHUNK = 0xFFFFFFFF
_MP3_BITRATE_RANGE = 20  # 160 against 8 kbit/s


class Mended(io.FileIO):
    """A file as it reads with `patch` at `offset`, claiming to be `size` bytes long."""

    def __init__(self, path: Path, *, size: int, offset: int = 0, patch: bytes = b"") -> None:
        super().__init__(path)
        self._size, self._patch = size, dict(enumerate(patch, offset))

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        if whence == os.SEEK_END:
            return super().seek(self._size + offset)
        return super().seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        if not count and start + len(buffer) == self._size:  # A look for a tag at the claimed end
            buffer[:], count = bytes(len(buffer)), len(buffer)
        for position, value in self._patch.items():
            if start <= position < start + count:
                memoryview(buffer)[position - start] = value
        return count


def mended(path: Path) -> Mended | None:
    """A view in which all the sound can be read, or None where the file will do as it is."""
    size = path.stat().st_size
    with path.open("rb") as file:
        head = file.read(12)
        if head[:4] == b"RIFF" and head[8:] == b"WAVE":
            return _mend_wav(file, path, size, riff_end=8 + int.from_bytes(head[4:8], "little"))
        return _mend_mp3(file, path, size)


def _mend_wav(file: BinaryIO, path: Path, size: int, *, riff_end: int) -> Mended | None:
    """A recorder that was interrupted leaves the length at zero, or as it last updated it."""
    while len(header := file.read(8)) == 8 and header[:4].isascii() and header[0]:
        (length,), start = struct.unpack("<I", header[4:]), file.tell()
        file.seek(start + length)
        if header[:4] != b"data":
            file.seek(length % 2, os.SEEK_CUR)
            continue
        following = file.read(9)
        if len(following) < 9 or _starts_chunk(following, size - start - length):
            return None
        if length and start + length + 1 < riff_end <= size:
            return None  # The writer knew of what follows, so it is a damaged tag.
        if length and not following.strip(b"\0") and size - start - length <= 4096:
            return None  # Padding to a disk block.
        if size - start > _LARGEST_CHUNK:
            raise InputError(f"{path} is larger than a WAV header can say. Convert it to RF64.")
        return Mended(path, size=size, offset=start - 4, patch=struct.pack("<I", size - start))
    return None


def _starts_chunk(data: bytes, room: int) -> bool:
    """Whether a chunk or a tag starts here, after a byte of padding or not."""
    return any(
        rest.startswith((b"ID3", b"TAG", b"APETAGEX", b"LIST"))
        or (re.match(rb"[\w ]{4}", rest) and int.from_bytes(rest[4:8], "little") <= room)
        for rest in (data, data[1:])
    )


def _mend_mp3(file: BinaryIO, path: Path, size: int) -> Mended | None:
    """With no true frame count, the length is guessed from the first frame: make it a long one."""
    file.seek(start := 0)
    while len(head := file.read(64)) == 64 and head.startswith(b"ID3"):
        start += 10 + sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:10])))
        file.seek(start)
    if not re.match(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]", head):
        return None
    if not (tag := re.search(rb"(?s)(?:Xing|Info)\0\0\0(.)....(....)", head)):
        return Mended(path, size=size * _MP3_BITRATE_RANGE)
    # Files joined end to end keep the counts of the first.
    if tag[1][0] & 3 == 3:
        file.seek(start + int.from_bytes(tag[2]))
        if re.match(rb"(?s)(TAG.{125})?(ID3|\xff[\xe0-\xff])", file.read(131)):
            at = start + tag.start()
            return Mended(path, size=size * _MP3_BITRATE_RANGE, offset=at, patch=bytes(4))
    return None
