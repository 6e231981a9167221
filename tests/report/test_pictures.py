import numpy as np
import pytest
import soundfile

from stemfold._errors import InputError
from stemfold._recording import Recording
from stemfold._report import pictures, write_report


@pytest.mark.parametrize("rate", [8000, 44100, 192000])
def test_a_tone_lies_at_its_pitch_and_time_whatever_its_polarity(rate):
    times = np.arange(2 * rate) / rate
    tone = (np.sin(2 * np.pi * 880 * times) * (times > 1)).astype(np.float32)
    power = pictures.pitch_power(Recording(np.stack([tone, -tone]), rate))
    assert pictures.LOWEST_PITCH + (power.sum(axis=0).argmax() + 0.5) / 2 == pytest.approx(81, 0.01)
    levels = power.sum(axis=1)
    assert np.argmax(levels > levels.max() / 2) / len(power) == pytest.approx(0.5, abs=0.02)


def test_a_long_stem_has_a_bounded_picture_that_misses_no_click(monkeypatch):
    monkeypatch.setattr(pictures, "_MOST_COLUMNS", 50)
    samples = np.zeros((1, 50 * 8000), np.float32)
    samples[0, 8000 * np.arange(50) + np.random.default_rng(0).integers(500, 7500, 50)] = 1
    levels = pictures.pitch_power(Recording(samples, 8000)).sum(axis=1)
    assert len(levels) == 50
    assert levels.min() > 0.4 * levels.max()


@pytest.mark.filterwarnings("error")
def test_one_silent_sample_makes_a_report_that_is_not_replaced(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(1), 44100)
    arguments = {"stems": {"a": tmp_path / "a.wav"}, "title": "\udcff", "method": "", "score": None}
    assert '"link":"a.wav"' in write_report(tmp_path, **arguments).read_text(encoding="utf-8")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.wav", "report.html"]
    with pytest.raises(InputError, match="already exists"):
        write_report(tmp_path, **arguments)
