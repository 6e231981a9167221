"""Playing notes on the Fluid General MIDI sound font.

On Debian and Ubuntu: apt-get install fluidsynth fluid-soundfont-gm.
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


def render(
    part: Part, *, seconds: float, sample_rate: int = 44100, reverb: bool = False
) -> Recording:
    """The first `seconds` of a part on its General MIDI program, in mono."""
    if not shutil.which("fluidsynth") or not SOUND_FONT.exists():
        raise SystemExit("Rendering needs the packages fluidsynth and fluid-soundfont-gm.")
    with tempfile.TemporaryDirectory() as folder:
        notes, sound = Path(folder, "notes.mid"), Path(folder, "sound.wav")
        write_score(notes, Score((part,)))
        options = [
            *("--no-midi-in", "--no-shell", "--quiet", "--chorus=0", f"--reverb={reverb:d}"),
            *(f"--sample-rate={sample_rate}", "--audio-file-format=float"),
            *("-o", "synth.dynamic-sample-loading=1", f"--fast-render={sound}"),
        ]
        subprocess.run(["fluidsynth", *options, str(SOUND_FONT), str(notes)], check=True)
        length = round(seconds * sample_rate)
        samples = read_audio(sound).mono().samples[:, :length]
    samples = np.pad(samples, ((0, 0), (0, length - samples.shape[1])))
    return Recording(samples, sample_rate, part.name)
