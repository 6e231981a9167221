"""From a folder or a manifest to tracks, each with its options and a folder of its own."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from stemfold._batch.manifest import plain_options, read_manifest
from stemfold._batch.records import RECORDS_NAME
from stemfold._batch.tracks import Track
from stemfold._errors import InputError, warn
from stemfold._io import SCORE_SUFFIXES, safe_names
from stemfold._io.folders import is_recording
from stemfold._io.names import spelling_key
from stemfold._io.stem_folders import RECEIPT_NAME
from stemfold._methods import METHODS, find_method
from stemfold._methods.base import SIDE_INFORMATION


def plan(source: Path, output: Path, options: Mapping[str, Any], *, overwrite: bool) -> list[Track]:
    """The tracks of a folder or a manifest. Both paths are absolute."""
    options = plain_options(options, Path.cwd())
    if source.is_dir():
        tracks = list(_search(source, output, options, overwrite=overwrite))
    else:
        tracks = _part_namesakes(list(read_manifest(source, output, options, overwrite=overwrite)))
    if not tracks:
        raise InputError(f"There are no recordings in {source}.")
    return _name_folders(tracks, output)


def _search(
    source: Path, output: Path, options: dict[str, Any], *, overwrite: bool
) -> Iterator[Track]:
    """Tracks whose `folder` is, so far, the one that their own will lie in.

    Unlike `recordings_in`, it follows links, skips results, and warns of what it cannot list.
    """
    wants_score, seen = _wants_score(options), {output.resolve()} - {source.resolve()}
    for top, folders, names in os.walk(source, onerror=_unreadable, followlinks=True):
        here = Path(top)
        holds_results = here != source and (RECEIPT_NAME in names or RECORDS_NAME in names)
        if holds_results or here.resolve() in seen:
            folders.clear()
            continue
        seen.add(here.resolve())
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        files = [here / name for name in sorted(names) if not name.startswith(".")]
        scores = defaultdict(list)
        for path in files:
            if wants_score and path.suffix.lower() in SCORE_SUFFIXES:
                scores[spelling_key(path.stem)].append(path)
        for audio in filter(is_recording, files):
            score = _best_score(audio, scores[spelling_key(audio.stem)])
            own = {**options, "score": [str(score)]} if score else options
            yield Track(audio, output / here.relative_to(source), own, overwrite)


def _unreadable(error: OSError) -> None:
    warn(f"Left out {error.filename}: {error.strerror}.")


def _best_score(audio: Path, scores: Sequence[Path]) -> Path | None:
    def rank(score: Path) -> tuple[bool, int]:
        return score.stem != audio.stem, SCORE_SUFFIXES.index(score.suffix.lower())

    return min(scores, key=rank, default=None)


def _wants_score(options: Mapping[str, Any]) -> bool:
    """Whether no score is given, and a method could use one together with what is."""
    given = {"score", *(options.keys() & SIDE_INFORMATION)}
    methods = [find_method(options["method"])] if "method" in options else METHODS
    return "score" not in options and any(given <= {*m.needs, *m.takes} for m in methods)


def _part_namesakes(tracks: list[Track]) -> list[Track]:
    """Give recordings of one name as much of their own folders as tells them apart."""
    homes = defaultdict(set)
    for track in tracks:
        homes[_key(track.folder / track.audio.stem)].add(track.audio.parent.parts)
    shared = {key: _shared_depth(parents) for key, parents in homes.items()}

    def parted(track: Track) -> Track:
        own = track.audio.parent.parts[shared[_key(track.folder / track.audio.stem)] :]
        return replace(track, folder=track.folder.joinpath(*map(_safe, own)))

    return list(map(parted, tracks))


def _shared_depth(paths: set[tuple[str, ...]]) -> int:
    levels = zip(*paths, strict=False)
    return len(list(takewhile(lambda names: len(set(names)) == 1, levels)))


def _name_folders(tracks: list[Track], output: Path) -> list[Track]:
    """Name each folder after its recording. No two are the same, and none lies in another."""
    parents = {track.folder for track in tracks}
    taken = {_key(each) for parent in parents for each in (parent, *parent.parents)}
    taken.add(_key(output / RECORDS_NAME))
    claims = defaultdict(set)
    for track in tracks:
        claims[_key(track.folder / _safe(track.audio.stem))].add(track.audio)
    contested = {key for key, files in claims.items() if len(files) > 1 or key in taken}
    named = []
    for track in tracks:
        name = _safe(track.audio.stem)
        key = _key(track.folder / name)
        if key in contested:
            name = _safe(f"{name}-{track.audio.suffix[1:]}")
        folder, number = track.folder / name, 1
        # A name that was made up must not take one that another recording has by right.
        while _key(folder) in taken or (_key(folder) != key and _key(folder) in claims):
            number += 1
            folder = track.folder / f"{name} {number}"
        taken.add(_key(folder))
        named.append(replace(track, folder=folder))
    return named


def _safe(name: str) -> str:
    return safe_names([name])[0]


def _key(path: Path) -> str:
    return spelling_key(str(path))
