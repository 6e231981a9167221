import sys
import zipfile

import numpy as np
import pytest

from bench.scores import against_partitura
from stemfold._errors import InputError
from stemfold._io import limits, musicxml_text, quarter_seconds, read_score

BACK = '<barline><repeat direction="backward"/></barline>'


def note(step="C", quarters=1, extra="", alter=0):
    pitch = f"<pitch><step>{step}</step><alter>{alter}</alter><octave>4</octave></pitch>"
    return f"<note>{extra}{pitch}<duration>{quarters}</duration></note>"


def document(*measures, header=""):
    first = "<attributes><divisions>1</divisions></attributes>"
    return (
        f'<?xml version="1.0"?><score-partwise><part-list><score-part id="P">{header}</score-part>'
        f'</part-list><part id="P"><measure>{first}{"</measure><measure>".join(measures)}'
        "</measure></part></score-partwise>"
    )


@pytest.fixture
def path(tmp_path):
    return tmp_path / "piece.musicxml"


def notes(path):
    (part,) = read_score(path).parts
    return np.c_[part.onsets, part.offsets, part.pitches].round(4).tolist()


def test_pickup_tie_grace_note_and_gap(path):
    gap = "<forward><duration>1</duration></forward>"
    start, stop = '<tie type="start"/>', '<tie type="stop"/>'
    grace = note("D", 0, "<grace/>")
    path.write_text(document(note(extra=start), note(extra=stop) + gap, grace + note("E")))
    assert notes(path) == [[0, 1, 60], [1.4375, 1.5, 62], [1.5, 2, 64]]


def test_sounding_pitch(path):
    down = "<transpose><chromatic>-2</chromatic><octave-change>-1</octave-change></transpose>"
    cue = note(extra="<cue/>").replace("<note>", '<note print-object="no">')
    path.write_text(document(f"<attributes>{down}</attributes>{cue}{note(alter=0.3)}"))
    assert notes(path) == [[0.5, 1, 46.3]]


@pytest.mark.parametrize(
    ("software", "clef", "pitch"),
    [("Sibelius 7", -1, 60), ("Sibelius 7", 0, 48), ("Other", -1, 48)],
)
def test_sibelius_writes_a_tenors_octave_twice(path, software, clef, pitch):
    staff = (
        f"<attributes><clef><clef-octave-change>{clef}</clef-octave-change></clef>"
        "<transpose><octave-change>-1</octave-change></transpose></attributes>"
    )
    made = f"<identification><software>{software}</software></identification><part-list>"
    path.write_text(document(staff + note()).replace("<part-list>", made))
    assert notes(path) == [[0, 0.5, pitch]]


ON_SECOND_STAFF = "<backup><duration>1</duration></backup>" + note(extra="<staff>2</staff>")
UNPITCHED = "<note><unpitched/><duration>1</duration></note>"


@pytest.mark.parametrize(
    ("attributes", "content", "expected"),
    [
        ("<transpose><double/></transpose>", "", [[0, 0.5, 48], [0, 0.5, 60]]),
        ('<transpose><double above="yes"/></transpose>', "", [[0, 0.5, 60], [0, 0.5, 72]]),
        ('<clef number="2"><sign>TAB</sign></clef>', ON_SECOND_STAFF, [[0, 0.5, 60]]),
        ("<clef><sign>TAB</sign></clef>", "", [[0, 0.5, 60]]),
        ("", UNPITCHED + note("E", extra="<chord/>"), [[0, 0.5, 60], [0.5, 1, 64]]),
    ],
    ids=["double", "double above", "tablature", "tablature alone", "unpitched in a chord"],
)
def test_which_notes_sound(path, attributes, content, expected):
    path.write_text(document(f"<attributes>{attributes}</attributes>{note()}{content}"))
    assert notes(path) == expected


@pytest.mark.parametrize("clef", ["G", "percussion"])
def test_channel_10_is_drums_only_on_a_drum_staff(path, clef):
    header = "<midi-instrument><midi-channel>10</midi-channel></midi-instrument>"
    staff = f"<attributes><clef><sign>{clef}</sign></clef></attributes>"
    path.write_text(document(staff + note(), header=header))
    assert read_score(path).parts[0].is_drums == (clef == "percussion")


@pytest.mark.parametrize(("name", "key"), [("Triangle", 81), ("Gran cassa", 36), ("Hi-hat", 42)])
def test_an_unpitched_part_is_known_by_its_name(path, name, key):
    path.write_text(document(UNPITCHED, header=f"<part-name>{name}</part-name>"))
    assert notes(path) == [[0, 0.5, key]]


def test_a_measure_repeat_sign_plays_the_measure_before(path):
    sign = '<measure-style><measure-repeat type="start">1</measure-repeat></measure-style>'
    path.write_text(document(note(), f"<attributes>{sign}</attributes>"))
    assert notes(path) == [[0, 0.5, 60], [0.5, 1, 60]]


def test_a_repeat_returns_to_its_own_tempo(path):
    mark = (
        "<direction><direction-type><metronome><beat-unit>half</beat-unit>"
        "<per-minute>c. 15</per-minute></metronome></direction-type></direction>"
    )
    path.write_text(document('<sound tempo="60"/>' + note(), mark + note("D") + BACK))
    assert notes(path) == [[0, 1, 60], [1, 3, 62], [3, 4, 60], [4, 6, 62]]
    assert quarter_seconds(path, [0.5, 3.5]).tolist() == [0.5, 5]


def test_unpitched_notes_get_general_midi_keys(path):
    header = '<midi-instrument id="a"><midi-unpitched>43</midi-unpitched></midi-instrument>'
    place = "<display-step>F</display-step><display-octave>4</display-octave>"
    hit = f'<note><unpitched>{place}</unpitched><duration>1</duration><instrument id="%s"/></note>'
    path.write_text(document(hit % "a" + hit % "b", header=header))
    assert notes(path) == [[0, 0.5, 42], [0.5, 1, 36]]
    assert read_score(path).parts[0].is_drums


def test_timewise_zipped_and_utf16(path):
    measure = f'<measure><part id="P"><attributes><divisions>1</divisions></attributes>{note()}'
    text = f"<score-timewise>{f'{measure}</part></measure>' * 2}</score-timewise>"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("score.xml", text.encode("utf-16"))
    assert notes(path) == [[0, 0.5, 60], [0.5, 1, 60]]
    path.write_text(partwise := musicxml_text(path))
    assert partwise.startswith("<score-partwise>")
    assert notes(path) == [[0, 0.5, 60], [0.5, 1, 60]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('<!DOCTYPE a [<!ENTITY b "c"><!ENTITY d "&b;&b;">]><a>&d;</a>', "entities"),
        ("<a>" * 1000, "nesting"),
        ("<html></html>", "not a MusicXML score"),
        (document(note())[:-9], "not well-formed"),
        (document(note("Q")), "not valid MusicXML"),
        (document(note(extra=f"<staff>{10**30}</staff>")), "a staff.s number"),
        (document(note(quarters=10**9)), "24 hours"),
        (document(note() + BACK.replace("/>", ' times="999999999"/>')), "measures"),
        (document(note() * 99 + BACK.replace("/>", ' times="20000"/>')), "1,000,000 notes"),
    ],
    ids=range(9),
)
def test_unusable_files(path, text, cause):
    path.write_text(text)
    with pytest.raises(InputError, match=f"piece.musicxml.*{cause}"):
        read_score(path)


def test_unpacked_size_is_limited(path, monkeypatch):
    monkeypatch.setattr(limits, "TEXT_BYTES", limits.Limit(9000, "bytes"))
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("score.xml", " " * 10_000)
    with pytest.raises(InputError, match="9,000 bytes"):
        read_score(path)


def test_music21_is_not_needed(path, monkeypatch):
    monkeypatch.setitem(sys.modules, "music21", None)
    path.write_text(document(note()))
    assert notes(path) == [[0, 0.5, 60]]


@pytest.mark.parametrize("name", ["complex", "dacapo", "volta_numbers"])
def test_published_unfoldings(data, name):
    stem = data / f"formats/musicxml_partitura/test_unfold_{name}"
    assert notes(f"{stem}.xml") == notes(f"{stem}_result.xml")


def test_published_transpositions_sound_in_unison(data):
    score = read_score(data / "formats/musicxml/72b-TransposingInstruments-Full.xml")
    assert [part.pitches.tolist() for part in score.parts] == [[72]] * 11


@pytest.mark.parametrize("name", ["performances/forelle/score.mxl", "mozart-k265/short.musicxml"])
def test_partitura_reads_the_same_notes(data, name):
    pytest.importorskip("partitura")
    assert list(+against_partitura(data / name)) == ["both"]
