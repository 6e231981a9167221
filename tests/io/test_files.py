import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from stemfold._errors import InputError, StemfoldError
from stemfold._io import atomic_file, atomic_folder, files, safe_names


def contents(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in paths}


@pytest.fixture
def song(tmp_path):
    (tmp_path / "song/mine").mkdir(parents=True)
    (tmp_path / "song/violin.wav").write_text("old")
    (tmp_path / "song/mine/notes.txt").write_text("mine")
    return tmp_path / "song"


def test_a_file_appears_whole_or_not_at_all(tmp_path):
    path = tmp_path / "new/a.csv"
    with atomic_file(path) as draft:
        draft.write_text("first")
        assert not path.exists()
    with pytest.raises(InputError, match="--overwrite"), atomic_file(path):
        pytest.fail("The work began.")
    with pytest.raises(KeyboardInterrupt), atomic_file(path, overwrite=True) as draft:
        draft.write_text("second")
        raise KeyboardInterrupt
    assert contents(tmp_path) == {"new/a.csv": "first"}


@pytest.mark.parametrize("can_exchange", [True, False])
def test_replacing_a_folder_keeps_other_files(tmp_path, song, monkeypatch, can_exchange):
    if not can_exchange:
        monkeypatch.setattr(files, "_exchange", lambda *_: False)
    with pytest.raises(InputError, match="--overwrite"), atomic_folder(song):
        pytest.fail("The work began.")
    with atomic_folder(song, overwrite=True) as draft:
        (draft / "violin.wav").write_text("new")
    assert contents(tmp_path) == {"song/violin.wav": "new", "song/mine/notes.txt": "mine"}


def test_a_second_run_leaves_a_live_one_alone(tmp_path):
    with atomic_folder(tmp_path / "song") as draft:
        (draft / "a").write_text("first")
        with pytest.raises(StemfoldError, match="Another run"), atomic_folder(tmp_path / "song"):
            pass
    assert contents(tmp_path) == {"song/a": "first"}


@pytest.mark.parametrize(
    ("sabotage", "violin"),
    [
        ("files._flush = die", "old"),
        ("files._exchange = die", "old"),
        ("files._exchange = lambda a, b: die(b.rename(files._hidden(b, 'old')))", "old"),
        ("files.shutil.rmtree = die", "new"),
    ],
)
def test_the_next_run_clears_up_after_a_killed_one(tmp_path, song, sabotage, violin):
    script = f"""
import os, sys
from stemfold._io import files
die = lambda *_: os._exit(9)
{sabotage}
with files.atomic_folder(sys.argv[1], overwrite=True) as draft:
    (draft / "violin.wav").write_text("new")
"""
    assert subprocess.run([sys.executable, "-c", script, song]).returncode == 9
    with atomic_folder(song, overwrite=True):
        pass
    assert contents(tmp_path) == {"song/violin.wav": violin, "song/mine/notes.txt": "mine"}
    assert list(tmp_path.iterdir()) == [song]


def test_places_that_cannot_take_a_result(song):
    with pytest.raises(InputError, match="not a regular file"), atomic_file(song, overwrite=True):
        pass
    with pytest.raises(InputError, match="Cannot write"), atomic_folder(song / "violin.wav/a"):
        pass


def test_safe_names():
    names = ["../x", "<b>", "Viola", "viola", "viola 2", "NUL.a", "", "Flöte 笛", "-rf"]
    expected = ["_x", "_b_", "Viola", "viola 3", "viola 2", "_NUL.a", "part", "Flöte 笛", "_-rf"]
    assert safe_names(names) == expected


@given(st.lists(st.text() | st.sampled_from(["a", "A", "a.", "..", "é" * 300, "a 2"])))
def test_safe_names_are_distinct_single_names(names):
    safe = safe_names(names)
    assert len({name.casefold() for name in safe}) == len(names)
    for name in safe:
        assert Path(name).name == name and name[0] != "." and len(name.encode()) < 240
