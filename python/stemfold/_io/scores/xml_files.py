"""XML from a plain or a zipped file, read within limits and with no entities."""

import io
import re
import zipfile
import zlib
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from stemfold._errors import InputError
from stemfold._io import limits
from stemfold._io.files import read_bytes
from stemfold._io.text import decode_file

_CONTAINER = "META-INF/container.xml"


def read_xml(path: Path) -> Element:
    """The root of an XML file, or of the score in an .mxl archive."""
    data = read_bytes(path, limits.TEXT_BYTES)
    return _parse(_unpack(data, path) if data.startswith(b"PK") else data, path)


def _unpack(data: bytes, path: Path) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = archive.namelist()
            scores = [name for name in names if re.match(r"(?!META-INF|__MACOSX).*xml$", name)]
            if _CONTAINER in names:
                roots = _parse(_member(archive, _CONTAINER, path), path).iter("rootfile")
                scores[:0] = [name for root in roots if (name := root.get("full-path")) in names]
            if not scores:
                raise InputError(f"{path} is an archive with no MusicXML score in it.")
            return _member(archive, scores[0], path)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Export it again.") from error


def _member(archive: zipfile.ZipFile, name: str, path: Path) -> bytes:
    entry = archive.getinfo(name)
    limits.TEXT_BYTES.check(entry.file_size, path)
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise ValueError("an .mxl file must be compressed with deflate")
    with archive.open(entry) as file:
        return file.read(entry.file_size)  # No more, whatever the data would unpack to.


def _decode(data: bytes) -> str:
    """expat knows few encodings, and editors change one without changing its declaration."""
    if declared := re.match(rb"<\?xml[^>]{0,80}encoding=.(?!(?i:utf))([\w-]+)", data):
        try:
            return data.decode(declared[1].decode())
        except (LookupError, ValueError):
            pass
    return decode_file(data)


def _parse(data: bytes, path: Path) -> Element:
    builder, parser = TreeBuilder(), expat.ParserCreate()
    depth = count = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth, count
        depth, count = depth + 1, count + 1
        limits.XML_DEPTH.check(depth, path)
        limits.XML_ELEMENTS.check(count, path)
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse_entity(*_: object) -> None:
        raise InputError(
            f"{path} defines XML entities, which can expand without bound and which scores do "
            "not need. Export it again from a notation program."
        )

    parser.buffer_text = parser.specified_attributes = True
    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler, parser.EntityDeclHandler = builder.data, refuse_entity
    try:
        parser.Parse(_decode(data).lstrip(), True)
    except (expat.ExpatError, UnicodeError) as error:
        raise InputError(f"{path} is not well-formed XML ({error}). Export it again.") from error
    return builder.close()
