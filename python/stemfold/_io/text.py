"""Text whose encoding nobody wrote down."""

import codecs
import re
from contextlib import suppress

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Accented Latin text can pass for Shift-JIS, but only as lone kanji between ASCII letters.
_JAPANESE = re.compile("[\u3041-\u30ff]|[\u4e00-\u9fff]{2}|[\uff66-\uff9f]{3}")
_LONE_KANJI = re.compile("(?<![A-Za-z])[\u4e00-\u9fff](?![A-Za-z])")


def decode_file(data: bytes) -> str:
    """Decode by the byte-order mark, by the zeros of UTF-16, or else as `decode_bytes` does."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return data.decode(encoding, errors="replace")
    text = data.decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(text))
    if not strays or strays < len(text) - len(text.encode("ascii", "ignore")) - strays:
        # UTF-8, perhaps with a few characters added by an editor that took it for Latin-1
        return _STRAY_BYTE.sub(lambda stray: chr(ord(stray[0]) - 0xDC00), text)
    return decode_bytes(data)


def decode_bytes(data: bytes) -> str:
    """Decode UTF-8, Shift-JIS or Western European text, whichever fits."""
    with suppress(UnicodeDecodeError):
        return data.decode()
    with suppress(UnicodeDecodeError):
        text = data.decode("cp932")
        # Bytes 0x81 to 0x9F start the common kanji, and are rare in Western text.
        if _JAPANESE.search(text) or (_LONE_KANJI.search(text) and re.search(b"[\x81-\x9f]", data)):
            return text
    with suppress(UnicodeDecodeError):
        return data.decode("cp1252")
    return data.decode("latin-1")
