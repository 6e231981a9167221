"""Playing notes on a General MIDI sound font, which is Fluid unless another is named.

On Debian and Ubuntu: apt-get install fluidsynth fluid-soundfont-gm musescore-general-soundfont.
"""

import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

from stemfold._arrays import Floats
from stemfold._io import read_audio, resample, write_score
from stemfold._models.keys import PIANO_PITCHES, SAMPLE_RATE
from stemfold._recording import Recording
from stemfold._score import Part, Score

SOUND_FONT = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")
MUSESCORE = Path("/usr/share/sounds/sf3/MuseScore_General.sf3")
NOTE_SECONDS = 2.56


def render(
    part: Part,
    *,
    seconds: float,
    sample_rate: int = 44100,
    reverb: bool = False,
    font: Path = SOUND_FONT,
) -> Recording:
    """The first `seconds` of a part on its General MIDI program, in mono."""
    if not shutil.which("fluidsynth") or not font.exists():
        raise SystemExit(f"Rendering needs the package fluidsynth, and the sound font {font}.")
    with tempfile.TemporaryDirectory() as folder:
        notes, sound = Path(folder, "notes.mid"), Path(folder, "sound.wav")
        write_score(notes, Score((part,)))
        options = [
            *("--no-midi-in", "--no-shell", "--quiet", "--chorus=0", f"--reverb={reverb:d}"),
            *(f"--sample-rate={sample_rate}", "--audio-file-format=float"),
            *("-o", "synth.dynamic-sample-loading=1", f"--fast-render={sound}"),
        ]
        subprocess.run(["fluidsynth", *options, str(font), str(notes)], check=True)
        length = round(seconds * sample_rate)
        samples = read_audio(sound).mono().samples[:, :length]
    samples = np.pad(samples, ((0, 0), (0, length - samples.shape[1])))
    return Recording(samples, sample_rate, part.name)


@cache
def isolated_notes(
    program: int, font: Path = SOUND_FONT, velocity: int = 80, *, rate: int = SAMPLE_RATE
) -> Floats:
    """Samples (keys, length) of a General MIDI program, each from the start of its sound."""
    period = 4
    pitches = enumerate(PIANO_PITCHES.tolist())
    notes = [(period * n, period * n + 2.8, pitch, velocity) for n, pitch in pitches]
    part = Part.from_notes("keys", notes, program=program)
    sound = resample(render(part, seconds=period * len(notes), sample_rate=32000, font=font), rate)
    delay = round(0.004 * rate)  # The synthesiser starts a note with its next block.
    return sound.samples.reshape(len(notes), -1)[:, delay:][:, : round(NOTE_SECONDS * rate)].copy()
