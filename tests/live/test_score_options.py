import numpy as np
import soundfile

from stemfold._io import write_score
from stemfold._live import LiveSeparator
from tests.io.test_parts import voice


def test_a_score_in_another_key_gives_the_same_stems(duet, cli, tmp_path):
    write_score(score := tmp_path / "low.csv", duet.score.transposed(-3))
    assert cli("live", duet.audio, "--score", score, "--transpose", 3, "-o", tmp_path).status == 0
    expected = duet.stream(duet.mixture)
    assert np.array_equal(soundfile.read(tmp_path / "duet" / "high.wav")[0], expected[0])
    assert np.array_equal(duet.stream(duet.mixture, score, transpose=3), expected)


def test_one_movement_in_its_voices(duet, cli, tmp_path):
    bars = [(1, "C5"), (2, "C5"), (1, "E5+C5 F5+D5")]
    music = "".join(f'<measure number="{n}">{voice(chords)}</measure>' for n, chords in bars)
    (path := tmp_path / "a.xml").write_text(
        f"<score-partwise><part>{music}</part></score-partwise>"
    )
    live = LiveSeparator(path, sample_rate=8000, movement=2, split_voices=True)
    assert live.parts == ("voice 1", "voice 2")
    hints = cli("live", duet.audio, "--score", path, "-o", tmp_path).err
    assert "--split-voices gives" in hints
    assert "has 2 movements" in hints
