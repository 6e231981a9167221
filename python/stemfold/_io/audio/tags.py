"""What a sound file says about its sound, and how WAV and MP3 store that."""

import re
import struct
from dataclasses import dataclass, replace
from typing import Self

from stemfold._io.audio.speakers import Speakers

# In the order of writing: the comment tells stemfold's files from others, so it comes first.
RIFF_NAMES = {
    "comment": b"ICMT",
    "title": b"INAM",
    "artist": b"IART",
    "album": b"IPRD",
    "track": b"ITRK",
    "date": b"ICRD",
    "genre": b"IGNR",
}
ID3_NAMES = {
    "comment": b"COMM",
    "title": b"TIT2",
    "artist": b"TPE1",
    "album": b"TALB",
    "track": b"TRCK",
    "date": b"TYER",
    "genre": b"TCON",
}
_MOST_CHARACTERS = 250

CARRIED = ("title", "artist", "album", "track", "date", "genre")
"""The texts that are read from a recording."""


@dataclass(frozen=True, kw_only=True)
class Tags:
    """What a music player shows of a file, and where it plays the channels."""

    title: str = ""
    artist: str = ""
    album: str = ""
    track: str = ""
    """Its number on the album, as "3" or "3/12"."""
    date: str = ""
    genre: str = ""
    comment: str = ""
    speakers: Speakers = ()
    """For more than two channels. They are ignored where their number is not that of the sound."""

    def version(self, name: str) -> Self:
        """With `name` in brackets after the title, so that a player tells it from the original."""
        return replace(self, title=f"{self.title} ({name})") if self.title else self

    def original(self) -> Self:
        """Without the name that `version` added, which may have brackets of its own."""
        return replace(self, title=re.sub(r" \(([^()]|\([^()]*\))*\)$", "", self.title))

    def filled_from(self, other: "Tags") -> Self:
        """With `other`'s texts where these have none."""
        return replace(self, **(other.texts() | self.texts()), speakers=self.speakers)

    def texts(self) -> dict[str, str]:
        """Those that are set, each as one line of bounded length."""
        lines = {
            name: re.sub(r"[\x00-\x1f\x7f\ud800-\udfff]+", " ", getattr(self, name)).strip()
            for name in RIFF_NAMES
        }
        return {name: line[:_MOST_CHARACTERS] for name, line in lines.items() if line}


def riff_info(tags: Tags) -> bytes:
    """The body of a WAV file's LIST chunk, or nothing if there are no texts."""
    chunks = b""
    for name, text in tags.texts().items():
        body = text.encode()
        body += bytes(2 - len(body) % 2)
        chunks += struct.pack("<4sI", RIFF_NAMES[name], len(body)) + body
    return chunks and b"INFO" + chunks


def id3_tag(tags: Tags) -> bytes:
    """An ID3v2.3 tag, which more players read than 2.4. libsndfile's would garble all but ASCII."""
    frames = b""
    for name, text in tags.texts().items():
        if name == "date" and (year := re.search(r"\d{4}", text)):
            text = year[0]
        strings = ["", text] if name == "comment" else [text]  # A comment has a description.
        if text.isascii():
            encoding, body = b"\0", "\0".join(strings).encode()
        else:
            encoding, body = b"\1", "\0".join(f"\ufeff{s}" for s in strings).encode("utf-16-le")
        body = encoding + b"eng" * (name == "comment") + body
        frames += struct.pack(">4sIH", ID3_NAMES[name], len(body), 0) + body
    size = bytes(len(frames) >> shift & 0x7F for shift in (21, 14, 7, 0))
    return frames and b"ID3\3\0\0" + size + frames
