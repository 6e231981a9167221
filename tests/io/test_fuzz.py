"""A damaged file gives a sound result or an `InputError`, and nothing else."""

import io
import json
import re
import zipfile

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

from stemfold._errors import InputError
from stemfold._io import open_audio, read_score, write_score
from stemfold._io.scores.summary import summarise

MIDI = bytes.fromhex(
    "4d546864 00000006 0001 0002 0060 4d54726b 00000018 00ff510307a120 00ff580403021808"
    "10ff060141 00ff2f00 4d54726b 00000033 00ff0301c1 00c005 00b0407f 00b00078 00903c40 603c00"
    "00f00a41104212401a15020ff7 00992440 608924 00 00ff2f00"
)
TABLE = b'Title\npart;onset;offset;pitch;velocity\n"a";0,5;1;C#4;64\nb;1;2.5;60;\n'
XML = b"""<?xml version="1.0" encoding="ISO-8859-1"?><score-partwise><part-list><score-part id="1">
<midi-instrument><midi-program>5</midi-program><midi-unpitched>39</midi-unpitched></midi-instrument>
</score-part></part-list><part id="1"><measure number="2"><attributes><divisions>2</divisions>
<key><fifths>3</fifths></key><time><beats>3</beats><beat-type>4</beat-type></time>
<clef number="1"><clef-octave-change>-1</clef-octave-change></clef><transpose>
<chromatic>-2</chromatic><octave-change>1</octave-change></transpose></attributes>
<sound tempo="90" segno="1"/>
<note><grace/><pitch><step>D</step><octave>4</octave></pitch></note>
<note><pitch><step>C</step><alter>1</alter><octave>4</octave></pitch><duration>2</duration>
<tie type="start"/><voice>1</voice><staff>1</staff><notations><slide type="start" number="1"/>
<ornaments><trill-mark/><wavy-line type="start"/></ornaments></notations></note>
<backup><duration>1</duration></backup><note><unpitched/><duration>1</duration></note>
<note><pitch><step>G</step><alter>0</alter><octave>4</octave></pitch><duration>3</duration>
<voice>2</voice><notations><slide type="stop"/><ornaments><wavy-line type="stop"/></ornaments>
</notations></note><forward><duration>4</duration></forward></measure><measure number="3">
<attributes><measure-style><measure-repeat type="start">1</measure-repeat></measure-style>
</attributes><direction><direction-type><metronome><beat-unit>half</beat-unit>
<per-minute>40</per-minute></metronome></direction-type></direction><barline>
<ending number="1" type="start"/><repeat direction="backward" times="3"/></barline>
<sound dacapo="yes" time-only="1"/></measure><measure number="1"/></part></score-partwise>"""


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


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore::stemfold.StemfoldWarning")
@pytest.mark.parametrize("name", SCORES)
@settings(max_examples=100)
@given(source=st.data(), split=st.booleans())
def test_scores(folder, name, source, split):
    (folder / name).write_bytes(source.draw(damaged(SCORES[name])))
    try:
        score = read_score(folder / name, split_voices=split)
    except InputError as error:
        assert name in str(error)
        return
    for part in score.parts:
        assert np.all((part.onsets >= 0) & (part.onsets <= part.offsets) & (part.offsets < 1e5))
        assert np.all((part.pitches >= 0) & (part.pitches <= 127))
        assert np.all((part.ornaments.pitches >= 0) & (part.ornaments.pitches <= 127))
    times = [time for bar in score.bars for time in (bar.start, *bar.beats, bar.stop)]
    assert np.all(np.diff(times) > -1e-6)
    json.dumps(summarise(score), allow_nan=False)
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
