"""XML from a plain or a zipped file, read within limits and with no entities."""

import codecs
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, TreeBuilder, XMLParser
from xml.parsers import expat

import numpy as np

from stemfold._errors import InputError
from stemfold._io import limits
from stemfold._io.files import read_bytes
from stemfold._io.text import decode_file

_CONTAINER = "META-INF/container.xml"
_CHUNK_BYTES = 1 << 16
_ROOTS = ("score-partwise", "score-timewise")


def read_xml(path: Path, *, member: str = "xml") -> bytes:
    """An XML file as UTF-8, or the score in an archive, whose name ends in `member` if unlisted."""
    data = read_bytes(path, limits.TEXT_BYTES)
    return _as_utf8(_unpack(data, path, member) if data.startswith(b"PK") else data, path)


def parse_xml(data: bytes, path: Path) -> Element:
    """The whole tree of a document in UTF-8."""
    *_, (root, _) = _growing_tree(data, path)
    return root


def score_elements(data: bytes, path: Path) -> Iterator[tuple[str | None, Element]]:
    """The header's elements with None, then each part's measures with the part's id.

    Each is dropped from the tree once it has been read, so a long score takes little memory.
    """
    waiting = 0
    for root, is_whole in _growing_tree(data, path):
        if root.tag not in _ROOTS:
            if is_whole or root.tag == "opus":
                raise InputError(
                    f"{path} is not a MusicXML score: its root is <{root.tag[:40]}>. "
                    "Export MusicXML or MIDI from the notation program."
                )
        else:
            for item in _take_finished(root, is_whole):
                waiting = 0
                yield item
        waiting += _CHUNK_BYTES
        limits.MEASURE_BYTES.check(waiting, path)


def _take_finished(root: Element, is_whole: bool) -> Iterator[tuple[str | None, Element]]:
    def take(parent: Element, is_closed: bool) -> list[Element]:
        finished = parent[:] if is_closed else parent[:-1]
        del parent[: len(finished)]
        return finished

    children = [(child, True) for child in take(root, is_whole)]
    for child, is_closed in children + [(child, False) for child in root]:
        if child.tag == "part":
            key = child.get("id", "")
            yield from ((key, one) for one in take(child, is_closed) if one.tag == "measure")
        elif is_closed and child.tag == "measure":  # Timewise: the parts lie within the measures.
            for content in child.iterfind("part"):
                key = content.get("id", "")
                content.tag, content.attrib = "measure", child.attrib
                yield key, content
        elif is_closed:
            yield None, child


def _growing_tree(data: bytes, path: Path) -> Iterator[tuple[Element, bool]]:
    """The root after each chunk of the text, and whether the text has ended."""
    check_xml(data, path)
    builder = TreeBuilder()
    # The builder shows its tree only at the end, unless the tree grows within an element of ours.
    document = builder.start("document", {})
    parser = XMLParser(target=builder, encoding="utf-8")
    try:
        for start in range(0, len(data), _CHUNK_BYTES):
            parser.feed(data[start : start + _CHUNK_BYTES])
            if len(document):
                yield document[0], False
        parser.close()
    except ParseError as error:
        raise _not_well_formed(path, error) from error
    yield document[0], True


def check_xml(data: bytes, path: Path) -> None:
    """Refuse entities, too many elements and too deep a nesting, before any tree is built."""
    _refuse_entities(data, path)
    depth = count = 0
    for start in range(0, len(data), _CHUNK_BYTES):
        text = np.frombuffer(data[start : start + _CHUNK_BYTES + 1], np.uint8)
        places = np.flatnonzero((text[:-1] == ord("<")) | (text[:-1] == ord("/")))
        is_tag, following = text[places] == ord("<"), text[places + 1]
        opens = is_tag & (following >= ord("A"))
        closes = following == np.where(is_tag, ord("/"), ord(">"))
        depths = depth + np.cumsum(np.r_[0, opens.astype(int) - closes])
        depth, count = int(depths[-1]), count + int(opens.sum())
        limits.XML_DEPTH.check(depths.max(), path)
        limits.XML_ELEMENTS.check(count, path)


def _refuse_entities(data: bytes, path: Path) -> None:
    def refuse(*_: object) -> None:
        raise InputError(
            f"{path} defines XML entities, which can expand without bound and which scores do "
            "not need. Export it again from a notation program."
        )

    def stop(*_: object) -> None:
        raise StopIteration

    parser = expat.ParserCreate("utf-8")
    # A default for an attribute is copied into every element, so it multiplies as entities do.
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse
    parser.StartElementHandler = stop
    try:
        parser.Parse(data[: limits.MEASURE_BYTES.most], True)
    except StopIteration:
        return
    except expat.ExpatError as error:
        raise _not_well_formed(path, error) from error


def _not_well_formed(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is not well-formed XML ({error}). Export it again.")


def _unpack(data: bytes, path: Path, member: str) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            scores = [
                name for name in names if re.match(rf"(?!META-INF|__MACOSX).*{member}$", name)
            ]
            if _CONTAINER in names:
                container = _member(archive, _CONTAINER, path, limits.MEASURE_BYTES)
                roots = parse_xml(_as_utf8(container, path), path).iter("rootfile")
                listed = [name for root in roots if (name := root.get("full-path")) in names]
                scores = [name for name in listed if name in scores] or listed + scores
            if not scores:
                raise InputError(f"{path} is an archive with no score in it.")
            return _member(archive, scores[0], path, limits.TEXT_BYTES)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Export it again.") from error


def _member(archive: zipfile.ZipFile, name: str, path: Path, limit: limits.Limit) -> bytes:
    entry = archive.getinfo(name)
    limit.check(entry.file_size, path)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("an .mxl file must be compressed with deflate")
    with archive.open(entry) as file:
        return file.read(entry.file_size)  # No more, whatever the data would unpack to.


def _as_utf8(data: bytes, path: Path) -> bytes:
    """expat knows few encodings, and editors change one without changing its declaration."""
    if declared := re.match(rb"<\?xml[^>]{0,80}encoding=.(?!(?i:utf))([\w-]+)", data):
        try:
            return data.decode(declared[1].decode()).encode()
        except (LookupError, ValueError):
            pass
    if data.startswith(b"<") and data[1:2] != b"\0" and _is_utf8(data):
        return data
    return decode_file(data, path).lstrip().encode(errors="replace")


def _is_utf8(data: bytes) -> bool:
    decoder = codecs.getincrementaldecoder("utf-8")()
    try:
        for start in range(0, len(data), _CHUNK_BYTES):
            decoder.decode(data[start : start + _CHUNK_BYTES])
    except UnicodeDecodeError:
        return False
    return True
