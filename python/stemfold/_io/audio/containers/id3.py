"""ID3, APE and Lyrics3 tags, which taggers put around the sound of any kind of file."""

import re
from collections.abc import Iterator

from stemfold._io.audio.containers.stream import Bytes
from stemfold._io.audio.tags import CARRIED, ID3_NAMES, Tags
from stemfold._io.text import decode_file

_V1_BYTES = 128
_MOST_TEXT_BYTES = 4096
_MOST_TAG_BYTES = 1 << 24
_V2_HEADER = re.compile(rb"ID3[\2\3\4]..[\0-\x7f]{4}", re.DOTALL)
_FIELDS = {ID3_NAMES[name]: name for name in CARRIED} | {
    b"TDRC": "date",  # Version 2.4
    **dict(zip((b"TT2", b"TP1", b"TAL", b"TRK", b"TYE", b"TCO"), CARRIED, strict=True)),  # 2.2
}
_ENCODINGS = {1: "utf-16", 2: "utf-16-be", 3: "utf-8"}


def v2_size(head: bytes) -> int:
    """The bytes of the ID3v2 tag that starts with these, or 0 if none does."""
    if not _V2_HEADER.match(head):
        return 0
    return 10 + _seven_bit_number(head[6:10]) + 10 * bool(head[5] & 0x10)


def skip_tags(data: Bytes, position: int) -> int:
    """Where the tags and the zeros that stand at `position` end."""
    while head := data.at(position, 32):
        if _V2_HEADER.match(head):
            size = v2_size(head)
        elif head.startswith(b"TAG"):
            size = _V1_BYTES
        elif head.startswith(b"APETAGEX") and len(head) == 32:
            is_header = head[23] & 0x20
            size = 32 + (int.from_bytes(head[12:16], "little") if is_header else 0)
        elif head[0] == 0:
            size = data.find(rb"[^\0]", position) - position
        else:
            break
        position += size
    return min(position, data.size)


def end_of_sound(data: Bytes, end: int) -> int:
    """Where the tags that stand before `end` begin."""
    while True:
        tail = data.at(end - 32, 32)
        if tail.startswith(b"APETAGEX"):
            size = int.from_bytes(tail[12:16], "little") + 32 * bool(tail[23] & 0x80)
        elif lyrics := re.search(rb"(\d{6})LYRICS200\Z", tail):
            size = int(lyrics[1]) + 15
        elif tail.endswith(b"LYRICSEND"):
            before = data.at(max(0, end - 5120), min(end, 5120))
            size = len(before) - before.rfind(b"LYRICSBEGIN") if b"LYRICSBEGIN" in before else 0
        elif tail[-10:-7] == b"3DI":
            size = 20 + _seven_bit_number(tail[-4:])
        elif data.at(end - _V1_BYTES, 3) == b"TAG":
            size = _V1_BYTES + 227 * (data.at(end - _V1_BYTES - 227, 4) == b"TAG+")
        else:
            size = 0
        if not 0 < size <= end:
            return end
        end -= size


def read_v1(data: Bytes) -> Tags:
    tag = data.at(data.size - _V1_BYTES, _V1_BYTES)
    if not tag.startswith(b"TAG"):
        return Tags()
    title, artist, album, date = (
        decode_file(field.partition(b"\0")[0]).strip()
        for field in (tag[3:33], tag[33:63], tag[63:93], tag[93:97])
    )
    track = str(tag[126]) if tag[126] and not tag[125] else ""
    return Tags(title=title, artist=artist, album=album, date=date, track=track)


def read_v2(data: Bytes, position: int) -> Tags:
    """The texts of the tag at `position`, if there is one."""
    texts = {}
    for name, body in _frames(data, position):
        if name in _FIELDS and body:
            raw = body[1:_MOST_TEXT_BYTES]
            # What claims to be Latin-1 is often in the tagger's own code page.
            encoding = _ENCODINGS.get(body[0])
            text = raw.decode(encoding, "replace") if encoding else decode_file(raw.strip(b"\0"))
            texts[_FIELDS[name]] = "; ".join(filter(None, text.replace("\ufeff", "").split("\0")))
    # A genre may be, or start with, its number in ID3v1's list.
    texts["genre"] = re.sub(r"^(\(\d+\))+|^\d+$", "", texts.get("genre", ""))
    return Tags(**texts, speakers=())


def _frames(data: Bytes, position: int) -> Iterator[tuple[bytes, bytes]]:
    header = data.at(position, 10)
    if not _V2_HEADER.match(header):
        return
    version, is_escaped, is_extended = header[3], header[5] & 0x80, header[5] & 0x40
    number = _seven_bit_number if version == 4 else int.from_bytes
    tag = data.at(position + 10, min(_seven_bit_number(header[6:]), _MOST_TAG_BYTES))
    if is_escaped and version < 4:
        tag = tag.replace(b"\xff\0", b"\xff")
    at = number(tag[:4]) + 4 * (version == 3) if is_extended else 0
    width, header_bytes = (3, 6) if version == 2 else (4, 10)
    while len(head := tag[at : at + header_bytes]) == header_bytes and head[0]:
        start = at + header_bytes
        at = start + number(head[width : 2 * width])
        body, flags = tag[start : min(at, start + _MOST_TEXT_BYTES)], head[-1] * (version > 2)
        if version == 4:
            body = body.replace(b"\xff\0", b"\xff") if flags & 2 or is_escaped else body
            body, flags = body[4 * (flags & 1) :], flags & ~3
        if not flags:  # Else it is compressed, encrypted or in a group.
            yield head[:width], body


def _seven_bit_number(octets: bytes) -> int:
    return sum((octet & 0x7F) << 7 * place for place, octet in enumerate(reversed(octets)))
