import shutil

import numpy as np
import pytest
import soundfile

from stemfold._report import write_report
from stemfold._score import Part, Score

NAMES = ["<b>flute</b>", "</script><script>document.title='x'</script>", "ヴィオラ $title", "=1+1"]
FILES = ["a #1?%.wav", "b.flac", "ヴィオラ.mp3", "d.ogg"]
TITLE = "<i>Song</i> & $method"
AUDIOS = "[...document.querySelectorAll('audio')]"
TIMES = f"{AUDIOS}.map(audio => audio.currentTime)"


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    draft = tmp_path_factory.mktemp("draft")
    for octave, file in enumerate(FILES):
        tone = 0.1 * np.sin(2 * np.pi * 220 * 2**octave * np.arange(30 * 16000) / 16000)
        soundfile.write(draft / file, tone, 16000)
    stems = {name: draft / file for name, file in zip(NAMES, FILES, strict=True)}
    parts = (Part.from_notes(NAMES[0], [(15, 22.5, 75)]), Part.from_notes("alto", [(1, 2, 60)]))
    remarks = {NAMES[1]: "<u>fair</u>"}
    path = write_report(
        draft, stems, title=TITLE, method="<u>", score=Score(parts), remarks=remarks
    )
    return draft.rename(draft.with_name("moved #é")) / path.name


@pytest.fixture
def page(browser, report):
    browser.open(report)
    browser.wait_for(f"{AUDIOS}.every(audio => audio.readyState >= 3)")
    yield browser
    assert browser.heard("Runtime.exceptionThrown") == []


def test_loads_only_the_stems_and_shows_names_as_text(page, report):
    texts = page.evaluate("[...document.querySelectorAll('h1, h2')].map(h => h.textContent)")
    assert texts == [TITLE, *NAMES, "alto"]
    assert page.evaluate("document.querySelectorAll('b, i, u').length") == 0
    remarks = page.evaluate("[...document.querySelectorAll('.remark')].map(p => p.innerText)")
    assert remarks[:2] == ["", "Separation: <u>fair</u>"]
    assert "no bars" in page.evaluate("document.querySelector('#status').innerText")
    urls = {sent["request"]["url"] for sent in page.heard("Network.requestWillBeSent")}
    expected = {report.as_uri(), *(report.with_name(file).as_uri() for file in FILES)}
    assert {url for url in urls if not url.startswith("data:")} == expected
    assert page.heard("Log.entryAdded") == []


def test_mute_solo_and_volume(page):
    volumes = f"{AUDIOS}.map(audio => +audio.volume.toFixed(6))"
    page.click(".mute", 1)
    page.choose(".volume", 0.5)
    assert page.evaluate(volumes) == [0.25, 0, 1, 1]
    page.click(".solo", 0)
    page.click(".solo", 3)
    assert page.evaluate(volumes) == [0.25, 0, 0, 1]
    for selector, index in ((".solo", 0), (".solo", 3), (".mute", 1)):
        page.click(selector, index)
    assert page.evaluate(volumes) == [0.25, 1, 1, 1]


def test_stems_play_seek_and_stop_together(page):
    def together_after(seconds):
        return (
            f"(t => Math.min(...t) > {seconds} && Math.max(...t) - Math.min(...t) < .01)({TIMES})"
        )

    page.click("#play")
    page.wait_for(together_after(0.3))
    page.evaluate(f"{AUDIOS}[2].currentTime += 18")
    page.wait_for(together_after(0.6))
    assert max(page.evaluate(TIMES)) < 18
    page.choose("#position", 20)
    page.wait_for(together_after(20.2))
    page.choose("#position", 29.7)
    page.wait_for(f"{AUDIOS}.every(audio => audio.paused) && !player.isPlaying")
    page.click("#play")
    page.wait_for(f"{TIMES}.every(time => time > 0.1 && time < 20)")
    assert page.evaluate("[...document.querySelectorAll('.problem')].every(p => p.hidden)")
    page.click("#play")
    assert page.evaluate(f"{AUDIOS}.every(audio => audio.paused)")


def test_draws_sound_and_notes_at_their_time_and_pitch(page):
    def colour(seconds, pitch):
        return page.evaluate(
            "(canvas => [...canvas.getContext('2d').getImageData("
            f"canvas.width * {seconds / 30}, canvas.height * {(126 - pitch) / 102}, 1, 1).data])"
            "(document.querySelector('section canvas'))"
        )

    page.wait_for("stems.every(stem => stem.image.complete)")
    page.click("#zoom-in")
    page.click("#zoom-out")
    assert colour(10, 57)[0] > 240
    assert max(colour(10, 75)[:3]) < 40
    assert colour(18, 75)[2] > 150
    page.click("#notes")
    assert max(colour(18, 75)[:3]) < 40


def test_a_missing_stem_is_named_and_the_others_play(browser, report, tmp_path):
    shutil.copytree(report.parent, tmp_path / "copy")
    (tmp_path / "copy" / FILES[0]).unlink()
    browser.open(tmp_path / "copy" / report.name)
    browser.wait_for("document.querySelector('.problem')?.hidden === false")
    browser.click("#play")
    browser.wait_for(f"{TIMES}.slice(1).every(time => time > 0.1)")
