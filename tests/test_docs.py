"""The manual's examples run, and it agrees with the product."""

import doctest
import importlib
import json
import re
import shutil
import sys
from pathlib import Path

import pytest

import stemfold
from scripts import make_site
from stemfold._cli import main
from stemfold._methods import METHODS

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CREDITS.md", *sorted(ROOT.glob("docs/**/*.md"))]


def text(name):
    return (ROOT / "docs" / name).read_text("utf-8")


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with pytest.raises(SystemExit, match="0"):
        main(["demo", "--quiet", "-o", str(folder)])
    return folder


@pytest.fixture
def beside_demo(demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "stemfold-demo")
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", ["guide.md", "methods.md", "tutorials/factorise-an-array.md"])
def test_the_pages_examples_run(page, beside_demo):
    result = doctest.testfile(str(ROOT / "docs" / page), module_relative=False, encoding="utf-8")
    assert result.attempted
    assert not result.failed


def test_the_manuals_own_method_runs_from_the_working_folder(beside_demo, cli, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    (code,) = re.findall(r"```python\n(.*?)```", text("methods.md"), re.DOTALL)
    Path("combs.py").write_text(code)
    assert "iterations=10" in cli("info", "combs:Combs").out
    inputs = "stemfold-demo/canon.ogg", "--score", "stemfold-demo/canon.mid"
    assert cli("separate", *inputs, "--method", "combs:Combs").status == 0
    qualities = stemfold.evaluate("stemfold-demo/canon", "separated/canon")
    assert min(quality.sdr for quality in qualities.values()) > 8


@pytest.mark.parametrize(
    "module",
    [
        *("signal", "score", "model", "methods", "_settings"),
        *("_factor.decompose", "_factor.divergence", "_factor.nmf2d"),
        *("_factor.log_frequency", "_factor.autoencoders"),
    ],
)
def test_the_docstrings_examples_run(module, beside_demo):
    result = doctest.testmod(importlib.import_module(f"stemfold.{module}"))
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("name", ["separate", "align", "transcribe", "train", "batch"])
def test_the_jobs_examples_run(name, beside_demo):
    (example,) = doctest.DocTestFinder().find(getattr(stemfold, name), globs={})
    result = doctest.DocTestRunner().run(example)
    assert result.attempted
    assert not result.failed


def test_every_method_is_in_the_guide():
    assert [method.name for method in METHODS if f"`{method.name}`" not in text("guide.md")] == []


def test_the_reference_has_every_released_member():
    released = json.loads((ROOT / "tests/samples/released-interface.json").read_text("utf-8"))
    entries = make_site.reference(ROOT)
    for name, members in released["attributes"].items():
        attributes = re.findall(r"^ +(\w+): ", getattr(stemfold, name).__doc__, re.MULTILINE)
        inherited = re.findall(r"`(\w+)`", text("api.md"))
        assert set(members) <= {*entries[f"stemfold.{name}"], *attributes, *inherited}


@pytest.mark.parametrize(
    ("docstring", "message"), [("Does it.", "has no entry"), (None, "has no docstring")]
)
def test_an_undocumented_public_name_fails_the_site(docstring, message, monkeypatch, capsys):
    new = type("New", (), {"__doc__": docstring})
    monkeypatch.setattr(stemfold.signal, "New", new, raising=False)
    monkeypatch.setattr(stemfold.signal, "__all__", [*stemfold.signal.__all__, "New"])
    assert make_site.build() == 1
    assert f"stemfold.signal.New {message}" in capsys.readouterr().err


def test_a_broken_link_or_anchor_fails_the_site(tmp_path, capfd):
    pytest.importorskip("mkdocs")
    shutil.copytree(ROOT / "docs", tmp_path / "docs")
    for entry in ROOT.iterdir():
        if entry.name not in ("docs", "build"):
            (tmp_path / entry.name).symlink_to(entry)
    with (tmp_path / "docs/guide.md").open("a") as page:
        page.write("\n[A page](nowhere.md) and [a heading](batch.md#nothing)\n")
    assert make_site.build(tmp_path) == 1
    warnings = re.findall(r"WARNING +-.*", capfd.readouterr().err)
    assert len(warnings) == 2
    assert "nowhere.md" in warnings[0] and "#nothing" in warnings[1]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_names_and_flags_exist(page, cli):
    content = page.read_text("utf-8")
    assert set(re.findall(r"\bstemfold\.([a-zA-Z]\w*)\(", content)) <= set(stemfold.__all__)
    for command, rest in re.findall(r"^ *stemfold ([a-z]+) ([^|#\n]*)", content, re.MULTILINE):
        if flags := re.findall(r"--[a-z-]+", rest):
            usage = cli(command, "--help").out
            assert [flag for flag in flags if flag not in usage] == []
