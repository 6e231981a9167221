"""Drum recordings for the benchmarks, and loops rendered from samples that the kit never saw.

    drum-loops/runningExample_808{Kick.wav,Snare.wav,Hihat.wav,Drums.txt}
    mdb-drums/MusicDelta_Rock_{Drum.wav,class.txt}

The samples are those of Debian's hydrogen-drumkits, or in the folder that STEMFOLD_DRUMKITS names.
"""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from bench import datasets
from stemfold._arrays import Floats
from stemfold._general_midi import CORE, named_key, usual_key
from stemfold._io import read_audio, resample
from stemfold._recording import Recording
from stemfold._score import Part, Score

SAMPLE_RATE = 44100
DRUMKITS = (
    "Audiophob",
    "BJA_Pacific",
    "ColomboAcousticDrumkit",
    "ElectricEmpireKit",
    "ForzeeStereo",
    "HardElectro1",
    "Millo-Drums_v.1",
    "Millo_MultiLayered2",
    "Millo_MultiLayered3",
    "The Black Pearl 1.0",
    "VariBreaks",
    "rumpf_kit_z01_h2",
)
# A bar of kick, snare and hi-hat in sixteenths: X is accented, x plain, g a ghost note, o open.
GROOVES = (
    ("X.......X.x.....", "....X.......X...", "X.x.X.x.X.x.X.x."),
    ("X..x..x...X..x..", "....X..g.g..X..g", "XxxxXxxxXxxxXxxx"),
    ("X...X...X...X...", "....X.......X...", "..o...o...o...o."),
    ("X.x.......Xx....", "....X..x.x..X...", "X.x.X.x.X.x.X.o."),
    ("X.....x.X.....x.", "...x..X....x..X.", "X...X...X...X..."),
    ("X......x..X.....", "....X.......X..x", "Xxxx.xxxXxxx.xx."),
)
_STRENGTHS = {"X": 1.0, "x": 0.7, "o": 0.8, "g": 0.3}
_BARS = 4


@dataclass(frozen=True, eq=False)
class Take:
    """A drummer's kick, snare and hi-hat. `references` is (3, channels, length), where known."""

    mixture: Recording
    score: Score
    references: Floats | None = None


def with_stems() -> list[Take]:
    """The two loops of the NMF Toolbox, and the kick, snare and ride of TRIOS' take_five."""
    folder, takes = datasets.data_folder("drum-loops"), []
    for labels in sorted(folder.glob("*Drums.txt")):
        name = labels.name.removesuffix("Drums.txt")
        stems = [read_audio(_audio(folder, name + piece.title())) for piece in CORE]
        rows = np.loadtxt(labels)
        onsets = (rows[rows[:, 1] == number, 0] for number in (1, 2, 3))
        takes.append(_summed(name.split("_")[-1], stems, _score(onsets)))
    (trio,) = datasets.trios("take_five")
    kit = trio.with_parts(("kick", "snare", "ride"))
    order = [kit.parts.index(piece) for piece in ("kick", "snare", "ride")]
    score = Score(tuple(kit.score.parts[n] for n in order))
    return [*takes, Take(kit.mixture, score, kit.references[order])]


def mdb_drums() -> list[Take]:
    """MDB Drums (Southall, Wu, Lerch and Hockman, 2017). Toms and cymbals are not scored."""
    folder, takes = datasets.data_folder("mdb-drums"), []
    for labels in sorted(folder.glob("*_class.txt")):
        seconds, classes = np.loadtxt(labels, dtype=str).T
        onsets = (seconds[classes == label].astype(float) for label in ("KD", "SD", "HH"))
        audio = read_audio(_audio(folder, labels.name.replace("class.txt", "Drum")))
        takes.append(Take(audio, _score(onsets)))
    return takes


def rendered(seed: int) -> list[Take]:
    """A loop on each kit, with its own drums, groove, tempo and balance. None without the kits."""
    root = Path(os.environ.get("STEMFOLD_DRUMKITS", "/usr/share/hydrogen/data/drumkits"))
    return [
        _play(root / name, GROOVES[(n + seed) % len(GROOVES)], np.random.default_rng([seed, n]))
        for n, name in enumerate(DRUMKITS)
        if (root / name).is_dir()
    ]


def _play(folder: Path, groove: tuple[str, ...], generator: np.random.Generator) -> Take:
    drums = _drums(folder, generator)
    step = 15 / generator.uniform(85, 135)
    length = round((16 * _BARS * step + 0.5) * SAMPLE_RATE)
    stems, parts = [], []
    for piece, bar, decibels in zip(CORE, groove, (0, -2, -11), strict=True):
        marks = [(n, mark) for n, mark in enumerate(bar * _BARS) if mark != "."]
        onsets = 0.1 + step * np.array([n for n, _ in marks])
        onsets += generator.normal(0, 0.004, len(marks))
        starts = np.rint(onsets * SAMPLE_RATE).astype(int)
        # A hi-hat stops ringing when it is struck again; a drum rings on.
        stops = [*starts[1:] + 200, length] if piece == "hihat" else [length] * len(starts)
        stem, notes = np.zeros(length, np.float32), []
        for (_, mark), onset, start, stop in zip(marks, onsets, starts, stops, strict=True):
            key = 46 if mark == "o" and 46 in drums else usual_key(piece)
            strength = _STRENGTHS[mark] * generator.uniform(0.75, 1)
            sound = drums[key][int(strength * len(drums[key]))][: stop - start]
            fade = np.arange(len(sound), 0, -1).clip(max=200) / 200
            stem[start : start + len(sound)] += strength**1.5 * fade * sound
            notes.append((onset, onset + 0.1, key))
        gain = 0.3 * 10 ** ((decibels + generator.uniform(-4, 4)) / 20)
        stems.append(Recording((gain * stem[None]).astype(np.float32), SAMPLE_RATE))
        parts.append(Part.from_notes(piece, notes, is_drums=True))
    return _summed(folder.name, stems, Score(tuple(parts)))


def _drums(folder: Path, generator: np.random.Generator) -> dict[int, list[Floats]]:
    """For each key, one of the kit's drums: its layers from soft to loud, with peaks of one."""
    choices: dict[int, list[list[str]]] = {}
    for drum in ElementTree.parse(folder / "drumkit.xml").iterfind(".//{*}instrument"):
        name = drum.findtext("{*}name", "")
        files = [file.text for file in drum.iterfind(".//{*}filename") if file.text]
        key = named_key(name.replace("Opened", "Open"))
        odd = any(
            word in name for word in ("Roll", "Rim", "Side", "Swish", "Choke", "Hat Free", "Semi")
        )
        if key in (36, 38, 42, 46) and files and not odd:
            choices.setdefault(key, []).append(files)
    return {
        key: [_trimmed(folder / file) for file in options[generator.integers(len(options))]]
        for key, options in choices.items()
    }


def _trimmed(path: Path) -> Floats:
    sound = resample(read_audio(path).mono(), SAMPLE_RATE).samples[0]
    sound = sound / np.abs(sound).max()
    return sound[max(0, int(np.argmax(np.abs(sound) > 0.03)) - 20) :]


def _summed(name: str, stems: list[Recording], score: Score) -> Take:
    references = np.stack([stem.samples for stem in stems])
    return Take(Recording(references.sum(axis=0), stems[0].sample_rate, name), score, references)


def _score(onsets: Iterable[Floats]) -> Score:
    return Score(
        tuple(
            Part.from_notes(piece, [(t, t + 0.1, usual_key(piece)) for t in times], is_drums=True)
            for piece, times in zip(CORE, onsets, strict=True)
        )
    )


def _audio(folder: Path, name: str) -> Path:
    flac = folder / f"{name}.flac"
    return flac if flac.exists() else folder / f"{name}.wav"
