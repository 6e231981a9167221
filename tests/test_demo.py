import numpy as np
import soundfile


def test_demo_writes_stems_that_add_up_and_replaces_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = cli("demo")
    assert run.status == 0
    assert "warning" not in run.err
    assert "stemfold separate" in run.out
    assert "report.html" in run.out.splitlines()[-1]
    assert (tmp_path / "stemfold-demo" / "canon" / "report.html").is_file()

    mixture, _ = soundfile.read(tmp_path / "stemfold-demo" / "canon.ogg")
    paths = sorted((tmp_path / "stemfold-demo" / "canon").glob("*.wav"))
    assert [path.stem for path in paths] == ["cello", "clarinet", "flute"]
    stems = np.array([soundfile.read(path)[0] for path in paths])
    np.testing.assert_allclose(stems.sum(axis=0), mixture, atol=1e-4)
    assert min(stem.std() for stem in stems) > 0.2 * mixture.std()
    assert np.abs(np.corrcoef(stems.reshape(3, -1)) - np.eye(3)).max() < 0.3

    again = cli("demo")
    assert again.status == 2
    assert "--overwrite" in again.err
