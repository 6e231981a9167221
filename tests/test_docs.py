"""The manual's examples run, and it agrees with the product."""

import doctest
import importlib
import re
import shutil
from pathlib import Path

import pytest

import stemfold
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


def test_the_guides_example_runs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert cli("demo").status == 0
    result = doctest.testfile(str(ROOT / "docs/guide.md"), module_relative=False, encoding="utf-8")
    assert result.attempted
    assert not result.failed


def test_the_array_tutorial_runs():
    page = ROOT / "docs/tutorials/factorise-an-array.md"
    result = doctest.testfile(str(page), module_relative=False, encoding="utf-8")
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize(
    "module", ["decompose", "divergence", "nmf2d", "log_frequency", "autoencoders"]
)
def test_the_docstrings_examples_run(module):
    result = doctest.testmod(importlib.import_module(f"stemfold._factor.{module}"))
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize("name", ["separate", "align", "transcribe", "train", "batch"])
def test_the_jobs_examples_run(name, demo, tmp_path, monkeypatch):
    shutil.copytree(demo, tmp_path / "stemfold-demo")
    monkeypatch.chdir(tmp_path)
    (example,) = doctest.DocTestFinder().find(getattr(stemfold, name), globs={})
    result = doctest.DocTestRunner().run(example)
    assert result.attempted
    assert not result.failed


def test_every_public_name_and_method_is_described():
    assert [name for name in stemfold.__all__ if f"`{name}" not in text("api.md")] == []
    assert [method.name for method in METHODS if f"`{method.name}`" not in text("guide.md")] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_names_and_flags_exist(page, cli):
    content = page.read_text("utf-8")
    links = re.findall(r"\]\((?!http)([^)#]+)", content)
    assert [link for link in links if not (page.parent / link).exists()] == []
    assert set(re.findall(r"\bstemfold\.([a-zA-Z]\w*)\(", content)) <= set(stemfold.__all__)
    for command, rest in re.findall(r"^ *stemfold ([a-z]+) ([^|#\n]*)", content, re.MULTILINE):
        if flags := re.findall(r"--[a-z-]+", rest):
            usage = cli(command, "--help").out
            assert [flag for flag in flags if flag not in usage] == []
