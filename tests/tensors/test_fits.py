import json
import sys
from pathlib import Path

import numpy as np
import pytest

from stemfold import InputError, nmf, nmfd, ntf
from stemfold._factor.nmf2d import nmf2d
from stemfold._factor.saving import load_fit, save_fit
from stemfold._plots.factors import plot_fit

SAMPLES = Path(__file__).parents[1] / "samples"
V = np.random.default_rng(0).random((2, 12, 9))
FITS = {
    "nmf": lambda: nmf(V[0], 2, iterations=3),
    "nmfd": lambda: nmfd(V[0].astype(np.float32), 2, 3, iterations=3),
    "ntf": lambda: ntf(V, 2, iterations=3),
    "nmf2d": lambda: nmf2d(V, 2, 2, 4, iterations=3),
}


@pytest.mark.parametrize("name", FITS)
def test_a_factorisation_is_saved_loaded_and_drawn(tmp_path, name):
    fit = FITS[name]()
    save_fit(fit, tmp_path / "fit")
    loaded = load_fit(tmp_path / "fit")
    assert type(loaded) is type(fit)
    np.testing.assert_array_equal(loaded.reconstruct(), fit.reconstruct(), strict=True)
    np.testing.assert_array_equal(loaded.costs, fit.costs)
    assert {"Templates", "Activations"} < {axes.get_title() for axes in plot_fit(loaded).axes}
    with pytest.raises(InputError, match="already exists"):
        save_fit(fit, tmp_path / "fit")


def test_the_samples_of_version_1_still_load():
    fit = load_fit(SAMPLES / "fit-v1-nmf2d.npz")
    np.testing.assert_allclose(fit.reconstruct(), np.outer([1, 2, 3, 2], [1, 2, 1]), rtol=0.05)
    fit = load_fit(SAMPLES / "fit-v1-separation.npz")
    assert (fit.method, list(fit.sources)) == ("source-filter", ["source-1", "percussive"])
    source = fit.sources["source-1"]
    assert source.pitches[source.activations.sum(axis=1).argmax()] == 57
    np.testing.assert_allclose(source.gains, [0.75, 0.25], atol=0.01)


def rewritten(tmp_path, change):
    arrays = dict(np.load(SAMPLES / "fit-v1-separation.npz"))
    header = json.loads(str(arrays["header"]))
    change(header, arrays)
    np.savez(tmp_path / "fit.npz", **arrays | {"header": json.dumps(header)})
    return tmp_path / "fit.npz"


def test_the_command_draws_names_as_they_are(cli, tmp_path):
    path = rewritten(tmp_path, lambda header, _: header.update(sources=[r"$\oops$", "drums"]))
    assert cli("plot", path, "-o", tmp_path / "fit.png").status == 0
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    assert "--overwrite" in cli("plot", path, "-o", tmp_path / "fit.png").err
    assert ".png, .svg or .pdf" in cli("plot", path, "-o", tmp_path / "fit.txt").err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda header, _: header.update(version=2), "Upgrade stemfold"),
        (lambda header, _: header.update(format="other"), "not a saved fit"),
        (lambda header, _: header.update(hop_seconds="soon"), "damaged"),
        (lambda header, _: header.update(sources=[]), "damaged"),
        (lambda _, arrays: arrays.pop("0.gains"), "damaged"),
        (lambda _, arrays: arrays.update({"0.pitches": np.ones(99)}), "damaged"),
        (lambda _, arrays: arrays["0.filter"].fill(np.nan), "damaged"),
        (lambda _, arrays: arrays.update({"0.gains": np.array([{}, {}])}), "damaged"),
    ],
)
def test_bad_contents_are_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        load_fit(rewritten(tmp_path, change))


def test_bad_files_are_refused(cli, band, tmp_path):
    (tmp_path / "cut.npz").write_bytes((SAMPLES / "fit-v1-separation.npz").read_bytes()[:900])
    for path in (tmp_path / "cut.npz", band.audio, tmp_path / "missing.npz"):
        result = cli("plot", path, "-o", tmp_path / "fit.png")
        assert result.status == 2
        assert path.name in result.err


def test_a_missing_matplotlib_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(InputError, match=r"stemfold\[plot\]"):
        plot_fit(FITS["nmf"]())
