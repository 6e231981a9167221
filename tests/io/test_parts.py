"""Parts as players think of them: split, joined, and found by name."""

import json

import numpy as np
import pytest
import soundfile

from stemfold._errors import InputError, StemfoldWarning
from stemfold._instruments import families_in_score, family_of_name
from stemfold._io import find_parts, read_score, split_names, write_score
from stemfold._score import Part, Score


def voice(chords, number=1, staff=1):
    """Quarter notes such as "C5+E4 - G4", where - is a rest and a word in quotes a direction."""
    text = ""
    for chord in chords.split():
        if chord[0] == '"':
            words = f"<words>{chord[1:-1]}</words>"
            text += f"<direction><direction-type>{words}</direction-type></direction>"
            continue
        for place, name in enumerate(chord.split("+")):
            pitch = f"<pitch><step>{name[0]}</step><octave>{name[1:]}</octave></pitch>"
            text += (
                f"<note>{'<chord/>' * bool(place)}{'<rest/>' if name == '-' else pitch}"
                f"<duration>1</duration><voice>{number}</voice><staff>{staff}</staff></note>"
            )
    return text + "<backup><duration>9</duration></backup>"


@pytest.fixture
def write(tmp_path):
    def write(parts):
        names = "".join(
            f'<score-part id="{n}"><part-name>{name}</part-name></score-part>'
            for n, name in enumerate(parts)
        )
        music = "".join(
            f'<part id="{n}"><measure>{"</measure><measure>".join(measures)}</measure></part>'
            for n, measures in enumerate(parts.values())
        )
        text = f"<score-partwise><part-list>{names}</part-list>{music}</score-partwise>"
        (tmp_path / "a.xml").write_text(text, "utf-8")
        return tmp_path / "a.xml"

    return write


def pitches(score):
    return {part.name: part.pitches.tolist() for part in score.parts}


@pytest.mark.parametrize(
    "parts",
    [
        {"Women": [voice("C5 G4") + voice("E4 G4", 2)], "Men": [voice("G3+C3 E3+C3")]},
        {"Piano": [voice("E4+C5 G4") + voice("G3 E3", 5, 2) + voice("C3 C3", 6, 2)]},
        {"Choir": [voice("C3+G3+E4+C5 C3+E3+G4")]},
    ],
    ids=["two parts", "a grand staff", "one staff"],
)
def test_a_hymn_gives_four_voices(write, parts):
    expected = {"soprano": [72, 67], "alto": [64, 67], "tenor": [55, 52], "bass": [48, 48]}
    assert pitches(read_score(write(parts), split_voices=True)) == expected
    assert len(read_score(write(parts)).parts) == len(parts)


def test_two_flutes_beside_a_piano_and_a_violin(write):
    crossing = voice("C5 -") + voice("E5 D5", 2)
    path = write(
        {
            "Flutes 1, 2": [voice("E5+C5"), crossing, voice('"2." G5'), voice('"a2" A5')],
            "Violin": [voice("G3+D4 A4 B4"), "", "", ""],
            "Piano": [voice("C3+E3+G3"), "", "", ""],
        }
    )
    assert read_score(path).hints == (
        "'Flutes 1, 2' seems to hold several voices. --split-voices gives each its own stem.",
    )
    score = read_score(path, split_voices=True)
    assert score.part_names == ("Flute 1", "Flute 2", "Violin", "Piano")
    assert list(pitches(score).values())[:2] == [[76, 72, 81], [72, 76, 74, 79, 81]]
    assert [part.origins[0][1:] for part in score.parts[1:3]] == [(0, (1,)), (1, (1,))]


def test_a_held_note_keeps_its_voice_in_midi(tmp_path):
    notes = [(0, 2, 72), (0, 1, 64), (1, 2, 65), (2, 3, 71), (2, 4, 67), (3, 4, 69)]
    parts = Part.from_notes("Oboi", notes), Part.from_notes("Fagotto", [(0, 4, 48)])
    write_score(tmp_path / "a.mid", Score(parts))
    found = pitches(read_score(tmp_path / "a.mid", split_voices=True))
    assert found == {"Oboi 1": [72, 71, 69], "Oboi 2": [64, 65, 67], "Fagotto": [48]}


def test_a_repeated_name_joins_parts(write):
    path = write({"Piano RH": [voice("C5 D5")], "Oboe": [voice("A4")], "Piano LH": [voice("C3")]})
    assert "--parts Piano,Oboe,Piano joins them" in read_score(path).hints[0]
    score = read_score(path, part_names=["piano", "oboe", "Piano"])
    assert pitches(score) == {"piano": [72, 48, 74], "oboe": [69]}
    assert [origin.part for origin in score.parts[0].origins] == [0, 2]


def test_names_with_commas():
    assert split_names("horn 1,2, cello", ["Horn 1, 2", "Cello"]) == ["horn 1,2", "cello"]
    assert split_names(["Tom, Dick,Harry", "x"], ["Tom, Dick"]) == ["Tom, Dick", "Harry", "x"]
    assert split_names("Horn 1, 2,Cello") == ["Horn 1, 2", "Cello"]
    assert split_names("1, 2") == ["1", "2"]


PARTS = ["Violin channel 1", "Violin channel 2", "Piano", "Piano 2", "Horn", "Horn 2", "my-part"]


def test_a_name_selects_a_players_parts():
    assert find_parts("violin", PARTS, "--mute") == [0, 1]
    assert find_parts("piano 2", PARTS, "--mute") == [3]
    assert find_parts("viola", PARTS, "--mute", {"my-part": "viola"}) == [6]
    with pytest.warns(StemfoldWarning, match="--mute piano takes 'Piano 2' too"):
        assert find_parts("piano", PARTS, "--mute") == [2, 3]
    with pytest.warns(StemfoldWarning, match="'Horn' alone, not 'Horn 2'"):
        assert find_parts("horn", PARTS, "--mute") == [4]
    with pytest.raises(InputError, match="no part 'viola'"):
        find_parts("viola", PARTS, "--mute")


@pytest.mark.parametrize(
    ("family", "labels"),
    {
        "flute": "Piccolo;Flauti;Ottavino;2 Flöten;Altblockflöte;Petite flûte;Флейта;长笛",
        "oboe": "Hoboen;Corno inglese;Hautbois;Cor anglais",
        "clarinet": "Clarinetti in Si♭;Bassklarinette;Corno di bassetto;Clarinettes",
        "bassoon": "Controfagotto;Kontrafagott;Contrebasson;Bassons",
        "horn": "Corni in E I II;Hörner;Cors en Fa",
        "trumpet": "Piccolo Trumpet;Naturtrompete",
        "tuba": "Tenorhorn;Basstuba",
        "trombone": "Altposaune;Trombone basso",
        "violin": "Viol. II;Violino piccolo;Violini I;1. Geige;2nds Violons;Solovioline;바이올린",
        "viola": "Bratschen;Viole",
        "cello": "Vcllo;Violoncelles;Violoncell;Viola da gamba",
        "bass": "Contrabbassi;Kontrabässe;Contrebasses;Basso",
        "timpani": "Pauken;Timbales",
        "harpsichord": "Cembalo;Clavecin",
        "voice": "Männerchor;Chœur;Sopran;Tenori",
        None: "Instrument 1;Melody;Lead",
    }.items(),
)
def test_instruments_in_other_languages(family, labels):
    assert {family_of_name(label) for label in labels.split(";")} == {family}


def test_alto_and_bass_depend_on_their_company():
    strings = families_in_score(["Violon", "Alto", "Basse"], [None] * 3)
    choir = families_in_score(["Violon", "Soprano", "Alto", "Ténor", "Basse"], [None] * 5)
    assert (strings, choir[1:]) == (["violin", "viola", "bass"], ["voice"] * 4)


@pytest.mark.parametrize(
    ("labels", "families"),
    [
        ("Soprano;Tenore;Basso;Tutti Bassi", "voice voice voice bass"),
        ("Soprano;Tenor;Basso continuo", "voice voice bass"),
        ("Soprano;Tenor;Bass I;Bass II", "voice voice voice voice"),
        ("SopranoStaff:SopranoVoice;TenorStaff:;BassStaff:BassVoice", "voice voice voice"),
        ("violinII:;upper:voiceOne;CelloStaff:;BassStaff:", "violin None cello bass"),
    ],
)
def test_basses_and_lilyponds_names(labels, families):
    labels = labels.split(";")
    assert list(map(str, families_in_score(labels, [None] * len(labels)))) == families.split()


def test_a_type_of_voice_selects_its_singers():
    parts = {"SopranoStaff:SopranoVoice": "voice", "Basso": "voice", "Tutti Bassi": "bass"}
    assert find_parts("soprano", list(parts), "--only", parts) == [0]
    assert find_parts("voice", list(parts), "--only", parts) == [0, 1]
    assert find_parts("flute", ["Flöte"], "--only", {"Flöte": "voice"}) == [0]
    with pytest.warns(StemfoldWarning, match="both 'Basso' and 'Tutti Bassi'"):
        assert find_parts("bass", list(parts), "--only", parts) == [1, 2]


def test_inspect(write, cli, tmp_path):
    path = write({"Horn 1, 2": [voice("E4+C4"), voice("G4+E4")], "Cello": [voice("C3"), ""]})
    shown = cli("inspect", path).out
    assert "Horn 1, 2  horn   4 notes  C4 to G4" in shown
    assert "Bars as played: 0-1" in shown
    assert "hint: 'Horn 1, 2' seems to hold several voices" in shown
    options = "--split-voices", "--parts", "a,b,b", "--transpose", "-2", "--movement", "1"
    result = json.loads(cli("inspect", path, *options, "--json", "-o", tmp_path / "a.csv").out)
    assert [(part["name"], part["lowest"]) for part in result["parts"]] == [("a", 62), ("b", 46)]
    assert pitches(read_score(tmp_path / "a.csv")) == {"a": [62, 65], "b": [46, 58, 62]}
    assert cli("inspect", path, "-o", tmp_path / "a.csv").status == 2
    assert "only one movement" in cli("inspect", path, "--movement", "2").err


def test_options_follow_what_the_score_says_of_a_part(write, cli, tmp_path):
    sung = voice("A4 A4").replace("</note>", "<lyric><text>la</text></lyric></note>")
    tones = np.sin(2 * np.pi * np.outer([440, 131], np.arange(16000)) / 16000)
    soundfile.write(audio := tmp_path / "mix.wav", 0.2 * tones.sum(axis=0), 16000)
    options = audio, "--aligned", "--score", write({"Melody": [sung], "Low": [voice("C3 C3")]})
    assert cli("separate", *options, "--only", "voice", "-o", tmp_path).status == 0
    assert [path.name for path in tmp_path.glob("mix/*.wav")] == ["Melody.wav"]
    write({"Melody": [sung]})
    assert cli("remix", *options, "--mute", "bass", "-o", tmp_path / "rest.wav").status == 0
