"""MusicXML whose parts, measures or notes are not simply played as they stand."""

import contextlib
import re
import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stemfold._errors import InputError, StemfoldWarning
from stemfold._io import musicxml_text, read_score
from stemfold._io.alignments import keep_alignment, read_alignment
from stemfold._practice.click import count_in_clicks

pytestmark = pytest.mark.filterwarnings("error::stemfold.StemfoldWarning")

BACK = '<barline><repeat direction="backward"/></barline>'
DIAMOND = "<notehead>diamond</notehead>"


def note(name="C4", quarters=1, extra="", attributes=""):
    """A name such as "-" is a rest."""
    pitch = f"<pitch><step>{name[0]}</step><octave>{name[1:]}</octave></pitch>"
    content = "<rest/>" if name == "-" else pitch
    return f"<note {attributes}>{extra}{content}<duration>{12 * quarters:g}</duration></note>"


def backup(quarters):
    return f"<backup><duration>{12 * quarters}</duration></backup>"


def metre(text, attributes=""):
    terms = (term.split("/") for term in text.split())
    content = "".join(f"<beats>{a}</beats><beat-type>{b}</beat-type>" for a, b in terms)
    return f"<attributes><time {attributes}>{content}</time></attributes>"


def part(*measures, numbers=None, name="Violin", header=""):
    """At 60 quarter notes a minute, so that seconds are quarters."""
    first = '<attributes><divisions>12</divisions></attributes><sound tempo="60"/>'
    contents = zip(numbers or range(1, 99), [first + measures[0], *measures[1:]], strict=False)
    music = "".join(f'<measure number="{n}">{content}</measure>' for n, content in contents)
    return f"<part-name>{name}</part-name>{header}", music


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("playback")

    def read(*parts, software="", name="a", **options):
        heads = "".join(f'<score-part id="{n}">{p[0]}</score-part>' for n, p in enumerate(parts))
        music = "".join(f'<part id="{n}">{p[1]}</part>' for n, p in enumerate(parts))
        (path := folder / f"{name}.musicxml").write_text(
            f"<score-partwise><identification><software>{software}</software></identification>"
            f"<part-list>{heads}</part-list>{music}</score-partwise>"
        )
        return read_score(path, **options)

    return read


def notes(score, place=-1):
    one = score.parts[place]
    return np.c_[one.onsets, one.offsets, one.pitches].round(3).tolist()


def measure_counts(score):
    parts = musicxml_text(score.parts[0].origins[0].path).split("<part ")[1:]
    return [len(re.findall(r"<measure[ >]", text)) for text in parts]


WHOLE, LAST, REST = note("C5", 4), note("G3", 4), note("-", 4)
TWO_BARS = (
    "<attributes><measure-style><multiple-rest>2</multiple-rest></measure-style></attributes>"
)


@pytest.mark.parametrize(
    "lower",
    [
        part(WHOLE, REST * 2, LAST, numbers=[1, 2, 4]),
        part(WHOLE, note("-", 8), LAST),
        part(WHOLE, TWO_BARS + REST, LAST, numbers=[1, 2, 4]),
        part(WHOLE, LAST, numbers=[1, 4]),
        part(LAST, numbers=[4]),
        part(WHOLE, WHOLE * 2, LAST),
        part(WHOLE, note("C5", 2), note("C5", 2), WHOLE, LAST),
    ],
    ids=["rests", "renumbered", "sign", "skipped", "late", "bar line lost", "bar line added"],
)
def test_parts_out_of_step(read, lower):
    with pytest.warns(StemfoldWarning, match=r"has \d measures and Violin has \d"):
        score = read(part(*[WHOLE] * 4), lower)
    assert notes(score)[-1] == [12, 16, 55]
    assert notes(score, 0) == [[n, n + 4, 72] for n in (0, 4, 8, 12)]
    assert [bar.number for bar in score.bars] == [1, 2, 3, 4]
    assert measure_counts(score) == [4, 4]


def test_each_part_has_its_own_long_rest(read):
    upper = part(REST * 2, WHOLE, LAST, numbers=[1, 3, 4])
    score = read(upper, part(WHOLE, REST * 2, LAST, numbers=[1, 2, 4]))
    assert notes(score, 0) == [[8, 12, 72], [12, 16, 55]]
    assert notes(score) == [[0, 4, 72], [12, 16, 55]]


def test_a_long_rest_in_a_single_part_keeps_its_repeat_sign(read):
    score = read(part(WHOLE, TWO_BARS + REST + BACK, LAST, numbers=[1, 2, 4]))
    assert [bar.number for bar in score.bars] == [1, 2, 3, 1, 2, 3, 4]


@pytest.mark.parametrize("numbers", [[0, 1, 2], [1, 3, 4], ["a", "b", "c"]])
def test_parts_that_only_count_differently_stay_together(read, numbers):
    score = read(part(WHOLE, WHOLE, LAST), part(WHOLE, WHOLE, LAST, numbers=numbers))
    assert notes(score) == notes(score, 0) == [[0, 4, 72], [4, 8, 72], [8, 12, 55]]


def test_two_metres_with_their_own_bar_lines(read):
    free = [1, *(f'X{n}" non-controlling="yes' for n in (1, 2))]
    lower = part(metre("2/4") + note("C4", 2), note("D4", 2), note("E4", 2), numbers=free)
    with pytest.warns(StemfoldWarning, match="has 3 measures"):
        score = read(lower, part(metre("3/4") + note("C5", 3), note("D5", 3)))
    assert notes(score, 0) == [[0, 2, 60], [2, 4, 62], [4, 6, 64]]
    assert [(bar.start, str(bar.metre)) for bar in score.bars] == [(0, "3/4"), (3, "3/4")]


def test_two_metres_with_shared_bar_lines(read):
    compound = part(metre("6/8") + note(quarters=1.5), note(quarters=1.5) * 2)
    simple = part(metre("2/4") + note(), note() * 2)
    score = read(compound, simple)
    assert notes(score) == notes(score, 0) == [[0, 1.5, 60], [1.5, 3, 60], [3, 4.5, 60]]
    score = read(simple, compound)
    assert notes(score) == notes(score, 0) == [[0, 1, 60], [1, 2, 60], [2, 3, 60]]


def test_a_second_metre_that_is_written_in_the_first_ones_time(read):
    score = read(part(metre("2/4") + note() * 2), part(metre("6/8") + note() * 2))
    assert notes(score) == [[0, 1, 60], [1, 2, 60]]


def test_two_metres_on_the_staves_of_one_part(read):
    metres = metre("2/4", 'number="1"') + metre("6/8", 'number="2"')
    lower = note("C3", 1.5, "<staff>2</staff>") * 2
    score = read(part(metres + note("C5", 2) + backup(2) + lower, note()))
    assert notes(score) == [[0, 1, 48], [0, 2, 72], [1, 2, 48], [2, 3, 60]]


def test_repeats_in_mid_bar(read):
    opens, closes = (
        f'<barline location="middle"><repeat direction="{way}"/></barline>'
        for way in ("forward", "backward")
    )
    upper = part(note("C4", 3) + opens + note("D4"), note("E4", 3) + closes + note("F4"))
    score = read(upper, part(note("C3", 4), note("D3", 2) * 2))
    assert [row[::2] for row in notes(score, 0)] == [
        [0, 60], [3, 62], [4, 64], [7, 62], [8, 64], [11, 65]
    ]  # fmt: skip
    assert notes(score)[:2] + notes(score)[-1:] == [[0, 4, 48], [4, 6, 50], [10, 12, 50]]
    assert [(bar.number, bar.counts[0]) for bar in score.bars[:4]] == [
        (1, 1),
        (1, 4),
        (2, 1),
        (1, 4),
    ]
    assert measure_counts(score) == [4, 4]


PIECES = [WHOLE, REST, REST * 3, TWO_BARS, BACK, metre("3/8"), backup(1), note(extra="<chord/>")]
PIECES += ['<barline location="middle"><repeat direction="backward"/></barline>', note("-", 1e5)]
MEASURES = st.lists(
    st.lists(st.sampled_from(PIECES), max_size=4).map("".join), min_size=1, max_size=4
)
NUMBERS = st.lists(st.sampled_from([0, 1, 2, 3, 5, "X", 10**8]), min_size=4, max_size=4)


@given(st.lists(st.tuples(MEASURES, NUMBERS), min_size=1, max_size=3))
def test_any_measures_are_read_or_refused(read, parts):
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError):
        score = read(*(part(*measures, numbers=numbers) for measures, numbers in parts))
        assert max(bar.measure for bar in score.bars) < max(measure_counts(score))


def test_a_printed_sharp_counts_where_the_pitch_has_no_alteration(read):
    sharp, start, stop = (
        "<accidental>sharp</accidental>",
        '<tie type="start"/>',
        '<tie type="stop"/>',
    )
    score = read(part(note(extra=sharp) + note(extra=start), note(extra=stop) + note()))
    assert notes(score) == [[0, 1, 61], [1, 3, 61], [3, 4, 60]]


def harmonic(role):
    return f"<notations><technical><harmonic><{role}-pitch/></harmonic></technical></notations>"


def chord(*pairs):
    return "".join(note(name, 1, "<chord/>" * bool(n) + x) for n, (name, x) in enumerate(pairs))


@pytest.mark.parametrize(
    ("pairs", "name", "pitches"),
    [
        ([("A4", harmonic("base")), ("D5", harmonic("touching"))], "Solo", [93]),
        ([("A4", ""), ("E5", DIAMOND)], "Violin", [88]),
        ([("C3", ""), ("E3", DIAMOND)], "Cello", [76]),
        ([("A4", ""), ("D5", DIAMOND), ("A6", "")], "Violin", [93]),
        ([("A4", ""), ("D5", DIAMOND), ("A6", harmonic("sounding"))], "Violin", [93]),
        ([("A3", ""), ("D4", DIAMOND), ("E4", ""), ("A4", DIAMOND)], "Violin", [81, 88]),
        ([("A4", ""), ("D5", DIAMOND)], "Piano", [69, 74]),
        ([("D5", DIAMOND)], "Violin", [74]),
    ],
)
def test_harmonics(read, pairs, name, pitches):
    score = read(part(chord(*pairs), name=name))
    assert score.parts[0].pitches.tolist() == pitches
    assert bool(score.ignored) == (len(pairs) == 1)


SMALL = note("E5", 4, "<cue/>")


def test_small_notes_of_older_musescore_are_played_unless_they_are_cues(read):
    hidden = note("F5", 4, "<cue/>", 'print-object="no"')
    over_a_rest = note("-", 4, "<voice>2</voice>") + backup(4) + SMALL
    upper = part(WHOLE, SMALL, note("G4", 4, "<cue/>"), hidden, over_a_rest)
    with pytest.warns(StemfoldWarning, match="cue notes of 'Violin' were left out"):
        score = read(upper, part(*[LAST] * 5), software="MuseScore 3.2.3")
    assert notes(score, 0) == [[0, 4, 72], [4, 8, 76]]
    assert score.ignored == ("cue notes: 3",)


def test_other_cue_notes_get_a_warning_unless_another_part_plays_them(read):
    with pytest.warns(StemfoldWarning, match="no other part has them"):
        assert len(read(part(WHOLE, SMALL), software="MuseScore 3.6.2").parts[0]) == 1
    assert len(read(part(WHOLE, SMALL), part(WHOLE, note("E4", 4))).parts[0]) == 1


def staff(kind, number=1):
    details = f'<staff-details number="{number}"><staff-type>{kind}</staff-type></staff-details>'
    return f"<attributes>{details}</attributes>"


@pytest.mark.parametrize("kind", ["ossia", "editorial", "cue", "alternate"])
def test_staves_that_are_not_played(read, kind):
    other = note("D5", 4, "<staff>2</staff>")
    score = read(part(staff(kind, 2) + WHOLE + backup(4) + other, REST + backup(4) + other))
    assert notes(score) == [[0, 4, 72]]
    assert score.ignored[0].endswith("staff: 2")
    with pytest.warns(StemfoldWarning, match="left out 'Extra'"):
        assert read(part(WHOLE), part(staff(kind) + LAST, name="Extra")).part_names == ("Violin",)
    assert notes(read(part(staff(kind) + LAST))) == [[0, 4, 55]]


def test_swing_holds_for_all_parts_and_spares_triplets(read):
    swing = "<sound><swing><first>2</first><second>1</second></swing></sound>"
    straight = "<sound><swing><straight/></swing></sound>"
    pair, triplet = note(quarters=0.5) * 2, note(quarters=1 / 3) * 3
    upper = part(metre("2/4") + swing + note(quarters=0.5), note() * 2, straight + note() * 2)
    score = read(upper, part(note(quarters=0.5), pair + triplet, pair * 2))
    expected = [0, 0.5, 0.5 + 2 / 3, 1.5, 1.5 + 1 / 3, 1.5 + 2 / 3, 2.5, 3, 3.5, 4]
    np.testing.assert_allclose(score.parts[1].onsets, expected)


@pytest.mark.parametrize(
    ("mark", "seconds"),
    [
        ('<direction><offset sound="yes">24</offset><sound tempo="120"/></direction>', 3),
        ('<direction><offset>24</offset><sound tempo="120"/></direction>', 2),
        ('<sound tempo="120"><offset>12</offset></sound>', 2.5),
        (
            "<direction><direction-type><metronome><beat-unit>half</beat-unit><beat-unit-tied>"
            "<beat-unit>quarter</beat-unit><beat-unit-dot/></beat-unit-tied>"
            "<per-minute>60</per-minute></metronome></direction-type></direction>",
            4 / 3.5,
        ),
    ],
)
def test_where_a_tempo_begins_and_what_it_counts(read, mark, seconds):
    assert read(part(WHOLE, mark + WHOLE)).seconds == pytest.approx(4 + seconds)


def test_tempos_notes_and_ties_for_one_time_through(read):
    first = '<sound tempo="120" time-only="2"/>' + note(extra='<tie type="start" time-only="2"/>')
    second = note() + note("D4", attributes='time-only="1"') + BACK
    assert notes(read(part(first, second))) == [[0, 1, 60], [1, 2, 60], [2, 3, 62], [3, 4, 60]]


def test_what_is_not_played_is_named(read):
    signs = '<words>rit.</words><wedge type="crescendo"/><metronome/>'
    score = read(part(f"<direction><direction-type>{signs}</direction-type></direction>{WHOLE}"))
    assert score.ignored == ("tempo words: 1", "hairpins: 1", "tempo equations: 1")


@pytest.mark.parametrize(
    ("signature", "quarters", "beats"),
    [
        ("2+2+3/8", 3.5, [0, 1, 2]),
        ("3+2+2/8", 3.5, [0, 1.5, 2.5]),
        ("2+2+2+3/8", 4.5, [0, 1, 2, 3]),
        ("2/4 3/8", 3.5, [0, 1, 2]),
        ("4+3/16", 1.75, [0, 0.5, 1]),
        ("3+2/4", 5, [0, 1, 2, 3, 4]),
    ],
)
def test_additive_metres_are_beaten_in_their_groups(read, tmp_path, signature, quarters, beats):
    pickup, full = quarters - beats[-1], note(quarters=quarters)
    score = read(part(metre(signature) + note(quarters=pickup), full, full))
    assert score.bars[0].counts == range(len(beats), len(beats) + 1)
    assert score.bars[1].beats == pytest.approx(pickup + np.array(beats))
    keep_alignment(tmp_path, score, score.seconds)
    for bars in (score.bars, read_alignment(tmp_path / "alignment.json").score.bars):
        times, downbeats = np.transpose(count_in_clicks(bars, 2))
        expected = np.r_[np.array(beats) - quarters, beats[:-1]] - beats[-1]
        np.testing.assert_allclose(times, expected)
        assert np.flatnonzero(downbeats).tolist() == [0, len(beats)]


MELODY = "".join(note(name) for name in ("C4", "D4", "E4", "F4", "G4"))
CELLO = "<midi-instrument><midi-program>43</midi-program></midi-instrument>"
SOUND = "<score-instrument><instrument-sound>%s</instrument-sound></score-instrument>"


@pytest.mark.parametrize(
    ("file", "name", "header", "instrument"),
    [
        ("Violin Concerto", "Cello", "", "cello"),
        ("violin", "Cello", "", "cello"),
        ("Violin Concerto", "", CELLO, "cello"),
        ("Violin Concerto", "Solo", SOUND % "wind.reed.clarinet.alto", "clarinet"),
        ("Violin Concerto", "", "", "violin"),
        ("Carol of the Drum", "Violin", "", "violin"),
        ("Carol of the Drum", "", "", None),
        ("Ave Maria - Tenor 2", "Piano", CELLO, "voice"),
        ("Bass", "Bass", SOUND % "voice.bass", "voice"),
    ],
)
def test_what_a_file_says_counts_above_its_title(read, file, name, header, instrument):
    (found,) = read(part(MELODY, name=name, header=header), name=file).parts
    assert (found.name, found.instrument, found.is_drums) == (file, instrument, False)


def with_lyrics(*texts):
    return "".join(note(extra=f"<lyric><text>{text}</text></lyric>") for text in texts)


def test_a_part_with_lyrics_is_a_voice_unless_the_user_says_otherwise(read):
    words, figures = with_lyrics("Ky", "ri", "e"), with_lyrics("6", "IV6", "Gm7")
    parts = part(words, name="Oboe"), part(words, name="Basso"), part(figures, name="Bassi")
    assert [one.instrument for one in read(*parts).parts] == ["voice", "voice", "bass"]
    renamed = read(*parts, part_names=["Oboe", "cello", "b"])
    assert [one.is_sung for one in renamed.parts] == [True, False, False]
