from types import SimpleNamespace

import numpy as np
import pytest
import soundfile


@pytest.fixture
def trio(tmp_path, cli):
    """Half a second of three tones, and a function that separates it into `folder`."""
    tones = 0.2 * np.sin(2 * np.pi * np.outer([659.3, 392, 110], np.arange(8000) / 16000))
    audio, score = tmp_path / "trio.wav", tmp_path / "trio.csv"
    soundfile.write(audio, tones.sum(0), 16000, subtype="FLOAT")
    score.write_text("part,onset,offset,pitch\nflute,0,0.5,76\nviola,0,0.5,67\ncello,0,0.5,45\n")
    source = audio, "--score", score, "--aligned"
    return SimpleNamespace(
        mixture=tones.sum(0),
        source=source,
        folder=tmp_path / "out/trio",
        separate=lambda *options: cli("separate", *source, "-o", tmp_path / "out", *options),
    )
