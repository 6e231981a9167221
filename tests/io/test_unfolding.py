"""The order of the bars, for forms written in a shorthand.

Spaces part the measures, and + joins one measure's signs: |: and :| (:|x3) are repeat signs, [1
and ] a bracket, || and END double and final bar lines, #1 a printed number, 3/4 a metre, T a tempo,
dacapo or segno=a a <sound>, $coda a symbol, and "words" words. A dot is a measure with no sign.
"""

import re
import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from stemfold._errors import InputError, StemfoldWarning
from stemfold._io import read_score

PITCH = "<pitch><step>C</step><octave>4</octave></pitch>"
DIRECTION = "<direction><direction-type>%s</direction-type></direction>"
OPENING = {
    r"\|:": '<barline location="left"><repeat direction="forward"/></barline>',
    r"\[(.*)": r'<barline location="left"><ending number="\1" type="start"/></barline>',
    r"(\d+)/(\d)": r"<attributes><time><beats>\1</beats><beat-type>\2</beat-type></time>"
    "</attributes>",
    r"T": '<sound tempo="60"/>',
    r"implied": '<sound forward-repeat="yes"/>',
    r'"(.*)"': DIRECTION % r"<words>\1</words>",
    r"@(.*)": DIRECTION % r"<rehearsal>\1</rehearsal>",
}
CLOSING = {
    r":\|": '<barline><repeat direction="backward"/></barline>',
    r":\|x(\d)": r'<barline><repeat direction="backward" times="\1"/></barline>',
    r":\|once": '<barline><repeat direction="backward" after-jump="no"/></barline>',
    r"\]": '<barline><ending number="" type="stop"/></barline>',
    r"\|\|": "<barline><bar-style>light-light</bar-style></barline>",
    r"END": "<barline><bar-style>light-heavy</bar-style></barline>",
    r"\$(\w+)": DIRECTION % r"<\1/>",
    r"(dacapo|fine|tocoda|coda|segno|dalsegno)": r'<sound \1="yes"/>',
    r"(\w+)=(\w+)": r'<sound \1="\2"/>',
    r"(\w+)\*(\d)": r'<sound \1="yes" time-only="\2"/>',
}


def elements(signs, table):
    matches = ((re.fullmatch(key, sign), text) for sign in signs for key, text in table.items())
    return "".join(match.expand(text) for match, text in matches if match)


def write(path, form):
    """Each measure holds one note, of 4 quarters unless q1.5 says otherwise."""
    measures, number = [], 0
    for measure in re.findall(r'(?:"[^"]*"|\S)+', form):
        signs = measure.split("+")
        printed = next((sign[1:] for sign in signs if sign[0] == "#"), str(number + 1))
        number = int(printed) if printed.isdigit() else number
        quarters = next((sign[1:] for sign in signs if sign[0] == "q"), 4)
        note = f"<note>{PITCH}<duration>{quarters}</duration></note>"
        content = elements(signs, OPENING) + note + elements(signs, CLOSING)
        measures.append(f'<measure number="{printed}">{content}</measure>')
    path.write_text(f"<score-partwise><part>{''.join(measures)}</part></score-partwise>", "utf-8")
    return path


@pytest.fixture
def read(tmp_path):
    return lambda form, **options: read_score(write(tmp_path / "a.xml", form), **options)


def order(score):
    """The measures from 1, with a space between movements."""
    movements = {}
    for bar in score.bars:
        movements[bar.movement] = movements.get(bar.movement, "") + str(bar.measure + 1)
    return " ".join(movements.values())


FORMS = {
    # Repeats
    ". |: :|x3 .": "12323234",
    ":| :|": "1122",
    ". |:": "12",
    ". . implied :|": "123434",
    "|: |:+:| :|": "12231223",
    ". |:+END+fine . :|": "1234234",
    # Endings
    ". [1+]+:| [2+] :|": "121344",
    ". [1+]+:| . :|": "1213434",
    ". [1+] :| [2+] .": "123145",
    ". [1 :| [2 .": "123145",
    ". [1+]+:| [2+]+:| [3+] .": "1213145",
    ". [1,2+]+:| [3+]": "121213",
    ". [1,3+]+:| [2+]+:| [4+]": "12131214",
    ". [1,2+]+:| .": "121213",
    ". [1+]+:| [3+]": "1213",
    "|: :|x3 [3+] .": "12121234",
    "|: :| [2+] .": "121234",
    ". ]+:| [2+]": "1213",
    ". [+]+:| [+]": "1213",
    ". [1+]+:| [1+]": "1213",
    ". [1+] [2+]": "1213",
    ". [1+] [1+]+:| [2+]": "12314",
    ". [1+]+:| [2+|:+] :|": "1213434",
    ". [1+]+:| [2+] |: [1+]+:| [2+]": "12134546",
    ". [1+]+dacapo [2+] .": "12134",
    "segno [1+] [2+] dalsegno": "124134",
    # Jumps
    "fine dacapo": "121",
    ":| :|+fine :|+dacapo": "1122331122",
    ":|once fine dacapo": "112312",
    ':|+fine "D.C. senza replica"': "1121",
    '. [1+]+:| [2+]+fine "D.C. al Fine senza rep."': "1213413",
    ". segno tocoda dalsegno coda": "1234235",
    '. $segno $coda "D.S. al Coda"+|| $coda': "1234235",
    '. "To Coda" "Menuetto Da Capo, poi la Coda" "Coda"': "123124",
    "segno=a segno=b fine dalsegno=a": "1234123",
    "segno=a tocoda=x dalsegno=a coda=x+segno=b tocoda=y dalsegno=b coda=y": "12312456457",
    "segno=a tocoda=x tocoda=y dalsegno=a coda=x dacapo coda=y": "1234125612" + "56" + "7",
    "|: tocoda :| coda": "123124",
    "|: dacapo*2 :|": "12312" + "123123",
    '. "Trio" "M.D.C."': "1231",
    'END . "D.C. al Fine"': "1231",
    ':| "Trio" "Menuetto da capo." :|': "1123423411",
    "fine dacapo . .": "12134",
    '. "tacet on D.S." "Fine della prima parte" "gli DC"': "1234",
    'fine "Menuetto D:C:"': "121",
    'fine "Da capo tutto"': "121",
    'fine "Repeat Minuet"': "121",
    'fine "Ländler da capo"': "121",
    'fine "[Tempo di Menuetto D.C.]"': "121",
    'fine "Si replica il Minuetto"': "121",
    '. "\ue047" "To \ue048" "\ue045 al \ue048"+|| "\ue048"': "1234235",
    # Movements
    ". END #1 :|": "12 3434",
    ". :| #0 . :|": "1212 345345",
    'END "Menuetto"+fine "Trio"+dacapo+END "Finale"': "1 232 4",
    ". END #1+fine dacapo+END #1": "12 343 5",
    '. :|+fine #1+"Trio" dacapo': "12123412" + "12",
    ". fine+END #1 dacapo": "123412",
    '. :| "II."+3/4+T :|': "1212 3434",
    ". END 3/4+T :|": "12 3434",
    '. || 3/4+"Allegro" "II." dacapo': "1234512345",
    '. END "Var. 1"+3/4+T .': "1234",
    "#13 #14 #13 #14": "1234",
    '. "II. espress." :|': "123123",
    'fine "No. 2 Jig" dacapo': "1 2323",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", FORMS)
def test_playing_order(read, form):
    assert order(read(form)) == FORMS[form]


@pytest.mark.parametrize(
    ("form", "message"),
    [("tocoda dacapo . . coda", "never lead to bars 3-4"), (". dalsegno", "bar 2 has no segno")],
)
def test_broken_signs_get_a_warning(read, form, message):
    with pytest.warns(StemfoldWarning, match=message):
        read(form)


SIGNS = "|: :| :|x3 [1 [2 [1,3 [ ] END #1 dacapo fine segno dalsegno tocoda coda $coda dacapo*2 ."


@settings(max_examples=150)
@given(form=st.lists(st.sets(st.sampled_from(SIGNS.split()), min_size=1, max_size=3), max_size=9))
def test_any_signs_end_and_lose_no_bar_in_silence(tmp_path_factory, form):
    text = " ".join("+".join(sorted(signs)) for signs in [{"."}, *form])
    with warnings.catch_warnings(record=True, action="always") as caught:
        score = read_score(write(tmp_path_factory.getbasetemp() / "any.xml", text))
    is_whole = {bar.measure for bar in score.bars} == set(range(len(form) + 1))
    assert is_whole != any("never lead" in str(warning.message) for warning in caught)
    assert all(start < stop for start, stop in score.parts[0].shortcuts)


def test_repeats_and_the_da_capo_may_be_left_out(read):
    (part,) = read(":|+fine . dacapo+END #1").parts
    assert part.shortcuts == ((0, 2), (8, 10), (8, 12))


@pytest.mark.parametrize(
    ("form", "shortest"),
    {
        ". .": "12",
        ". |:+:|x3 .": "123",
        ". [1+]+:| [2+] .": "134",
        "fine+:| |:+:|+dacapo": "12",
        ". segno+tocoda dalsegno coda": "1234",
    }.items(),
)
def test_leaving_out_every_optional_run_plays_each_measure_once(read, form, shortest):
    score = read(form)
    runs = score.parts[0].shortcuts
    kept = (bar for bar in score.bars if not any(a <= bar.start < b for a, b in runs))
    assert "".join(str(bar.measure + 1) for bar in kept) == shortest


def test_one_movement_starts_at_zero_and_keeps_its_repeats(read):
    score = read('"I."+"Allegro" END #1+"II. Menuetto" :| END', movement=2)
    assert [title for _, title in score.movements] == ["I. Allegro", "II. Menuetto"]
    assert [(bar.start, bar.number, bar.measure) for bar in score.bars[:2]] == [
        (0, 1, 2),
        (2, 2, 3),
    ]
    assert (score.parts[0].onsets.tolist(), score.parts[0].shortcuts) == (
        [0, 2, 4, 6, 8],
        ((0, 4),),
    )
    with pytest.raises(InputError, match=r"--movement 3.*1 \(I. Allegro\); 2"):
        read('"I."+"Allegro" END #1', movement=3)


def test_pickups_and_a_bar_divided_by_a_repeat_sign(read):
    score = read("#0+3/4+q1 q3+@A q2+:| #X1+|:+q1 q3")
    summary = [(bar.number, list(bar.counts), bar.mark) for bar in score.bars]
    assert summary[:3] == summary[3:6] == [(0, [3], ""), (1, [1, 2, 3], "A"), (2, [1, 2], "")]
    assert summary[6:] == [(2, [3], ""), (3, [1, 2, 3], "")]
    assert [time for bar in score.bars for time in bar.beats] == [n / 2 for n in range(16)]


def test_a_pickup_shorter_than_a_dotted_beat(read):
    pickup, bar = read("#0+6/8+q0.5 q3").bars
    assert (pickup.beats, pickup.start_beat) == ((), pytest.approx(5 / 3))
    assert bar.beats == (0.25, 1.0)


def test_every_bar_of_the_quartets_is_played(data):
    from bench import scores

    movements = {"sq8556926": 3, "sq8075304": 4, "sq8454356": 4}
    for name, count in movements.items():
        score = read_score(path := data / "quartet-scores" / f"{name}.mxl")
        assert {bar.measure for bar in score.bars} == set(range(scores.written_measures(path)))
        assert len(score.movements) == count
