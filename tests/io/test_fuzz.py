"""A damaged file gives a sound result or an `InputError`, and nothing else."""

import io
import re
import zipfile

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from stemfold._errors import InputError
from stemfold._io import open_audio, read_score, write_score

MIDI = bytes.fromhex(
    "4d546864 00000006 0001 0002 0060 4d54726b 0000000b 00ff510307a120 00ff2f00 4d54726b 00000023"
    "00ff030141 00c005 00b0407f 00903c40 603c00 00f001f7 00992440 608924 00 00ff2f00"
)
TABLE = b'Title\npart;onset;offset;pitch;velocity\n"a";0,5;1;C#4;64\nb;1;2.5;60;\n'
XML = b"""<?xml version="1.0" encoding="ISO-8859-1"?><score-partwise><part-list><score-part id="1">
<midi-instrument><midi-program>5</midi-program></midi-instrument></score-part></part-list>
<part id="1"><measure><attributes><divisions>2</divisions><time><beats>3</beats><beat-type>4
</beat-type></time><transpose><chromatic>-2</chromatic></transpose></attributes><sound tempo="90"/>
<note><pitch><step>C</step><alter>1</alter><octave>4</octave></pitch><duration>2</duration>
<tie type="start"/><voice>1</voice></note><backup><duration>1</duration></backup>
<forward><duration>4</duration></forward></measure><measure><barline>
<ending number="1" type="start"/><repeat direction="backward" times="3"/></barline>
<sound dacapo="yes"/></measure></part></score-partwise>"""


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.xml"), content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def encoded(container):
    soundfile.write(buffer := io.BytesIO(), np.sin(np.arange(60)) / 2, 8000, format=container)
    return buffer.getvalue()


@st.composite
def damaged(draw, original):
    """The file with some bytes overwritten, and some of its numbers made extreme."""
    data = bytearray(original)
    for _ in range(draw(st.integers(1, 3))):
        numbers = list(re.finditer(rb"(?<=[>\";])-?\d+(?=[<\";\n])", bytes(data)))
        if numbers and draw(st.booleans()):
            start, stop = draw(st.sampled_from(numbers)).span()
            values = [b"", b"0", b"-1", b"0.3", b"nan", b"inf", b"1e308", b"1e-320", b"9" * 30]
            data[start:stop] = draw(st.sampled_from(values))
        else:
            start, patch = draw(st.integers(0, len(data))), draw(st.binary(max_size=4))
            data[start : start + max(1, len(patch))] = patch
    return bytes(data)


SCORES = {"a.mid": MIDI, "a.csv": TABLE, "a.xml": XML, "a.mxl": zipped(XML)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.mark.parametrize("name", SCORES)
def test_the_undamaged_scores_are_read(folder, name):
    (folder / name).write_bytes(SCORES[name])
    assert len(read_score(folder / name).parts[0]) > 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("name", SCORES)
@given(source=st.data())
def test_scores(folder, name, source):
    (folder / name).write_bytes(source.draw(damaged(SCORES[name])))
    try:
        score = read_score(folder / name)
    except InputError as error:
        assert name in str(error)
        return
    for part in score.parts:
        assert np.all((part.onsets >= 0) & (part.onsets <= part.offsets) & (part.offsets < 1e5))
        assert np.all((part.pitches >= 0) & (part.pitches <= 127))
    write_score(folder / "copy.mid", score, overwrite=True)


@pytest.mark.parametrize("container", ["WAV", "MP3"])
@given(source=st.data())
def test_audio_headers(folder, container, source):
    path = folder / f"a.{container}"
    path.write_bytes(source.draw(damaged(encoded(container))))
    try:
        audio = open_audio(path)
    except InputError as error:
        assert path.name in str(error)
        return
    assert audio.excerpt(0, audio.length).samples.shape == (audio.channels, audio.length)
