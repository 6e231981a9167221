"""Playing notes on a General MIDI sound font, which is Fluid unless another is named.

On Debian and Ubuntu: apt-get install fluidsynth fluid-soundfont-gm musescore-general-soundfont.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from stemfold._io import read_audio, write_score
from stemfold._recording import Recording
from stemfold._score import Part, Score

SOUND_FONT = Path("/usr/share/sounds/sf2/FluidR3_GM.sf2")
MUSESCORE = Path("/usr/share/sounds/sf3/MuseScore_General.sf3")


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
