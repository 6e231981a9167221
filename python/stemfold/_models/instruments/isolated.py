"""A folder of isolated notes: which pitch each file holds, by its name and by its sound."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stemfold._errors import InputError, warn
from stemfold._io import open_audio, parse_pitch, resample
from stemfold._io.folders import recordings_in
from stemfold._recording import Recording
from stemfold._score import pitch_to_hertz
from stemfold._signal.peaks import summits

NOTE_SECONDS = 1.5
"""How much of each note is used."""
# How well a sound must match itself one period later, from 0 to 1.
CLARITY_IF_NAMED, CLARITY_ALONE = 0.4, 0.85

_SEARCHED_SECONDS = 20
_FINE_RATE = 96_000
_NOTE_NAME = re.compile(r"(?<![a-z])[a-g][#♯sb♭]?\d(?!\d)|(?-i:[A-G][#♯sb♭]?\d(?!\d))", re.I)
_NAMING = "Give a file for each note, named like C4.wav or flute_Fs5.flac."


@dataclass(frozen=True, eq=False)
class _Note:
    path: Path
    named: int | None
    heard: float
    clarity: float


def label_notes(folder: Path) -> dict[Path, float]:
    """The sounding pitch of each usable file. The others are left out with a warning."""
    if not (paths := recordings_in(folder, recursive=True)):
        raise InputError(f"{folder} has no audio files. {_NAMING}")
    files = [_Note(path, named_pitch(path.stem), *detect_pitch(read_note(path))) for path in paths]
    shift = _transposition(files, folder)
    pitches = {file.path: pitch for file in files if (pitch := _pitch(file, shift))}
    if not pitches:
        raise InputError(
            f"No file in {folder} has a usable pitch: each is silent, noisy or more than one note. "
            f"{_NAMING} For drums, add --drums."
        )
    for path in paths:
        if path not in pitches:
            warn(f"{path} has no usable pitch, so it is left out.")
    return pitches


def read_note(path: Path) -> Recording:
    """The start of the sound in a file, from its loudest channel."""
    audio = open_audio(path)
    samples = audio.excerpt(0, _SEARCHED_SECONDS * audio.sample_rate).samples
    samples = samples[samples.std(axis=1).argmax()]
    samples = samples - samples.mean()
    start = np.argmax(np.abs(samples) > 0.2 * np.abs(samples).max())
    note = samples[None, start : start + round(NOTE_SECONDS * audio.sample_rate)]
    return Recording(note, audio.sample_rate, path.name)


def named_pitch(name: str) -> int | None:
    """The last note name in a file's name. A number might as well count takes, so it is not one."""
    found = _NOTE_NAME.findall(name)
    return round(parse_pitch(found[-1])) if found and found[-1][-1] != "9" else None


def detect_pitch(note: Recording) -> tuple[float, float]:
    """The pitch and its clarity, from the normalised autocorrelation (McLeod and Wyvill, 2005)."""
    steady = note.excerpt(min(note.sample_rate // 20, note.length // 4), note.sample_rate // 2)
    samples = resample(steady, _FINE_RATE).samples[0].astype(np.float64)
    lags = np.arange(min(len(samples) // 2, round(_FINE_RATE / float(pitch_to_hertz(20)))))
    if len(lags) < 3 or not samples.any():
        return 0.0, 0.0
    products = np.fft.irfft(np.abs(np.fft.rfft(samples, 2 * len(samples))) ** 2)[lags]
    energy = np.r_[0, np.cumsum(samples**2)]
    correlation = 2 * products / (energy[-1] - energy[lags] + energy[len(samples) - lags])
    peaks = np.flatnonzero(summits(correlation))
    peaks = peaks[np.minimum.accumulate(correlation)[peaks] < 0]
    if not len(peaks) or correlation[peaks].max() <= 0:
        return 0.0, 0.0
    # Every multiple of the period matches too, so the first good match is the one.
    period = peaks[np.argmax(correlation[peaks] >= 0.93 * correlation[peaks].max())]
    return 69 + 12 * np.log2(_FINE_RATE / period / 440), correlation[period]


def _transposition(files: list[_Note], folder: Path) -> int:
    """Libraries differ on which C is C4, and name a clarinet's notes as they are written."""
    clear = [round(f.heard - f.named) for f in files if f.named and f.clarity > CLARITY_ALONE]
    shift, count = max(Counter(clear).items(), key=lambda item: item[1], default=(0, 0))
    if shift == 0 or count < max(2, 0.7 * len(clear)):
        return 0
    warn(
        f"The notes in {folder} sound {abs(shift)} semitones {'above' if shift > 0 else 'below'} "
        "their names, where C4 is middle C. They are learned as they sound."
    )
    return shift


def _pitch(file: _Note, shift: int) -> float | None:
    is_clear = file.clarity > CLARITY_ALONE and 20.5 < file.heard < 120
    if file.named is None or not 20 < file.named + shift < 120:
        return file.heard if is_clear else None
    named = file.named + shift
    if abs(file.heard - named) < 0.5:
        return file.heard if file.clarity > CLARITY_IF_NAMED else None
    # The detector's own mistakes are octaves and twelfths, and there the name is believed.
    ratio = 2 ** (abs(file.heard - named) / 12)
    if is_clear and abs(np.log2(ratio / round(ratio))) > 0.06:
        warn(f"{file.path} is named as pitch {named}, but sounds and counts as {file.heard:.0f}.")
        return file.heard
    return named if file.clarity > CLARITY_IF_NAMED else None
