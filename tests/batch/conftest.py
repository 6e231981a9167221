import numpy as np
import pytest
import soundfile

from stemfold._batch import run
from stemfold._batch.tracks import run_track

NOTES = "part,onset,offset,pitch\nhigh,0,0.5,76\nlow,0,0.5,57\n"


@pytest.fixture
def add_track(tmp_path):
    """Write half a second of two tones, and its score, under tmp_path/in."""

    def add(name, level=0.2):
        path = tmp_path / "in" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        tones = np.sin(2 * np.pi * np.outer([659.3, 220], np.arange(4000) / 8000))
        soundfile.write(path, level * tones.sum(0), 8000)
        path.with_suffix(".csv").write_text(NOTES)
        return path

    return add


@pytest.fixture
def in_process(monkeypatch):
    """Spare the start of workers, where they are not the subject."""
    monkeypatch.setattr(run, "run_locally", lambda tracks, _: (run_track(t) for t in tracks))
