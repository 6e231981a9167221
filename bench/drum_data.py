"""Drum recordings for the benchmarks, and loops rendered from the samples of other kits.

    drum-loops/runningExample_808{Kick.wav,Snare.wav,Hihat.wav,Drums.txt}
    enst/rocknroll/{drums.wav,mix.wav,annotation.txt}
    mdb-drums/MusicDelta_Rock_{Drum.wav,class.txt}

The samples are those of Debian's hydrogen-drumkits, or in the folder that STEMFOLD_DRUMKITS names.
"""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import scipy.signal

from bench import datasets
from stemfold._arrays import Floats
from stemfold._general_midi import CORE, FULL_KIT, named_key, usual_key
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
UNSEEN_KITS = (
    "ElectricEmpireKit",
    "Millo-Drums_v.1",
    "Millo_MultiLayered3",
    "VariBreaks",
    "rumpf_kit_z01_h2",
)
"""The detector was trained on the others."""
_FULL_KITS = ("Millo-Drums_v.1", "Millo_MultiLayered3", "rumpf_kit_z01_h2")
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
_HIHAT_DECIBELS, _BLEEDING_SECONDS = -17, 10
_CORE_KEYS, _FULL_KEYS = (36, 38, 42, 46), (36, 38, 42, 43, 45, 48, 49, 51)
# For each piece of FULL_KIT.
_ENST_LABELS = (
    ("bd",),
    ("sd", "sd-", "cs", "rs"),
    ("chh", "ohh"),
    ("lt", "lmt", "mt", "lft", "ltr", "mtr"),
    ("cr", "rc", "ch", "spl", "c"),
)


@dataclass(frozen=True, eq=False)
class Take:
    """Kick, snare, hi-hat, and perhaps toms and cymbals. `references` are their stems, if known."""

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
    """MDB Drums (Southall, Wu, Lerch and Hockman, 2017)."""
    folder, takes = datasets.data_folder("mdb-drums"), []
    for labels in sorted(folder.glob("*_class.txt")):
        seconds, classes = np.loadtxt(labels, dtype=str).T
        onsets = (seconds[classes == own].astype(float) for own in ("KD", "SD", "HH", "TT", "CY"))
        audio = read_audio(_audio(folder, labels.name.replace("class.txt", "Drum")))
        takes.append(Take(audio, _score(onsets)))
    return takes


def enst(recording: str) -> list[Take]:
    """ENST-Drums (Gillet and Richard, 2006): "drums" alone, or their "mix" with a band."""
    takes = []
    for labels in sorted(datasets.data_folder("enst").glob("*/annotation.txt")):
        seconds, names = np.loadtxt(labels, dtype=str).T
        names = np.char.rstrip(names, "0123456789")
        onsets = (seconds[np.isin(names, own)].astype(float) for own in _ENST_LABELS)
        audio = replace(read_audio(_audio(labels.parent, recording)), name=labels.parent.name)
        takes.append(Take(audio, _score(onsets)))
    return takes


def rendered(seed: int) -> list[Take]:
    """A loop on each kit, with its own drums, groove, tempo and balance. None without the kits."""
    root = _drumkits()
    return [
        _play(root / name, GROOVES[(n + seed) % len(GROOVES)], np.random.default_rng([seed, n]))
        for n, name in enumerate(DRUMKITS)
        if (root / name).is_dir()
    ]


def full_kits(seed: int) -> list[Take]:
    """Loops on unseen kits, with crashes, a bar on the ride and a fill on the toms, as `miked`."""
    folders = (_drumkits() / name for name in _FULL_KITS)
    return [
        _play_full_kit(folder, GROOVES[(n + seed) % len(GROOVES)], np.random.default_rng([seed, n]))
        for n, folder in enumerate(folders)
        if folder.is_dir()
    ]


def _drumkits() -> Path:
    return Path(os.environ.get("STEMFOLD_DRUMKITS", "/usr/share/hydrogen/data/drumkits"))


def _play_full_kit(folder: Path, groove: tuple[str, ...], generator: np.random.Generator) -> Take:
    drums, step = _drums(folder, generator, _FULL_KEYS), 15 / generator.uniform(85, 135)
    kick, snare, hand = ([n for n, mark in enumerate(bar * _BARS) if mark != "."] for bar in groove)
    # For each key: its stem, its level in decibels, and its steps.
    players = {
        36: (0, 0, [*kick, 64]),
        38: (1, -2, [n for n in snare if not 24 <= n < 32]),
        42: (2, -11, [n for n in hand if 0 < n < 24 or 32 < n < 48]),
        48: (3, -3, [24, 25, 26]),
        45: (3, -3, [27, 28, 29]),
        43: (3, -3, [30, 31]),
        49: (4, -5, [0, 32, 64]),
        51: (4, -13, list(range(48, 64, 2))),
    }
    stems = np.zeros((len(FULL_KIT), round((16 * _BARS * step + 4) * SAMPLE_RATE)))
    notes: list[list[tuple[float, float, int]]] = [[] for _ in FULL_KIT]
    for key, (stem, decibels, steps) in players.items():
        for onset in 0.1 + step * np.array(steps) + generator.normal(0, 0.004, len(steps)):
            strength = generator.uniform(0.6, 1)
            target = stems[stem, round(onset * SAMPLE_RATE) :]
            sound = drums[key][int(strength * len(drums[key]))][: len(target)]
            target[: len(sound)] += 0.3 * 10 ** (decibels / 20) * strength**1.5 * sound
            notes[stem].append((onset, onset + 0.1, key))
    heard = [Recording(stem, SAMPLE_RATE) for stem in miked(stems, SAMPLE_RATE, generator)]
    parts = (Part.from_notes(*each, is_drums=True) for each in zip(FULL_KIT, notes, strict=True))
    return _summed(folder.name, heard, Score(tuple(parts)))


def miked(stems: Floats, sample_rate: int, generator: np.random.Generator) -> Floats:
    """Each stem's share (stems, 2, length) of a stereo mix of one microphone for each."""
    count, responses = len(stems), _responses(len(stems), sample_rate, generator, -14)
    angles = generator.uniform(0.4, np.pi / 2 - 0.4, count)
    mixed = np.array([np.cos(angles), np.sin(angles)]) @ responses
    heard = scipy.signal.oaconvolve(stems[:, None], mixed, axes=-1)
    return heard[..., : stems.shape[1]].astype(np.float32)


def _responses(
    count: int, sample_rate: int, generator: np.random.Generator, bleed_decibels: float
) -> Floats:
    """(pieces, microphones, length).

    Every microphone also hears the other pieces, this far down and a few milliseconds late, and
    half a second of reverberation.
    """
    length = sample_rate // 2
    responses = generator.normal(size=(count, count, length)) * np.geomspace(1, 1e-3, length)
    responses *= 10 ** ((bleed_decibels - 2) / 20) / np.linalg.norm(responses, axis=-1)[..., None]
    for piece, microphone in np.ndindex(count, count):
        delay = round(generator.uniform(0.001, 0.005) * sample_rate) * (piece != microphone)
        responses[piece, microphone, delay] += 10 ** (bleed_decibels / 20) if delay else 1
    return responses


def bleeding_kits(seed: int) -> Iterator[Take]:
    """Kits whose hi-hat track lies 17 dB under the mix, and whose microphones hear each other.

    As in a real session, the references are the microphones' tracks, bleed and all. The pieces are
    those of `with_stems`, and loops on the unseen kits in which no two strokes are alike, and whose
    score does not tell an open hi-hat from a closed one.
    """
    root, generator = _drumkits(), np.random.default_rng(seed)
    loops = [
        _play(root / name, GROOVES[(n + seed) % len(GROOVES)], generator, is_live=True)
        for n, name in enumerate(UNSEEN_KITS)
        if (root / name).is_dir()
    ]
    for take in with_stems() + loops:
        assert take.references is not None
        rate = take.mixture.sample_rate
        stems = take.references.mean(axis=1)[:, : _BLEEDING_SECONDS * rate]
        stems /= np.linalg.norm(stems, axis=1, keepdims=True)
        stems *= 10 ** (np.array([[0], [generator.uniform(-5, 2)], [-15]]) / 20)
        responses = _responses(len(stems), rate, generator, generator.uniform(-30, -20))
        heard = scipy.signal.oaconvolve(stems[:, None], responses, axes=-1).sum(axis=0)
        tracks = heard[:, None, : stems.shape[1]].astype(np.float32)
        ratio = np.linalg.norm(tracks[2]) / np.linalg.norm(tracks.sum(axis=0))
        tracks[2] *= 10 ** (_HIHAT_DECIBELS / 20) / ratio
        yield _summed(take.mixture.name, [Recording(each, rate) for each in tracks], take.score)


def _varied(sound: Floats, ring: Floats | None, generator: np.random.Generator) -> Floats:
    """A stroke at another pitch and brightness. A hi-hat that is not quite shut also rings."""
    if ring is not None:
        fade = np.exp(-np.arange(len(ring)) / SAMPLE_RATE / generator.uniform(0.02, 0.25))
        sound = np.pad(sound, (0, len(ring)))[: len(ring)] + generator.uniform() * fade * ring
    sound = scipy.signal.resample_poly(sound, 200, generator.integers(196, 205))
    pole = generator.uniform(-0.3, 0.5)
    return scipy.signal.lfilter([1 - abs(pole)], [1, -pole], sound) * generator.uniform(0.4, 1)


def _play(
    folder: Path, groove: tuple[str, ...], generator: np.random.Generator, *, is_live: bool = False
) -> Take:
    drums = _drums(folder, generator, _CORE_KEYS)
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
            sound = drums[key][int(strength * len(drums[key]))]
            if is_live:
                ring = drums[46][-1] if key == 42 and 46 in drums else None
                sound = _varied(sound, ring, generator)
            sound = sound[: stop - start]
            fade = np.arange(len(sound), 0, -1).clip(max=200) / 200
            stem[start : start + len(sound)] += strength**1.5 * fade * sound
            notes.append((onset, onset + 0.1, usual_key(piece) if is_live else key))
        gain = 0.3 * 10 ** ((decibels + generator.uniform(-4, 4)) / 20)
        stems.append(Recording((gain * stem[None]).astype(np.float32), SAMPLE_RATE))
        parts.append(Part.from_notes(piece, notes, is_drums=True))
    return _summed(folder.name, stems, Score(tuple(parts)))


def _drums(
    folder: Path, generator: np.random.Generator, keys: tuple[int, ...]
) -> dict[int, list[Floats]]:
    """For each key, one of the kit's drums: its layers from soft to loud, with peaks of one."""
    choices: dict[int, list[list[str]]] = {}
    for drum in ElementTree.parse(folder / "drumkit.xml").iterfind(".//{*}instrument"):
        name = drum.findtext("{*}name", "")
        files = [file.text for file in drum.iterfind(".//{*}filename") if file.text]
        key = named_key(name.replace("Opened", "Open"))
        odd = any(
            word in name for word in ("Roll", "Rim", "Side", "Swish", "Choke", "Hat Free", "Semi")
        )
        if key in keys and files and not odd:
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
            for piece, times in zip(FULL_KIT, onsets, strict=False)
        )
    )


def _audio(folder: Path, name: str) -> Path:
    flac = folder / f"{name}.flac"
    return flac if flac.exists() else folder / f"{name}.wav"
