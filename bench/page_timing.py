"""How well the page keeps its stems and its click in step: python -m bench.page_timing.

Each stem has short pips of its own frequency, all at the same moments. Chromium records what the
page plays, so the figures are those of the sound and not of the player's clocks.
"""

import base64
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from scipy.signal import butter, fftconvolve, find_peaks, sosfilt

from bench.browser import Browser, find_chromium
from bench.report import print_table
from stemfold._bars import Bar
from stemfold._io import AudioFormat, AudioWriter
from stemfold._practice.click import TONES
from stemfold._report import write_report
from stemfold._score import Part, Score

RATE, SECONDS, BEAT_SECONDS = 48_000, 60, 0.5
PIP_SECONDS = 0.03
HERTZ = 3000 + 700 * np.arange(12)

_RECORD = """(async () => {
  const raw = {echoCancellation: false, noiseSuppression: false, autoGainControl: false};
  const tab = await navigator.mediaDevices.getDisplayMedia(
    {audio: {...raw, sampleRate: 48000}, video: {frameRate: 1, width: 64}, preferCurrentTab: true});
  const sound = new MediaStreamTrackProcessor({track: tab.getAudioTracks()[0], maxBufferSize: 999});
  window.recorded = [];
  sound.readable.pipeTo(new WritableStream({write(block) {
    recorded.push(new Float32Array(block.numberOfFrames));
    block.copyTo(recorded.at(-1), {planeIndex: 0, format: "f32-planar"});
    window.recordedRate = block.sampleRate;
    block.close();
  }}));
})()"""
_TAKE = """new Promise(done => Object.assign(new FileReader(), {onload: e => done(e.target.result)})
  .readAsDataURL(new Blob(recorded.splice(0))))"""


def write_page(folder, count, format):
    """Bars of 4/4 with a pip on every beat."""
    beats = np.arange(1, SECONDS - 1, BEAT_SECONDS)
    bars = [
        Bar(four[0], four[-1] + BEAT_SECONDS, tuple(four), place + 1, place)
        for place, four in enumerate(beats.reshape(-1, 4))
    ]
    pulses, stems = np.zeros(SECONDS * RATE), {}
    pulses[np.rint((beats + PIP_SECONDS / 2) * RATE).astype(int)] = 0.05
    for hertz in HERTZ[:count]:
        stems[f"{hertz} Hz"] = path = folder / f"{hertz}{format.suffix}"
        with AudioWriter(path, RATE, 1, format) as writer:
            writer.write(np.float32([fftconvolve(pulses, _pip(hertz, RATE).real, "same")]))
    parts = tuple(Part.from_notes(name, [(1, 2, 60)]) for name in stems)
    return write_report(folder, stems, title="", method="", score=Score(parts, bars=tuple(bars)))


def _pip(hertz, rate, seconds=PIP_SECONDS):
    window = np.hanning(round(seconds * rate))
    return window * np.exp(2j * np.pi * hertz * np.arange(len(window)) / rate)


def pip_times(sound, rate, hertz):
    pip = _pip(hertz, rate, 0.006)  # Short, so that it still finds a stem that is being hurried.
    envelope = np.abs(fftconvolve(sound, pip / np.abs(pip).sum(), "same"))
    return find_peaks(envelope, 0.01, distance=0.2 * rate)[0] / rate


def offsets(times, others):
    """From each time to the nearest of the others."""
    differences = others - times[:, np.newaxis]
    return differences[np.arange(len(times)), np.abs(differences).argmin(axis=1)]


def listen(browser, seconds):
    """What the page plays next, and its sample rate."""
    browser.evaluate("recorded.length = 0")
    time.sleep(seconds)
    sound = np.frombuffer(base64.b64decode(browser.evaluate(_TAKE).split(",")[1]), np.float32)
    return sound, browser.evaluate("recordedRate")


def milliseconds(sound, rate, count, speed):
    """On each beat: from the earliest stem to the latest, and from their middle to the click."""
    first, *others = (pip_times(sound, rate, hertz) for hertz in HERTZ[:count])
    first = first[(first > 0.2) & (first < len(sound) / rate - 0.2)]
    lags = np.array([0 * first, *(offsets(first, times) for times in others)])
    middles = first + np.median(lags, axis=0) - PIP_SECONDS / 2 / speed
    return 1000 * np.ptp(lags, axis=0), 1000 * offsets(middles, click_times(sound, rate))


def click_times(sound, rate):
    """They lie below the pips, and start at their loudest."""
    low = sosfilt(butter(8, 1.2 * TONES[True][0], fs=rate, output="sos"), sound)
    heard = np.flatnonzero(np.abs(low) > 0.05)
    return heard[np.diff(heard, prepend=-rate) > 0.1 * rate] / rate


def measure(folder, count, format):
    """Play straight on, and then round a loop of one bar while the speed is changed."""
    page, rows = write_page(folder, count, format), []
    flag = "--auto-accept-this-tab-capture"
    with closing(Browser(find_chromium(), folder / "profile", flag)) as browser:
        browser.open(page)
        browser.call("Runtime.evaluate", expression=_RECORD, userGesture=True, awaitPromise=True)
        browser.click("#click")
        browser.click("#bars button", 17)
        browser.click("#play")
        for speed, is_loop in (100, False), (100, True), (50, True), (75, True), (125, True):
            if is_loop and speed == 100:
                browser.click("#bars button", 23)
                browser.click("#bars button", 23, shift=True)
            browser.choose("#speed", speed)
            sound, rate = listen(browser, 6)
            spread, click = milliseconds(sound, rate, count, speed / 100)
            steps = np.diff(pip_times(sound, rate, HERTZ[0]))[1:]
            gap = 1000 * (steps.max() - 100 * BEAT_SECONDS / speed)
            rows.append(
                [
                    *(f"{count} {format.container}", f"{speed}%{', loop' * is_loop}", len(spread)),
                    *(np.median(spread), spread.max(), np.median(np.abs(click)), gap),
                ]
            )
    return rows


def main():
    rows = []
    for count, format in (4, AudioFormat("wav")), (12, AudioFormat("mp3", constant_rate=True)):
        with tempfile.TemporaryDirectory() as folder:
            rows += measure(Path(folder), count, format)
    print_table(
        [
            *("Stems", "Speed", "Beats", "Stems apart, median, ms", "At worst, ms"),
            *("Click off, median, ms", "Longest beat, ms over"),
        ],
        rows,
        decimals=1,
    )


if __name__ == "__main__":
    main()
