"""Decoding text whose encoding is not stated."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress

from stemfold._errors import warn
from stemfold._instruments import family_of_name

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_SAMPLE_BYTES, _MOST_WORDS = 1_000_000, 200
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,40}[\x80-\xff][\x40-\x7e\x80-\xff]{0,80}")
_SIGNS = rb"\xa1[\xa1-\xfe]|\xa2[\xa1-\xfe]|\xa3[\xa1-\xfe]"
# The bytes of everyday words in each code page. Nearly any bytes are valid in all of them.
_USUAL_BYTES = {
    # Accented letters stand among plain ones, but for a few short words.
    "cp1252": rb"(?!.*[\x80-\xff]{3})(?=.*[A-Za-z]|.$)(?!.*[\xa3-\xa5\xb3\xb9\xbf][A-Za-z])"
    rb"[^\x81\x83\x86-\x89\x8d\x8f\x90\x9d]+",
    "cp1250": rb"(?!.*[\x80-\xff]{4})(?=.*[a-z]{2}).*",
    "cp932": rb"([\x00-\x7f]|[\x81-\x83\x88-\x9f][\x40-\xfc])+|[\x00-\x7f\xa6-\xdf]*[\xde\xdf].*",
    "cp1251": rb"[\xa8\xaa\xaf\xb2\xb9\xc0-\xdf]?[\xb3\xb8\xba\xbf\xe0-\xff]*|[\xa8\xc0-\xdf]+",
    "cp949": rb"([\x00-\x7f]|[\xb0-\xc8][\xa1-\xfe]|%b)+" % _SIGNS,
    "gbk": rb"([\x00-\x7f]|[\xb0-\xd7][\xa1-\xfe]|%b)+" % _SIGNS,
}
_CODE_PAGES = {
    "cp1252": "Western European",
    "cp1250": "Central European",
    "cp932": "Japanese",
    "cp1251": "Cyrillic",
    "cp949": "Korean",
    "gbk": "Chinese",
}
# These are chosen only if they turn a word into a known name of an instrument or a track.
_RARER_CODE_PAGES = {"big5": "Chinese", "koi8_r": "Cyrillic", "cp866": "Cyrillic"}
# What tracks are called besides instruments: melody, accompaniment, drums, left hand and so on.
_TRACK_WORDS = re.compile(
    "旋律|伴奏|和声|和弦|主唱|音轨|音軌|轨道|弦乐|弦樂|打击|左手|右手|二胡|琵琶|古筝|古箏|扬琴|鼓"
    "|唢呐|声部|高音|低音|主音|笙|箫|阮"
    "|멜로디|반주|드럼|베이스|트랙|왼손|오른손|노래|스트링|가야금|해금|대금|피리|성부|선율|화음"
    "|мелоди|аккомп|ударн|барабан|дорожка|струнн|правая|левая|альт"
)


def evident_encoding(data: bytes) -> str | None:
    """The encoding, if a byte-order mark or the zero bytes of UTF-16 show it."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(head) / 4:
            return encoding
    return None


def decode_file(data: bytes, source: object = None) -> str:
    """Decode by the `evident_encoding`, or else by `guess_encoding`."""
    if encoding := evident_encoding(data):
        return data.decode(encoding, errors="replace")
    with suppress(UnicodeDecodeError):
        return data.decode()
    sample = b"\n".join(_foreign_words(data)).decode(errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(sample))
    if strays < len(sample) - len(sample.encode("ascii", "ignore")) - strays:
        # UTF-8, with a few characters added by an editor that took it for Latin-1
        text = data.decode(errors="surrogateescape")
        return text.translate({0xDC00 + byte: byte for byte in range(128, 256)})
    return decode_as(data, guess_encoding([data], source))


def decode_as(data: bytes, encoding: str) -> str:
    """Decode UTF-8 if it is that, and otherwise the encoding that was guessed."""
    for name in ("utf-8", encoding):
        with suppress(UnicodeDecodeError):
            return data.decode(name)
    return data.decode("latin-1") if encoding == "cp1252" else data.decode(encoding, "replace")


def guess_encoding(texts: Iterable[bytes], source: object = None) -> str:
    """The code page of a file's texts. If a `source` is named, a doubtful guess gets a warning."""
    words = [word for text in texts if not _decodes(text, "utf-8") for word in _foreign_words(text)]
    if not words:
        return "utf-8"
    sample = b" ".join(words := list(dict.fromkeys(words))[:_MOST_WORDS])
    valid = [name for name in _CODE_PAGES if _decodes(sample, name)]
    pages = _CODE_PAGES | _RARER_CODE_PAGES
    named = [
        name
        for name in pages
        if _decodes(sample, name) and any(_is_known(word, name) for word in words)
    ]
    common = [
        name
        for name in valid
        if sum(bool(re.fullmatch(_USUAL_BYTES[name], word)) for word in words) > 0.7 * len(words)
    ]
    choices = named or common
    is_doubtful = not named and choices == ["cp1251"]
    # Hebrew and Arabic read as Cyrillic with no capitals, and a Chinese character as two letters.
    is_doubtful = is_doubtful and (sample.decode("cp1251").islower() or max(map(len, words)) < 3)
    if (len(choices) == 1 and not is_doubtful) or choices[:1] == ["cp1252"]:
        return choices[0]
    encoding = _likeliest(sample, choices or valid)
    if source is not None:
        example = " ".join(decode_as(words[0], encoding).split())
        warn(
            f"{source} does not say how its text is encoded. It was read as "
            f"{pages[encoding]} ({encoding}), which gives {example!r}. If that is wrong, "
            "name the parts with --parts, or save the file as UTF-8."
        )
    return encoding


def _foreign_words(data: bytes) -> list[bytes]:
    """The words that have bytes beyond ASCII, from where the first of them stands."""
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, first.start() - 40) if first else len(data)
    return _FOREIGN_WORD.findall(data, start, start + _SAMPLE_BYTES)


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True


def _is_known(word: bytes, encoding: str) -> bool:
    """Whether the word names an instrument or a track by its letters beyond ASCII."""
    text = word.decode(encoding, "replace")
    if _TRACK_WORDS.search(text.casefold()):
        return True
    if encoding != "cp1252":
        text = re.sub("[\x00-\x7f]", " ", unicodedata.normalize("NFKC", text))
    return family_of_name(text) not in (None, family_of_name(word.decode("ascii", "replace")))


def _likeliest(sample: bytes, encodings: list[str]) -> str:
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=encodings).best() if len(encodings) > 1 else None
    known = [name for name in encodings if best and name in best.could_be_from_charset]
    return [*known, *encodings, "cp1252"][0]
