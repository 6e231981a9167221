"""Single strokes and notes from freely licensed Debian packages, to train the drum detector on.

apt-get install fluidsynth fluid-soundfont-gm musescore-general-soundfont avldrums.lv2-soundfont
apt-get install hydrogen-drumkits sonic-pi-samples
"""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from scripts.make_kit import SAMPLES, SAMPLES_BY_KEY
from scripts.soundfont import MUSESCORE, SOUND_FONT, render
from stemfold._arrays import Floats
from stemfold._io import read_audio, resample
from stemfold._score import Part

SAMPLE_RATE = 44100
Layers = list[Floats]
"""One drum's strokes from soft to loud, each with a peak of one."""

HYDROGEN = Path("/usr/share/hydrogen/data/drumkits")
# The package's other kits are left to the benchmarks.
HYDROGEN_KITS = (
    "Audiophob",
    "BJA_Pacific",
    "ColomboAcousticDrumkit",
    "ForzeeStereo",
    "Gimme A Hand 1.0",
    "HardElectro1",
    "Millo_MultiLayered2",
    "The Black Pearl 1.0",
)
AVL = Path("/usr/share/sounds/sf2/Red_Zeppelin_4_LV2.sf2")

# The first match in a drum's name counts.
_SOUNDS_BY_NAME = {
    r"roll|choke|swish|free|^\d+$|zap|fx|side o?hh|cajon|redo|flink|crash/ride \(": None,
    r"tambourine|cowbell|agogo|bongo|maraca|clave|block|glass|snaps": "percussion",
    r"clap": "clap",
    r"stick|rim click": "stick",
    r"kick|bassdrum": "kick",
    r"snare": "snare",
    r"tom": "tom",
    r"pedal": "pedal",
    r"open": "open",
    r"closed": "closed",
    r"ride|bell": "ride",
    r"crash|china|splash": "crash",
}
_KEYS = {
    "kick": (35, 36),
    "stick": (37,),
    "snare": (38, 40),
    "clap": (39,),
    "tom": (41, 43, 45, 47, 48, 50),
    "closed": (42,),
    "pedal": (44,),
    "open": (46,),
    "crash": (49, 52, 55, 57),
    "ride": (51, 53, 59),
    "percussion": (54, 56, 61, 63, 64, 70, 75),
}
_SOUNDS_BY_KEY = {key: sound for sound, keys in _KEYS.items() for key in keys}
_AVL_SOUNDS = _SOUNDS_BY_KEY | {48: "open", 50: "crash", 60: "crash"}
_SOME = (36, 38, 40, 41, 47)
_FONT_KITS = (
    (SOUND_FONT, 0, tuple(_SOUNDS_BY_KEY)),
    *((SOUND_FONT, program, _SOME) for program in (8, 16, 32)),
    (SOUND_FONT, 25, (36, 37, 38, 39, 42, 46, 49)),
    (SOUND_FONT, 40, (38, 39)),
    (MUSESCORE, 0, tuple(range(35, 54))),
    (AVL, 0, (36, 37, 38, 40, 41, 42, 43, 44, 45, 46, 47, 48, 49, 51, 53, 57, 60)),
)

PITCHES = {"bass": range(28, 53), "chords": range(45, 77), "lead": range(55, 85)}
PROGRAMS = {
    "bass": (32, 33, 34, 35, 36, 38, 39),
    "chords": (0, 1, 4, 7, 16, 18, 24, 25, 26, 27, 28, 29, 30, 48, 61, 105),
    "lead": (11, 22, 29, 40, 53, 54, 56, 57, 65, 66, 73, 81),
}


@cache
def drums() -> dict[str, list[Layers]]:
    """All the drums that make each kind of sound."""
    found: dict[str, list[Layers]] = {sound: [] for sound in _KEYS}
    for sound, layers in (*_hydrogen(), *_sonic_pi(), *_sound_fonts()):
        if heard := [_trimmed(layer) for layer in layers if np.abs(layer).max() > 1e-4]:
            found[sound].append(heard)
    return found


@cache
def notes(role: str, program: int) -> Floats:
    """Samples (pitches, length) of a General MIDI program, held throughout."""
    period, pitches = 2, PITCHES[role]
    rows = [(period * n, period * n + 1.3, pitch, 100) for n, pitch in enumerate(pitches)]
    sound = render(Part.from_notes(role, rows, program=program), seconds=period * len(rows))
    return sound.samples.reshape(len(rows), -1)[:, 150 : round(1.3 * SAMPLE_RATE)].copy()


def _hydrogen() -> Iterator[tuple[str, Layers]]:
    if not HYDROGEN.is_dir():
        raise SystemExit("The drum detector needs the package hydrogen-drumkits.")
    for kit in HYDROGEN_KITS:
        for drum in ElementTree.parse(HYDROGEN / kit / "drumkit.xml").iterfind(".//{*}instrument"):
            name = drum.findtext("{*}name", "").lower()
            matches = (sound for words, sound in _SOUNDS_BY_NAME.items() if re.search(words, name))
            if sound := next(matches, None):
                names = (file.text or "" for file in drum.iterfind(".//{*}filename"))
                paths = (HYDROGEN / kit / name for name in names)
                yield sound, [_read(path) for path in paths if path.is_file()]


def _sonic_pi() -> Iterator[tuple[str, Layers]]:
    for key, names in SAMPLES_BY_KEY.items():
        for name in names.split():
            yield _SOUNDS_BY_KEY[key], [_read(SAMPLES / f"{name}.flac")]


def _sound_fonts() -> Iterator[tuple[str, Layers]]:
    period, velocities = 5, (45, 85, 120)
    for font, program, keys in _FONT_KITS:
        strokes = [(key, velocity) for key in keys for velocity in velocities]
        rows = [(period * n, period * n + 3, *stroke) for n, stroke in enumerate(strokes)]
        part = Part.from_notes("drums", rows, program=program, is_drums=font != AVL)
        sound = render(part, seconds=period * len(rows), font=font)
        for key, layers in zip(keys, sound.samples.reshape(len(keys), 3, -1), strict=True):
            yield (_AVL_SOUNDS if font == AVL else _SOUNDS_BY_KEY)[key], list(layers)


def _read(path: Path) -> Floats:
    return resample(read_audio(path).mono(), SAMPLE_RATE).samples[0]


def _trimmed(sound: Floats) -> Floats:
    """From its onset until it has died away, and for three seconds at most."""
    sound = sound / np.abs(sound).max()
    first = max(0, int(np.argmax(np.abs(sound) > 0.06)) - 60)
    sound = sound[first : np.flatnonzero(np.abs(sound) > 1e-3)[-1] + 1][: 3 * SAMPLE_RATE]
    return sound * np.linspace(4, 0, len(sound), dtype=np.float32).clip(max=1)
