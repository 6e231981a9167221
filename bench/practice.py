"""Clicks, speed and pitch in `remix`, and the time that `rehearse` and its page take.

python -m bench.practice clicks | stretch | rehearse
"""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import soundfile

import stemfold
from bench import datasets
from bench.browser import Browser, find_chromium
from bench.report import print_table


def find_clicks(samples, sample_rate):
    """The times and peaks of clicks in what is otherwise silence."""
    heard = np.flatnonzero(np.abs(samples) > 0.02)
    starts = heard[np.diff(heard, prepend=-sample_rate) > 0.02 * sample_rate]
    peaks = [np.abs(samples[start : start + sample_rate // 100]).max() for start in starts]
    return starts / sample_rate, np.array(peaks)


def cents_off(samples, sample_rate, hertz):
    """How far the strongest peak within a semitone of a frequency lies from it."""
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples)), 1 << 20))[1:]
    cents = 1200 * np.log2(np.fft.rfftfreq(1 << 20, 1 / sample_rate)[1:] / hertz)
    return cents[np.argmax(spectrum * (np.abs(cents) < 100))]


def k265_click_errors(performance, folder):
    """Seconds from each click of a remix with the piano muted to the nearest labelled beat."""
    path, score = folder / f"{performance.name}.wav", performance.score_path
    stemfold.remix(performance.audio_path, path, score=score, mute=[score.stem], click=True)
    samples, sample_rate = soundfile.read(path, always_2d=True)
    clicks, _ = find_clicks(samples[:, 0], sample_rate)
    return np.abs(clicks[:, None] - performance.beats.audio_seconds).min(axis=1)


def clicks(folder):
    performances = datasets.mozart_k265()
    errors = {one.name: k265_click_errors(one, folder) for one in performances}
    labels = [len(one.beats.audio_seconds) for one in performances]
    errors["all"] = np.concatenate(list(errors.values()))
    print_table(
        ["Performance", "Labelled beats", "Clicks", "Within 50 ms, %", "Median error, ms"],
        [
            [name, count, len(each), 100 * np.mean(each <= 0.05), 1000 * np.median(each)]
            for (name, each), count in zip(errors.items(), [*labels, sum(labels)], strict=True)
        ],
        decimals=1,
    )


def stretch(folder):
    """Four tones from the bass to the piccolo, with a pulse before and after them."""
    rate, hertz = 44100, np.array([55, 196, 440, 2093])
    tones = 0.1 * np.sin(2 * np.pi * np.outer(hertz, np.arange(4 * rate) / rate)).sum(axis=0)
    samples = np.pad(tones, rate)
    samples[[rate // 2, -rate // 2]] = 0.9
    (folder / "stems").mkdir()
    soundfile.write(folder / "stems/tones.wav", samples, rate)
    rows = []
    for speed, shift in (0.5, 0), (0.75, 0), (1.25, 0), (1, -1), (1, 2), (0.75, -3), (0.25, 12):
        path = folder / "changed.wav"
        stemfold.remix(folder / "stems", path, speed=speed, pitch_shift=shift, overwrite=True)
        found, edge = soundfile.read(path)[0], round(0.75 * rate / speed)
        first, last = np.abs(found[:edge]).argmax(), np.abs(found[-edge:]).argmax()
        span = (len(found) - edge + last - first) / rate
        cents = [cents_off(found[edge:-edge], rate, one * 2 ** (shift / 12)) for one in hertz]
        rows.append([float(speed), shift, 100 * abs(5 / span / speed - 1), np.abs(cents).max()])
    print_table(["Speed", "Semitones", "Error of speed, %", "Worst error of pitch, cents"], rows)


def rehearse(folder):
    """The median of five turns."""
    piece, seconds = datasets.data_folder("recordings") / "nachtmusik", []
    inputs = [piece / "mix.ogg", "--score", piece / "score.mxl", "-o", folder / "rehearse"]
    for _ in range(5):
        shutil.rmtree(folder / "rehearse", ignore_errors=True)
        start = time.perf_counter()
        subprocess.run([sys.executable, "-m", "stemfold", "rehearse", *inputs, "-q"], check=True)
        seconds.append(time.perf_counter() - start)
    opening = seconds_to_open(folder / "rehearse/mix/report.html", folder / "profile")
    print_table(["`rehearse`, s", "The page opens in, s"], [[np.median(seconds), opening]])


def seconds_to_open(page, profile):
    """In a new browser, until the music is drawn and every stem can play."""
    browser = Browser(find_chromium(), profile)
    browser.open(page)
    browser.wait_for("find('#sheet .bar') && stems.every(stem => stem.audio.readyState >= 3)")
    seconds = browser.evaluate("performance.now()") / 1000
    browser.close()
    return seconds


if __name__ == "__main__":
    for measure in (clicks, stretch, rehearse):
        if measure.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with tempfile.TemporaryDirectory() as temporary:
                measure(Path(temporary))
