"""What a batch finds, skips, redoes and records."""

import inspect
import json
import os
import shutil
from dataclasses import fields
from pathlib import Path

import pytest

import stemfold
from stemfold._batch import batch
from stemfold._io.stem_folders import read_receipt
from stemfold._jobs.folder import OPTIONS
from stemfold._jobs.separate import Request
from stemfold._options import flag

pytestmark = pytest.mark.usefixtures("in_process")
SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.fixture
def statuses(tmp_path):
    def run(source="in", **options):
        records = batch(tmp_path / source, tmp_path / "out", aligned=True, **options)
        return [record.status for record in records]

    return run


def visible(folder):
    return sorted(path.name for path in folder.iterdir() if path.name[0] != ".")


def test_a_rerun_redoes_only_what_changed(tmp_path, add_track, statuses):
    a, b = add_track("a.wav"), add_track("b.wav")
    assert statuses() == ["done", "done"]
    a.touch()
    assert statuses(format="wav", quality="normal") == ["skipped", "skipped"]
    before = a.stat()
    add_track("a.wav", level=0.1)
    os.utime(a, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert statuses() == ["done", "skipped"]
    b.with_suffix(".csv").write_text("part,onset,offset,pitch\nx,0,1,76\ny,0,1,57\n")
    assert statuses() == ["skipped", "done"]
    assert visible(tmp_path / "out/b") == ["x.wav", "y.wav"]
    (tmp_path / "out/a/low.wav").write_bytes(b"damaged")
    assert statuses() == ["done", "skipped"]
    (tmp_path / "in").rename(tmp_path / "moved")
    assert statuses("moved") == ["skipped", "skipped"]
    assert statuses("moved", format="flac") == ["done", "done"]
    assert visible(tmp_path / "out/a") == ["high.flac", "low.flac"]


def test_other_results_need_overwrite(tmp_path, add_track, statuses):
    add_track("a.wav")
    add_track("other/a.wav", level=0.1)
    (tmp_path / "in/other").rename(tmp_path / "other")
    assert statuses() == ["done"]
    assert statuses("other") == ["failed"]
    (tmp_path / "out/a/low.flac").write_text("mine")
    assert statuses(format="flac") == ["failed"]
    assert (tmp_path / "out/a/low.flac").read_text() == "mine"
    assert statuses("other", overwrite=True) == ["done"]


def test_namesakes_get_folders_of_their_own(tmp_path, add_track):
    for name in ("a.wav", "a.flac", "a-wav.wav", "b.wav", "b/a.wav", "ü/Ö.wav"):
        add_track(name)
    output = tmp_path / "in/out"
    for status in ("done", "skipped"):
        records = batch(tmp_path / "in", output, aligned=True)
        assert {record.status for record in records} == {status}
        names = [record.folder.relative_to(output).as_posix() for record in records]
        assert names == ["a-wav", "a-flac", "a-wav 2", "b-wav", "b/a", "ü/Ö"]


def test_a_bad_file_costs_only_its_track(tmp_path, add_track, cli):
    add_track("bad.wav").write_text("not sound")
    add_track("good.wav")
    run = cli("batch", tmp_path / "in", "-o", tmp_path / "out", "--aligned", "--json")
    summary = json.loads(run.out)
    assert (run.status, summary["done"], summary["failed"]) == (1, 1, 1)
    assert "bad.wav" in run.err
    assert visible(tmp_path / "out") == ["batch.jsonl", "good"]


def test_records_keep_their_format_and_survive_a_torn_line(tmp_path, add_track, statuses):
    add_track("a.wav")
    log, sample = tmp_path / "out/batch.jsonl", (SAMPLES / "batch-1.jsonl").read_text()
    log.parent.mkdir()
    log.write_text(sample + '{"version": 1, "ti')
    statuses()
    old, new = map(json.loads, log.read_text().splitlines())
    assert {k: type(v) for k, v in old.items()} == {k: type(v) for k, v in new.items()}


def test_a_receipt_of_version_1_still_counts(tmp_path, add_track, statuses):
    add_track("a.wav")
    statuses()
    folder = tmp_path / "out/a"
    shutil.copy(SAMPLES / "batch-receipt-1.json", folder / ".stemfold.json")
    assert list(read_receipt(folder).sizes) == ["high.wav", "low.wav"]
    assert statuses() == ["skipped"]


@pytest.mark.parametrize(
    ("encoding", "text"),
    [
        ("utf-8", 'audio,score,parts,bits,aligned\nx/é.wav,x/é.csv,"a,b",16,yes\ny/é.wav,y/é.csv'),
        (
            "utf-16",
            "Title\n\nAudio;Score;Parts;Bits;Aligned\r\n"
            "x\\é.wav;x\\é.csv;a, b;16,0;WAHR\r\n;;;;\r\ny/é.wav;y/é.csv;;;",
        ),
    ],
)
def test_a_manifest_sets_options_by_row(tmp_path, add_track, encoding, text):
    add_track("x/é.wav"), add_track("y/é.wav")
    (tmp_path / "in/list.csv").write_bytes(text.encode(encoding))
    first, second = batch(tmp_path / "in/list.csv", tmp_path / "out", bits=24, aligned=True)
    assert first.stems == {part: tmp_path / f"out/x/é/{part}.wav" for part in "ab"}
    assert (first.options["bits"], second.options["bits"]) == (16, 24)
    assert second.stems["low"] == tmp_path / "out/y/é/low.wav"


def test_a_bad_row_is_named(tmp_path, add_track):
    add_track("a.wav")
    rows = "audio,score,aligned,metod\na.wav,a.csv,perhaps\n,a.csv\na.wav,a.csv,1"
    (tmp_path / "in/list.csv").write_text(rows)
    with pytest.warns(stemfold.StemfoldWarning, match="metod"):
        bad, empty, good = batch(tmp_path / "in/list.csv", tmp_path / "out")
    assert bad.error == "list.csv, line 2: aligned must be yes or no, not 'perhaps'."
    assert "line 3" in empty.error
    assert good.status == "done"


@pytest.mark.parametrize(
    "options", [{"workers": 0}, {"method": "magic"}, {"format": "flac", "bits": 32}, {"colour": 1}]
)
def test_unusable_options_stop_it_at_once(tmp_path, add_track, statuses, options):
    add_track("a.wav")
    with pytest.raises(stemfold.InputError):
        statuses(**options)
    assert not (tmp_path / "out").exists()


def test_every_option_is_everywhere(cli):
    for command in ("separate", "batch"):
        text = cli(command, "--help").out
        assert all(flag(name) in text for name in OPTIONS)
    keywords = inspect.signature(stemfold.separate).parameters
    assert {field.name for field in fields(Request)} - set(keywords) == {"save_fit"}
