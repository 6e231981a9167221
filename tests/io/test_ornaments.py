import pytest

from stemfold._io import read_score
from stemfold._score import ORNAMENT_KINDS


def note(name, quarters=1, ornaments="", notations="", before=""):
    step, alter = name[0], name.count("#") - name.count("b")
    pitch = f"<pitch><step>{step}</step><alter>{alter}</alter><octave>4</octave></pitch>"
    signs = f"<notations><ornaments>{ornaments}</ornaments>{notations}</notations>"
    return f"<note>{before}{pitch}<duration>{quarters}</duration>{signs}</note>"


@pytest.fixture
def read(tmp_path):
    """The ornaments as (kind, pitch, start, stop), at one second to a quarter note."""

    def read(*measures, fifths=0, semitones=0):
        start = (
            f'<sound tempo="60"/><attributes><key><fifths>{fifths}</fifths></key>'
            f"<transpose><chromatic>{semitones}</chromatic></transpose></attributes>"
        )
        content = start + "</measure><measure>".join(measures)
        path = tmp_path / "a.xml"
        path.write_text(
            f"<score-partwise><part><measure>{content}</measure></part></score-partwise>"
        )
        table = read_score(path).parts[0].ornaments
        kinds = [ORNAMENT_KINDS[kind] for kind in table.kinds]
        return list(zip(kinds, table.pitches, table.starts, table.stops, strict=True))

    return read


TRILL = "<trill-mark/>"


def test_a_trill_takes_the_key_and_the_transposition(read):
    assert read(note("E", 2, TRILL)) == [("trill", 65, 0, 2)]
    assert read(note("E", 2, TRILL), fifths=1, semitones=-2) == [("trill", 64, 0, 2)]
    assert read(note("A", 2, TRILL), fifths=-1) == [("trill", 70, 0, 2)]
    assert read(note("B", 2, TRILL), fifths=2) == [("trill", 73, 0, 2)]


def test_an_accidental_holds_from_its_note_to_the_end_of_the_bar(read):
    trill = note("E", 1, TRILL)
    assert [row[1] for row in read(trill + note("F#") + trill, trill)] == [65, 66, 65]


def test_printed_accidentals(read):
    flat, sharp = (f"<accidental-mark>{sign}</accidental-mark>" for sign in ("flat", "sharp"))
    assert read(note("D", 1, TRILL + flat)) == [("trill", 63, 0, 1)]
    below = sharp.replace(">", ' placement="below">', 1)
    assert read(note("G", 1, f"<turn/>{below}")) == [("turn", 66, 0, 1), ("turn", 69, 0, 1)]


def test_mordents_are_brief(read):
    bar = note("C", 2, "<mordent/>") + note("C", 2, "<inverted-mordent/>")
    assert read(bar) == [("mordent", 59, 0, 0.5), ("mordent", 62, 2, 2.5)]


def test_a_trill_goes_on_through_a_tie_and_under_a_wavy_line(read):
    tied = note("C", 4, TRILL, before='<tie type="start"/>')
    assert read(tied, note("C", 2)) == [("trill", 62, 0, 6)]
    start, stop = '<wavy-line type="start"/>', '<wavy-line type="stop"/>'
    bars = note("C", 4, TRILL + start), note("E", 1, stop) + note("G")
    assert read(*bars) == [("trill", 62, 0, 4), ("trill", 65, 4, 5)]


def test_both_notes_of_a_tremolo_sound_throughout(read):
    bar = note("C", 1, '<tremolo type="start"/>') + note("E", 1, '<tremolo type="stop"/>')
    assert read(bar) == [("tremolo", 60, 0, 2), ("tremolo", 64, 0, 2)]


@pytest.mark.parametrize("tag", ["slide", "glissando"])
def test_a_slide_passes_every_semitone(read, tag):
    start, stop = (f'<{tag} type="{end}"/>' for end in ("start", "stop"))
    rows = read(note("E", 4, notations=start), note("C#", 1, notations=stop))
    assert rows == [("slide", 62, 0, 4), ("slide", 63, 0, 4)]


def test_a_grace_note_may_come_before_the_beat_or_on_it(read):
    bar = note("C") + note("D", 0, before="<grace/>") + note("C", 2)
    assert read(bar) == [("grace note", 62, 0.75, 2)]
