"""The page as a place to practise, worked with the mouse and the keyboard."""

import base64
import json
import subprocess
import zlib
from dataclasses import replace

import numpy as np
import pytest
import soundfile

from bench.practice_piece import BEATS, SAMPLE_RATE, musicxml, performance
from stemfold import StemfoldWarning
from stemfold._io import read_score
from stemfold._report import engraving, write_report

NASTY = "<script>x</script>&<b>"
MARKED = "+document.querySelector('#sheet [aria-current=true]')?.dataset.measure"
TIMES = "stems.map(stem => stem.audio.currentTime)"
SPREAD = f"Math.max(...{TIMES}) - Math.min(...{TIMES})"


@pytest.fixture(scope="module")
def song(tmp_path_factory):
    """Its stems, with one that has no part, and its aligned score, in which all text is markup."""
    played = performance(folder := tmp_path_factory.mktemp("song"))
    played.score.write_text(musicxml(names=("<i>S</i>", "Bass"), words=NASTY))
    score = read_score(played.score).warped(played.warp)
    sounds = [*played.stems.values(), 0.1 * played.stems["Bass"]]
    stems = {name: folder / f"{n}.wav" for n, name in enumerate([*score.part_names, "other"])}
    for path, sound in zip(stems.values(), sounds, strict=True):
        soundfile.write(path, sound, SAMPLE_RATE)
    return stems, score


@pytest.fixture(scope="module")
def report(song, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    return write_report(folder, song[0], title=NASTY, method="truth", score=song[1])


@pytest.fixture
def page(browser, report):
    browser.resize(1280, 720)
    browser.open(report)
    browser.wait_for(f"{MARKED} === 0 && stems.every(stem => stem.audio.readyState >= 3)")
    yield browser
    browser.evaluate("player.pause()")
    browser.call("Emulation.clearDeviceMetricsOverride")
    assert browser.heard("Runtime.exceptionThrown") == browser.heard("Log.entryAdded") == []


def test_names_and_lyrics_stay_text_in_the_engraving(page):
    text = page.evaluate("document.querySelector('#sheet').textContent")
    assert NASTY in text
    assert "<i>S</i>" in text
    assert page.evaluate("document.querySelectorAll('b, i, svg script, svg a').length") == 0


def test_a_click_on_a_bar_goes_there_and_the_mark_follows_through_the_repeat(page):
    page.click("#sheet [data-measure='1']")
    assert page.evaluate(TIMES) == pytest.approx([BEATS[1]] * 3, abs=0.002)
    page.resize(390, 500, is_phone=True)
    page.type("#bar", "4")
    page.wait_for(f"{MARKED} === 4 && !document.querySelector('[data-measure=\"1\"]')")
    page.click("#play")
    page.wait_for(f"{MARKED} === 1 && player.time > {BEATS[13]}")
    page.click("#play")
    page.type("#bar", "3")  # Within the repeat, a bar means its second playing.
    assert page.evaluate("player.time") == pytest.approx(BEATS[19], abs=0.002)


def test_one_part_alone_and_pages_by_hand(page):
    page.resize(390, 500, is_phone=True)
    page.choose("#shown", 2)
    page.wait_for("!document.querySelector('#sheet').textContent.includes('<i>')")
    first = "+document.querySelector('.bar').dataset.measure"
    page.click("#page-on")
    assert page.evaluate(first) > 0
    page.click("#page-back")
    assert page.evaluate(first) == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 390


def test_a_slow_loop_keeps_its_pitch_its_bars_and_its_stems_together(page):
    page.click("#sheet [data-measure='0']")
    page.click("#loop")
    assert page.evaluate("document.querySelector('#status').innerText") == "Looping bars 0 to 3"
    page.type("#loop-last", "0")
    page.choose("#speed", 50)
    page.evaluate("window.ends = []; player.addEventListener('halt', () => ends.push(player.time))")
    page.click("#play")
    page.wait_for(f"ends.length > 2 && player.isSettled && {SPREAD} < 0.01")
    assert BEATS[0] <= min(page.evaluate("ends")) <= max(page.evaluate("ends")) < BEATS[3]
    rates = page.evaluate("stems.map(({audio}) => audio.preservesPitch * audio.playbackRate)")
    assert rates == pytest.approx([0.5] * 3, abs=0.021)
    page.click("#sheet [data-measure='2']")
    assert not page.evaluate("document.querySelector('#loop').checked")


def test_a_loop_across_the_repeat_sign_runs_straight_on(page):
    page.type("#loop-first", "3")
    page.type("#loop-last", "6")
    loop = page.evaluate("player.loop")
    assert [loop["start"], loop["stop"]] == pytest.approx(BEATS[[19, 31]], abs=0.001)
    page.type("#loop-last", "99")
    assert "does not play" in page.evaluate("document.querySelector('#status').innerText")


def test_the_count_in_leads_to_the_pickup_and_the_click_goes_on(page):
    page.evaluate(
        "window.clicks = []; metronome.click = (when, kind) => clicks.push([when, kind]);"
        "player.addEventListener('start', () => (window.due = metronome.due.toReversed()));"
    )
    page.choose("#count-in", 1)
    page.click("#click")
    page.click("#play")
    page.wait_for("clicks.length > 3")
    beat = np.diff(BEATS[:9]).mean()
    expected = [BEATS[0] - 2 * beat, BEATS[0] - beat, *BEATS[:-1]]
    times, kinds = zip(*(click[:2] for click in page.evaluate("due")), strict=True)
    assert len(times) >= len(expected) - 1  # The first may be on its way already.
    assert times == pytest.approx(expected[-len(times) :], abs=0.001)
    assert kinds == (1, 0, 0) * 13 or kinds == ((1, 0, 0) * 13)[1:]


def test_my_part_alone_loud_or_off(page):
    volumes = "stems.map(stem => +stem.audio.volume.toFixed(3))"
    page.choose("#my-part", 1)
    page.click("[value=alone]")
    assert page.evaluate(volumes) == [0, 1, 0]
    page.click("[value=loud]")
    assert page.evaluate(volumes) == pytest.approx([0.1, 1, 0.1], abs=0.03)
    page.click("[value=off]")
    assert page.evaluate(volumes) == [1, 0, 1]


def test_keys_and_labels(page):
    page.press("ArrowRight", "ArrowRight", "l", "c", " ")
    assert page.evaluate("[player.isPlaying, metronome.isOn]") == [True, True]
    assert page.evaluate("bars.list[looped[0]].number") == 2
    page.press(" ", "s")
    assert page.evaluate("[player.isPlaying, view.isOpen]") == [False, True]
    page.press("s")
    roles = {"button", "slider", "combobox", "spinbutton", "checkbox", "radio", "image", "link"}
    nodes = page.call("Accessibility.getFullAXTree")["nodes"]
    controls = [node for node in nodes if node.get("role", {}).get("value") in roles]
    assert len(controls) > 25
    assert all(node["name"]["value"].strip() for node in controls)


def test_a_dozen_parts_fit_beside_a_ruler_of_bars(browser, song, tmp_path):
    stems = {f"Voice {number}": song[0]["other"] for number in range(12)}
    as_midi = replace(song[1], parts=tuple(replace(part, origins=()) for part in song[1].parts))
    browser.resize(1280, 720)
    browser.open(write_report(tmp_path, stems, title="", method="", score=as_midi))
    assert browser.evaluate("stems[11].element.getBoundingClientRect().bottom") < 720
    browser.click("#bars button", 5)
    browser.click("#bars button", 6, shift=True)
    assert list(browser.evaluate("player.loop").values()) == pytest.approx(
        BEATS[[13, 19]], abs=1e-3
    )
    browser.wait_for(
        "document.querySelector('[aria-current=true]').ariaLabel == 'Bar 1, playing 2'"
    )
    browser.click("#spectrograms")
    assert browser.evaluate("stems[0].canvas.clientHeight") > 100
    browser.call("Emulation.clearDeviceMetricsOverride")


def test_the_ruler_stands_in_for_an_engraver_that_is_missing_or_fails(song, tmp_path, monkeypatch):
    def crash(*arguments, **options):
        raise subprocess.CalledProcessError(-11, "verovio")

    for name, value, cause in (
        ("subprocess.run", crash, "could not engrave"),
        ("importlib.util.find_spec", lambda name: None, r"stemfold\[practice\]"),
    ):
        with monkeypatch.context() as patch, pytest.warns(StemfoldWarning, match=cause):
            patch.setattr(f"{engraving.__name__}.{name}", value)
            page = write_report(tmp_path / name, song[0], title="", method="", score=song[1])
        assert '"engravings":[]' in page.read_text("utf-8")


def test_a_later_passage_of_one_staff_keeps_its_clef_and_its_printed_numbers(tmp_path):
    def note(step, octave, staff):
        pitch = f"<pitch><step>{step}</step><octave>{octave}</octave></pitch>"
        return f"<note>{pitch}<duration>4</duration><type>whole</type><staff>{staff}</staff></note>"

    clefs = "".join(
        f'<clef number="{n}"><sign>{sign}</sign><line>{line}</line></clef>'
        for n, sign, line in ((1, "G", 2), (2, "F", 4))
    )
    first = f"<attributes><divisions>1</divisions><staves>2</staves>{clefs}</attributes>"
    notes = f"{note('E', 5, 1)}<backup><duration>4</duration></backup>{note('C', 3, 2)}"
    measures = [f'<measure number="{n}">{first * (n == 15)}{notes}</measure>' for n in (15, 16, 17)]
    (tmp_path / "a.xml").write_text(
        '<score-partwise><part-list><score-part id="a"><part-name>Choir</part-name></score-part>'
        f'</part-list><part id="a">{"".join(measures)}</part></score-partwise>'
    )
    score = read_score(tmp_path / "a.xml", split_voices=True)
    views = engraving.engrave(score, score.bars[1:]).views
    (whole,), _, (lower,) = (
        json.loads(zlib.decompress(base64.b64decode(v["wide"]))) for v in views
    )
    treble, bass = 'href="#E050', 'href="#E062'  # The clefs' code points in SMuFL.
    assert [sign in one["svg"] for one in (whole, lower) for sign in (treble, bass)] == [1, 1, 0, 1]
    assert lower["measures"] == [1, 2]
    assert ">16<" in lower["svg"]
