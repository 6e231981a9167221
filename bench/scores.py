"""Whether every written bar of a score is played, and how long reading takes.

python -m bench.scores [unfolding] [speed]
"""

import argparse
import importlib.util
import time
import warnings
import zipfile
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

from bench import datasets
from bench.report import print_table
from stemfold._errors import InputError
from stemfold._io import read_score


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
    if "speed" in tables:
        paths = [*sorted(datasets.data_folder("recordings").glob("*/score.mxl")), quartets()[0]]
        print_table(["Score", "stemfold, s", "music21, s", "Ratio"], list(map(speed, paths)))


if __name__ == "__main__":
    main()
