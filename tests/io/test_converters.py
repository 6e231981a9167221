import shutil
import sys
import zipfile

import pytest

from stemfold._errors import InputError, MissingExtraError, StemfoldWarning
from stemfold._io import musicxml_text, read_score

KERN = "**kern\n*M2/4\n=\n4c\n4e\n=\n2g\n==\n*-\n"
ABC = "X:1\nT:Reel\nM:2/4\nL:1/4\nK:C\nCE|G2|]\n"
MEI = """<mei xmlns="http://www.music-encoding.org/ns/mei" meiversion="4.0.0"><meiHead/>
<music><body><mdiv><score><scoreDef meter.count="2" meter.unit="4">
<staffGrp><staffDef n="1" lines="5"/>
</staffGrp></scoreDef><section><measure n="1"><staff n="1"><layer><note dur="4" oct="4" pname="c"/>
<note dur="4" oct="4" pname="e"/></layer></staff></measure><measure n="2"><staff n="1"><layer>
<note dur="2" oct="4" pname="g"/></layer></staff></measure></section></score></mdiv></body></music>
</mei>"""
CHORD = "<Chord><durationType>%s</durationType><Note><pitch>%d</pitch></Note></Chord>"
MUSESCORE = f"""<?xml version="1.0"?><museScore version="3.01"><Score><Division>480</Division>
<Part><Staff id="1"/></Part><Staff id="1"><Measure><voice><TimeSig><sigN>2</sigN><sigD>4</sigD>
</TimeSig>{CHORD % ("quarter", 60)}{CHORD % ("quarter", 64)}</voice></Measure>
<Measure><voice>{CHORD % ("half", 67)}</voice></Measure></Staff></Score></museScore>"""


def check(path):
    score = read_score(path)
    (part,) = score.parts
    assert (part.onsets.tolist(), part.pitches.tolist()) == ([0, 0.5, 1], [60, 64, 67])
    assert [(bar.number, bar.movement) for bar in score.bars] == [(1, 1), (2, 1)]
    assert musicxml_text(path).count("</measure>") == 2


@pytest.mark.parametrize("text", [KERN, ABC, MEI], ids=["kern", "ABC", "MEI"])
def test_formats_are_known_by_their_content(tmp_path, text):
    (tmp_path / "a.txt").write_text(text)
    check(tmp_path / "a.txt")


def test_the_tunes_of_a_book_are_movements(tmp_path):
    (tmp_path / "a.abc").write_text(f"{ABC}\nX:2\nT:Jig\nM:6/8\nL:1/8\nK:D\nF3A3|d6|]\n")
    score = read_score(tmp_path / "a.abc", movement=2)
    assert [title for _, title in score.movements] == ["No. 1 Reel", "No. 2 Jig"]
    assert score.parts[0].pitches.tolist() == [66, 69, 74]


DUETS = {
    "a.abc": """X:1\nM:2/4\nL:1/4\nV:1 name="Clarinet" transpose=-2\nV:2 name="Cello"\nK:C
[V:1] ^d d |1 e2 :|\n[V:2] C,2 |1 z2 :|\n[V:1] [2 g2 |]\n[V:2] [2 G,2 |]\n\nA faded cadence.""",
    "a.krn": """!!!OTL: Duet\n**kern,**kern\n*Icello,*I:[CLARINETTO]\n*,*ITrd1c2\n*>A,*>A
*M2/4,*M2/4\n=1,=1\n2C,4cc#\n.,4cc#\n=2,=2\n*>A1,*>A1\n2r,2dd\n=3:|!,=3:|!\n*>A2,*>A2\n2G,2ff\n==,==
*-,*-""".replace(",", "\t"),
    "a.mei": """<mei xmlns="http://www.music-encoding.org/ns/mei" meiversion="5.0"><meiHead>
<fileDesc><titleStmt><title>Duet</title></titleStmt></fileDesc></meiHead><music><body><mdiv><score>
<scoreDef meter.count="2" meter.unit="4"><staffGrp><staffDef n="1" trans.semi="-2" trans.diat="-1">
<label>Clarinet</label></staffDef><staffDef n="2" label="Cello"/></staffGrp></scoreDef><section>
<measure n="1"><staff n="1"><layer><note dur="4" oct="5" pname="d"><accid accid="s"/></note>
<note dur="4" oct="5" pname="d" accid.ges="s"/></layer></staff><staff n="2"><layer>
<note dur="2" oct="3" pname="c"/></layer></staff></measure><ending n="1">
<measure n="2" right="rptend"><staff n="1"><layer><note dur="2" oct="5" pname="e"/></layer></staff>
<staff n="2"><layer><mRest/></layer></staff></measure></ending><ending n="2"><measure n="3">
<staff n="1"><layer><note dur="2" oct="5" pname="g"/></layer></staff><staff n="2"><layer>
<note dur="2" oct="3" pname="g"/></layer></staff></measure></ending></section></score></mdiv>
</body></music></mei>""",
}


@pytest.mark.filterwarnings("error::stemfold.StemfoldWarning")
@pytest.mark.parametrize("name", DUETS)
def test_two_named_parts_with_endings_and_a_transposition(tmp_path, name):
    (tmp_path / name).write_text(DUETS[name])
    score = read_score(tmp_path / name)
    assert [bar.number for bar in score.bars] == [1, 2, 1, 3]
    assert {part.instrument: part.pitches.tolist() for part in score.parts} == {
        "clarinet": [73, 73, 74, 73, 73, 77],
        "cello": [48, 48, 55],
    }


def test_a_bad_tune_keeps_its_number_and_gets_a_warning(tmp_path):
    (tmp_path / "a.abc").write_text("\n".join([ABC, ABC.replace("G2", "[Q:1/0=3]G2"), ABC]))
    with pytest.warns(StemfoldWarning, match="left out tune 2, which cannot be read"):
        assert len(read_score(tmp_path / "a.abc", movement=3).parts[0]) == 3


def test_an_abc_file_cannot_have_another_opened(tmp_path):
    (tmp_path / "more.abh").write_text("cccc|\n")
    (tmp_path / "a.abc").write_text(f"{ABC}%%abc-include {tmp_path / 'more.abh'}\n")
    check(tmp_path / "a.abc")


def test_the_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "converter21", None)
    (tmp_path / "a.krn").write_text(KERN)
    with pytest.raises(MissingExtraError, match=r"as kern needs .*stemfold\[musicxml\]"):
        read_score(tmp_path / "a.krn")


@pytest.mark.skipif(not shutil.which("musescore3"), reason="MuseScore is not installed")
def test_musescore_converts_its_own_files(tmp_path):
    with zipfile.ZipFile(tmp_path / "-a.mscz", "w") as archive:
        archive.writestr("a.mscx", MUSESCORE)
    check(tmp_path / "-a.mscz")


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.mscx", MUSESCORE, "was not found. Export MusicXML"),
        ("a.sib", "SIBELIUS", "Sibelius file. Export it"),
        ("scan", "%PDF-1.7", "(?s)Audiveris.*cpdl.org"),
        ("a.jpg", "JFIF", "PDF or a picture"),
        ("a.mei", "<mei><music>", "not well-formed"),
        ("a.krn", "**kern\t**kern\n4c\n*-", "cannot be read as kern"),
        ("a.mei", f'<!DOCTYPE mei [<!ENTITY a "b">]>{MEI}', "entities"),
    ],
    ids=range(7),
)
def test_unusable_files(tmp_path, monkeypatch, name, text, cause):
    monkeypatch.setenv("STEMFOLD_MUSESCORE", str(tmp_path / "missing"))
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_score(tmp_path / name)


@pytest.mark.filterwarnings("error::stemfold.StemfoldWarning")
@pytest.mark.parametrize(
    ("tune", "pitches"),
    [
        ("V:B middle=d clef=bass transpose=-24\nK:C\n[V:B] c d|", [[48, 50]]),
        ("K:C bass m=d t=-26\nc d|", [[46, 48]]),
        ("K:G transpose=+2 % up\n|: F G :|", [[68, 69, 68, 69]]),
        ("K:C clef=treble-8 octave=1\nc d|", [[72, 74]]),
        ("K:C clef=treble transpose=-8\nc d|", [[64, 66]]),
        ("K:C octave=-1\nc [K:clef=bass] c|[K:G] f [K:octave=0] f|", [[60, 60, 66, 78]]),
        ("K:C transpose=1\nV:1\nc2|\nV:2 octave=-1\nc2|\nV:1\nd2|\nV:2\nd2|", [[73, 75], [61, 63]]),
        ('V:1 name="t=5 bass"\nV:2 sound=c_B\nK:C\nV:1\nc2|\nV:2\nc2|', [[72], [70]]),
        ("K:C\nV:1 transpose=-2\n%%MIDI transpose -1\nc2|\nV:1\nc2|", [[69, 69]]),
        ("%%score (1 2)\nV:1\nV:2 transpose=-12\nK:C\nV:1\nc2|\nV:2\nc2|", [[60, 72]]),
    ],
    ids=range(10),
)
def test_abc_transpositions_add_up_and_last(tmp_path, tune, pitches):
    (tmp_path / "a.abc").write_text(f"X:1\nM:2/4\nL:1/4\n{tune}\n")
    assert [part.pitches.tolist() for part in read_score(tmp_path / "a.abc").parts] == pitches


def test_abc_middle_alone_sounds_as_typed_and_says_so(tmp_path):
    (tmp_path / "a.abc").write_text(ABC.replace("K:C", "K:C bass middle=d"))
    with pytest.warns(StemfoldWarning, match="middle= moves only the print"):
        check(tmp_path / "a.abc")


@pytest.mark.parametrize(("written", "read"), [("(2+2+3)/8", "2+2+3/8"), ("len('abc')/4", "4/4")])
def test_an_abc_metre_is_added_up_and_not_run(tmp_path, written, read):
    (tmp_path / "a.abc").write_text(ABC.replace("2/4", written))
    assert str(read_score(tmp_path / "a.abc").bars[0].metre) == read
