"""Tags are carried into stems and remixes. FFmpeg, through PyAV, reads them as a player would."""

from dataclasses import asdict, replace

import numpy as np
import pytest
import soundfile

import stemfold
from stemfold._io import open_audio
from stemfold._io.audio.output import write_file
from stemfold._io.audio.tags import Tags

TAGS = Tags(
    title="Humoreska (op. 101) 曲 🎻",
    artist="Dvořák",
    album="Encores",
    track="3/12",
    date="1894",
    genre="Classical",
)
FORMATS = ["wav", "flac", "mp3", "ogg"]


def as_played(path):
    with pytest.importorskip("av").open(path) as container:
        found = container.metadata | container.streams.audio[0].metadata
    return Tags(**{key.lower(): text for key, text in found.items() if key.lower() in asdict(TAGS)})


@pytest.fixture
def tagged(trio):
    write_file(trio.source[0], [trio.mixture[None]], 16000, 1, tags=TAGS, overwrite=True)
    return trio


@pytest.mark.parametrize("format", FORMATS)
def test_a_file_with_chosen_tags(tmp_path, format):
    path = tmp_path / f"a.{format}"
    write_file(path, [np.zeros((2, 5000), np.float32)], 44100, 2, tags=TAGS)
    assert as_played(path) == open_audio(path).tags == TAGS
    assert soundfile.info(path).frames == 5000


@pytest.mark.parametrize("format", FORMATS)
def test_stems_have_the_recordings_tags_and_their_parts_name(tagged, format):
    tagged.separate("--format", format)
    found = as_played(tagged.folder / f"viola.{format}")
    assert found.comment.startswith("stemfold stem")
    assert replace(found, comment="") == replace(TAGS, title=f"{TAGS.title} (viola)")


def test_a_remix_of_stems_has_the_recordings_tags(tagged, tmp_path):
    tagged.separate("--parts", "violin (1),violin (2),cello", "--only", "violin (1),violin (2)")
    stemfold.remix(tagged.folder, tmp_path / "a.wav", mute=["violin (2)"])
    found = replace(as_played(tmp_path / "a.wav"), comment="")
    assert found == replace(TAGS, title=f"{TAGS.title} (without violin (2))")


def test_a_remix_of_a_recording_has_its_tags(tagged, cli, tmp_path):
    cli("remix", *tagged.source, "--speed", "0.5", "-o", tmp_path / "a.flac")
    found = replace(as_played(tmp_path / "a.flac"), comment="")
    assert found == replace(TAGS, title=f"{TAGS.title} (remix, 50%)")


@pytest.mark.parametrize("format", FORMATS)
def test_unruly_texts_do_not_hide_that_a_stem_is_ours(trio, format):
    texts = dict.fromkeys(["title", "artist", "album", "genre"], "a\0b\n\udc80" + "🎻" * 9000)
    write_file(trio.source[0], [trio.mixture[None]], 16000, 1, tags=Tags(**texts), overwrite=True)
    trio.separate("--format", format)
    assert as_played(trio.folder / f"viola.{format}").artist == "a b " + "🎻" * 246
    assert len(list(trio.folder.iterdir())) == 3  # No receipt was needed.
