"""Manifests: tables with a row for each track, and a column for each option."""

import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from stemfold import _settings
from stemfold._batch.tracks import Track
from stemfold._errors import InputError, warn
from stemfold._io import read_table
from stemfold._io.audio.reading import AUDIO_SUFFIXES
from stemfold._io.names import spelling_key
from stemfold._io.tables import parse_number
from stemfold._jobs.folder import OPTIONS
from stemfold._models.instruments.bank import NAMES
from stemfold._options import Kind

_COLUMNS = {name: option.kind for name, option in OPTIONS.items()} | {"overwrite": Kind.SWITCH}
_YES = {"1", "true", "yes", "y", "t", "x", "on", "wahr", "ja", "vrai", "oui", "verdadero", "sí"}
_NO = {"0", "false", "no", "n", "f", "off", "falsch", "nein", "faux", "non", "falso"}
_LISTS = (Kind.LIST, Kind.FILES, Kind.NAMES_OR_FILES)


def read_manifest(
    path: Path, output: Path, defaults: Mapping[str, Any], *, overwrite: bool
) -> Iterator[Track]:
    """A track for each row, whose `folder` is, so far, the one that its own will lie in."""
    if path.suffix.lower() in AUDIO_SUFFIXES:
        raise InputError(f"{path} is one recording. Name its folder, or use stemfold separate.")
    for number, row in enumerate(read_table(path, ["audio"])):
        if number == 0 and (unknown := row.cells.keys() - {"audio", "output", *_COLUMNS}):
            warn(f"{path.name}: these columns are no options: {', '.join(sorted(unknown))}.")
        cells = {column: cell for column, cell in row.cells.items() if cell}
        options, fault = {}, None if "audio" in cells else "the audio cell is empty."
        for name in filter(_COLUMNS.__contains__, cells):
            try:
                options[name] = _parse(cells[name], _COLUMNS[name], path.parent)
            except ValueError as error:
                fault = f"{name} must be {error}, not {cells[name]!r}."
        replaces = options.pop("overwrite", overwrite)
        yield Track(
            _locate(cells["audio"], path.parent) if "audio" in cells else path,
            _locate(cells["output"], output) if "output" in cells else output,
            plain_options({**defaults, **options}, path.parent),
            replaces,
            fault and f"{path.name}, line {row.line}: {fault}",
        )


def plain_options(options: Mapping[str, Any], home: Path) -> dict[str, Any]:
    """The options that are set, as JSON values, with files found from `home`."""
    plain = {}
    for name, value in options.items():
        if name not in OPTIONS:
            raise InputError(f"There is no option {name!r}. The options are: {', '.join(OPTIONS)}.")
        kind = OPTIONS[name].kind
        if value is None or value is False or (name, value) == ("quality", "normal"):
            continue
        if kind in _LISTS and isinstance(value, str | os.PathLike):
            if kind is not Kind.FILES:
                raise InputError(f"{name} must be a list, not the text {value!r}.")
            value = [value]
        if kind in _LISTS:
            value = [_item(str(item), kind, home) for item in value]
        if kind is Kind.FILE:
            value = str(_locate(os.fspath(value), home))
        if kind is Kind.SETTINGS and not (value := _settings.plain(value)):
            continue
        plain[name] = int(value) if kind is Kind.COUNT else value
    return plain


def _item(text: str, kind: Kind, home: Path) -> str:
    is_file = kind is Kind.FILES
    if kind is Kind.NAMES_OR_FILES and text not in NAMES:
        is_file = ".json" in text.lower() or os.path.isfile(_locate(text, home))  # noqa: PTH113
    return str(_locate(text, home)) if is_file else text


def _locate(text: str, home: Path) -> Path:
    """An absolute path. Backslashes are folder marks, unless a file is really called so."""
    if "\\" in text and not os.path.lexists(home / text):
        text = text.replace("\\", "/")
    return Path(os.path.normpath(home / os.path.expanduser(text)))  # noqa: PTH111 (never raises)


def _parse(cell: str, kind: Kind, home: Path) -> Any:
    """A cell's value, or a `ValueError` that says what was expected."""
    match kind:
        case Kind.SWITCH:
            if spelling_key(cell) not in _YES | _NO:
                raise ValueError("yes or no")
            return spelling_key(cell) in _YES
        case Kind.COUNT:
            try:
                if (number := parse_number(cell)).is_integer():
                    return int(number)
            except ValueError:
                pass
            raise ValueError("a whole number")
        case Kind.NUMBER:
            try:
                return parse_number(cell)
            except ValueError:
                raise ValueError("a number") from None
        case Kind.METHOD if ":" in cell:
            raise ValueError("a built-in one, since only --method may name code to run")
        case Kind.WORD | Kind.METHOD:
            return spelling_key(cell)
        case Kind.TEXT | Kind.FILE:
            return cell
        case Kind.SETTINGS:
            try:
                return _settings.parse_changes(_parse(cell, Kind.LIST, home))
            except InputError:
                raise ValueError("NAME=VALUE pairs, such as iterations=30;beta=1") from None
        case Kind.FILES if os.path.lexists(_locate(cell, home)):
            return [cell]
        case _:
            separator = "[;|]" if re.search("[;|]", cell) else ","
            return [item.strip() for item in re.split(separator, cell) if item.strip()]
