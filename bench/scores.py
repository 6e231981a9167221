"""Whether every written bar is played, whether partitura reads the same notes, and the speed.

python -m bench.scores [unfolding] [partitura] [speed]
"""

import argparse
import importlib.util
import time
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from bench import datasets
from bench.report import print_table
from stemfold._errors import InputError
from stemfold._io import musicxml_text, quarter_seconds, read_score
from stemfold._score import ORNAMENT_KINDS, Score

TOLERANCE_SECONDS = 0.005


def quartets() -> list[Path]:
    return sorted(datasets.data_folder("quartet-scores").glob("*.mxl"))


def music21_corpus() -> list[Path]:
    package = importlib.util.find_spec("music21")
    if not package or not package.origin:
        raise SystemExit("Install music21: pip install 'stemfold[musicxml]'.")
    files = (Path(package.origin).parent / "corpus").rglob("*")
    return sorted(path for path in files if path.suffix in (".mxl", ".xml", ".musicxml"))


def written_measures(path: Path) -> int:
    """Counted in the XML itself, with none of stemfold's code."""
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            container = ElementTree.fromstring(archive.read("META-INF/container.xml"))
            data = archive.read(next(container.iter("rootfile")).attrib["full-path"])
    else:
        data = path.read_bytes()
    return max(len(part.findall("measure")) for part in ElementTree.fromstring(data).iter("part"))


def unfolding(name: str, paths: Sequence[Path]) -> list[object]:
    refused = movements = written = with_warning = in_silence = 0
    for path in paths:
        try:
            with warnings.catch_warnings(record=True, action="always") as caught:
                score = read_score(path)
        except InputError as error:
            print(error)
            refused += 1
            continue
        messages = [str(warning.message) for warning in caught or ()]
        for message in messages:
            print(message)
        measures = written_measures(path)
        unplayed = len(set(range(measures)) - {bar.measure for bar in score.bars})
        if any("never lead" in message for message in messages):
            with_warning += unplayed
        else:
            in_silence += unplayed
        movements, written = movements + len(score.movements), written + measures
    return [name, len(paths), refused, movements, written, with_warning, in_silence]


def partitura_notes(path: Path, score: Score) -> list[np.ndarray]:
    """Each part's onsets and pitches, with every measure put where `score` first plays it.

    Tied notes are joined, and grace notes left out, since their time is a matter of taste.
    """
    import partitura

    starts, now = dict[int, float](), 0.0
    for bar in score.bars:
        starts.setdefault(bar.measure, now)
        now += bar.metre.quarters_to(bar.stop_beat) - bar.metre.quarters_to(bar.start_beat)
    parts = []
    for part in partitura.load_musicxml(path, quiet=True).parts:
        lines = [measure.start.t for measure in part.measures]
        shifts = {t.start.t: t.chromatic or 0 for t in part.iter_all(partitura.score.Transposition)}
        notes = []
        for note in part.notes_tied:
            index = int(np.searchsorted(lines, note.start.t, side="right")) - 1
            if not isinstance(note, partitura.score.GraceNote) and index in starts:
                within = float(part.quarter_map(note.start.t) - part.quarter_map(lines[index]))
                shift = shifts.get(max((t for t in shifts if t <= note.start.t), default=-1), 0)
                notes.append((starts[index] + within, note.midi_pitch + shift))
        parts.append(np.reshape(notes, (-1, 2)))
    notes = np.concatenate(parts)
    notes[:, 0] = quarter_seconds(path, notes[:, 0])
    return np.split(notes, np.cumsum(list(map(len, parts)))[:-1])


def against_partitura(path: Path) -> Counter[str]:
    """How many notes both read, and how many only one of them does."""
    score, counts = read_score(path), Counter[str]()
    theirs, texts = partitura_notes(path, score), str(musicxml_text(path)).split("<part ")[1:]
    firsts = {bar.measure: bar for bar in reversed(score.bars)}
    is_first = np.array([firsts[bar.measure] is bar for bar in score.bars])
    starts = np.array([bar.start for bar in score.bars]) - TOLERANCE_SECONDS
    for part in score.parts:
        is_compared = is_first[np.searchsorted(starts, part.onsets) - 1]
        is_grace = part.ornaments.kinds == ORNAMENT_KINDS.index("grace note")
        is_compared[part.ornaments.notes[is_grace]] = False
        onsets, pitches = part.onsets[is_compared], part.pitches[is_compared]
        # partitura does not read the octaves of a transposition, so those parts go by pitch class.
        octave = 12 if "<octave-change>" in texts[part.origins[0].part] else 128
        is_free = np.ones(len(onsets), bool)
        for onset, pitch in theirs[part.origins[0].part]:
            is_same = (np.abs(onsets - onset) < TOLERANCE_SECONDS) & (
                (pitches - pitch) % octave == 0
            )
            found = np.flatnonzero(is_same & is_free)[:1]
            is_free[found] = False
            counts["both" if len(found) else "partitura"] += 1
        counts["stemfold"] += int(is_free.sum())
    return counts


def agreement(name: str, paths: Sequence[Path]) -> list[object]:
    counts = sum(map(against_partitura, paths), Counter[str]())
    return [name, len(paths), counts["both"], counts["stemfold"], counts["partitura"]]


def cpu_seconds(work: Callable[[], object]) -> float:
    began = time.process_time()
    work()
    return time.process_time() - began


def speed(path: Path) -> list[object]:
    from music21 import converter

    ours = min(cpu_seconds(partial(read_score, path)) for _ in range(2))
    theirs = cpu_seconds(partial(converter.parse, path, forceSource=True, storePickle=False))
    return [f"{path.parent.name}/{path.name}", ours, theirs, theirs / ours]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["unfolding", "speed"])
    tables = parser.parse_args().tables
    if "unfolding" in tables:
        rows = [unfolding("OpenScore quartets", quartets()), unfolding("music21", music21_corpus())]
        counts = ["Files", "Refused", "Movements", "Written bars"]
        print_table(["Set", *counts, "Unplayed, with a warning", "Unplayed in silence"], rows)
    if "partitura" in tables:
        if not importlib.util.find_spec("partitura"):
            raise SystemExit("Install partitura: pip install partitura.")
        whole = [
            path
            for folder in ("performances", "recordings", "mozart-k265")
            for path in sorted(datasets.data_folder(folder).rglob("*"))
            if path.suffix in (".mxl", ".musicxml")
        ]
        rows = [
            agreement("Scores with recordings", whole),
            agreement("OpenScore quartets", quartets()),
        ]
        print_table(["Set", "Files", "Both read", "Only stemfold", "Only partitura"], rows)
    if "speed" in tables:
        paths = [*sorted(datasets.data_folder("recordings").glob("*/score.mxl")), quartets()[0]]
        print_table(["Score", "stemfold, s", "music21, s", "Ratio"], list(map(speed, paths)))


if __name__ == "__main__":
    main()
