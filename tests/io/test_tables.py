import pytest

from stemfold._errors import InputError
from stemfold._io import check_score_output, parse_pitch, read_score, write_score
from stemfold._score import Part, Score

TABLE = "part,onset,offset,pitch\nFlöte,0.5,1.25,61\nviola,1,1002.5,48\n"


def summary(score):
    return [(p.name, *p.onsets, *p.offsets, *p.pitches) for p in score.parts]


@pytest.mark.parametrize(
    "content",
    [
        *(TABLE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        *(TABLE.replace(",", mark).encode() for mark in ("\t", "|", " ; ", "  ")),
        TABLE.replace(",", ";").replace(".", ",").replace("1002", "1.002").encode(),
        TABLE.replace("\n", "\r").encode(),
        TABLE.replace("\n", ",,\r\n,,,\r\n").encode(),
        f'My "notes, 2nd take\n\n{TABLE}'.encode(),
        'Pitch,PART,Onset (s),Offset,Bar\nC#4,Flöte,"0,5",1.25\nc3,viola,1,1002.5,2'.encode(),
    ],
    ids=lambda content: str(len(content)),
)
def test_every_spelling_gives_the_same_score(tmp_path, content):
    (tmp_path / "a.csv").write_bytes(content)
    expected = [("Flöte", 0.5, 1.25, 61), ("viola", 1, 1002.5, 48)]
    assert summary(read_score(tmp_path / "a.csv")) == expected


@pytest.mark.parametrize(
    ("text", "pitch"),
    [("C4", 60), ("Bb3", 58), ("b3", 59), ("F♯2", 42), ("Ds1", 27), ("C-1", 0), ("60,5", 60.5)],
)
def test_pitches(text, pitch):
    assert parse_pitch(text) == pitch


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,x,1,60", "line 4: the onset is 'x'"),
        ("a,-1,1,60", "line 4: the onset"),
        ("a,0,nan,60", "line 4: the offset"),
        ("a,0,1", "line 4: the pitch is missing"),
        ("a,0,1,440", "0 to 127"),
        ("a,2,1,60", "before it starts"),
        ("a,0,5,1,5,60", "6 cells under 4 columns"),
        ("a,0,1e9,60", "24 hours"),
    ],
)
def test_bad_rows(tmp_path, row, cause):
    (tmp_path / "a.csv").write_text(TABLE + row, encoding="utf-8")
    with pytest.raises(InputError, match=f"a.csv.*{cause}"):
        read_score(tmp_path / "a.csv")


def test_several_files(tmp_path):
    (tmp_path / "a.csv").write_text("part,onset,offset,pitch,velocity\nsnare,0,1,38,99")
    (tmp_path / "snare.csv").write_text("onset,offset,pitch\n0,1,38")
    score = read_score([tmp_path / "a.csv", tmp_path / "snare.csv"])
    summary = [(part.name, part.is_drums, *part.velocities) for part in score.parts]
    assert summary == [("snare", True, 99), ("snare 2", True, 80)]


def test_names_are_harmless_in_a_spreadsheet_and_read_back_the_same(tmp_path):
    names = ["=1+1", "'=1", "-a", "@b", "'tis", 'a,"b";', "<b>", "../x"]
    score = Score(tuple(Part.from_notes(name, [(0.25, 1, 60.5)]) for name in names))
    write_score(tmp_path / "a.csv", score)
    lines = (tmp_path / "a.csv").read_text().splitlines()
    assert lines[0] == "part,onset,offset,pitch"
    assert not any(line.lstrip('"')[0] in "=+-@" for line in lines)
    assert summary(read_score(tmp_path / "a.csv")) == summary(score)


@pytest.mark.parametrize("name", ["a.csv", "a.mid"])
def test_an_empty_score_is_written_but_not_read(tmp_path, name):
    write_score(tmp_path / name, Score(()))
    with pytest.raises(InputError, match="no notes"):
        read_score(tmp_path / name)
    with pytest.raises(InputError, match="--overwrite"):
        check_score_output(tmp_path / name)
    with pytest.raises(InputError, match=r"\.csv or \.mid"):
        check_score_output(tmp_path / "a.pdf")


def test_a_part_typed_in_several_ways_is_one_part(tmp_path):
    names = ["Flöte", "FLÖTE", "Flo\u0308te", "flöte.", "Ｆｌöｔｅ"]
    text = "part,onset,offset,pitch\n" + "".join(f"{name},０．５,1,60\n" for name in names)
    (tmp_path / "a.csv").write_bytes(text.encode() + "Flöte,0.5,1,60".encode("latin-1"))
    (part,) = read_score(tmp_path / "a.csv").parts
    assert (part.name, part.onsets.tolist()) == ("Flöte", [0.5] * 6)
