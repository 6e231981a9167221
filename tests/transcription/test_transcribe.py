import dataclasses
import sys
from itertools import islice

import mido
import numpy as np
import pytest
import soundfile

from bench import transcription as bench
from stemfold import InputError, StemfoldWarning
from stemfold._io import read_score
from stemfold._io.instruments import write_instrument
from stemfold._jobs.transcribe import transcribe
from stemfold._methods import note_events as pieces
from stemfold._methods.default.transcribe.adaptive import AdaptiveTemplates
from stemfold._methods.papers.tavares_2013 import Tavares
from stemfold._models.instruments.bank import find_instrument
from stemfold._models.keys import piano_keys
from stemfold._plots.piano_roll import piano_roll
from stemfold._recording import Recording
from stemfold._score import Part, Score


def matches(found, notes):
    """For each true note, the one found for it, or None."""
    return [
        next((n for n in found if n.pitch == pitch and abs(n.onset - onset) < 0.05), None)
        for onset, _, pitch, _ in notes
    ]


def assert_transcribed(found, notes, extra=1):
    assert all(matches(found, notes))
    assert len(found) <= len(notes) + extra


def test_notes_have_their_times_and_velocities(tune):
    found = transcribe(tune.path)
    assert_transcribed(found, tune.notes)
    *loud, soft = pairs = matches(found, tune.notes)
    assert [n.offset for n in pairs] == pytest.approx([n[1] for n in tune.notes], abs=0.08)
    # A quarter of the amplitude is half the velocity.
    assert soft.velocity / np.median([n.velocity for n in loud]) == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("method", ["adaptive", "plain"])
def test_the_gain_changes_nothing(tune, method):
    loud, quiet = (
        [(n.pitch, round(n.onset, 2)) for n in transcribe(x, sample_rate=tune.rate, method=method)]
        for x in (tune.samples, tune.samples * 2.0**-40)
    )
    assert loud and loud == quiet


def test_channels_that_cancel_are_heard(tune):
    found = transcribe(np.c_[tune.samples, -tune.samples], sample_rate=tune.rate)
    assert_transcribed(found, tune.notes)


@pytest.mark.parametrize("cents", [-40, 35])
def test_the_tuning_is_followed(tune, cents):
    sound = tune.strike(tune.notes, 5, cents)
    assert_transcribed(transcribe(sound, sample_rate=tune.rate), tune.notes)


@pytest.mark.parametrize("method", ["adaptive", "plain"])
@pytest.mark.parametrize(("scale", "beta"), [("magnitude", 0), ("power", 0.5), ("log", 2)])
def test_other_scales_and_divergences_find_the_notes(tune, method, scale, beta):
    found = transcribe(tune.path, method=method, representation=scale, beta=beta)
    # Fixed templates miss much of an instrument that is not theirs.
    assert sum(map(bool, matches(found, tune.notes))) >= {"adaptive": 8, "plain": 5}[method]
    assert list(found) != list(transcribe(tune.path, method=method))


def test_notes_cross_the_edges_of_pieces(tune, monkeypatch):
    monkeypatch.setattr(pieces, "_PIECE_SECONDS", 3.0)
    notes = [(0.5, 1.0, 72, 1), (2.0, 5.2, 55, 1), (3.0, 3.5, 64, 1), (6.0, 6.5, 69, 1)]
    sound, asked = Recording(tune.strike(notes, 15)[None], tune.rate), []

    class Watched:
        name, sample_rate, channels, length = "long", tune.rate, 1, sound.length

        def excerpt(self, start, stop):
            asked.append((stop - start) / tune.rate)
            return sound.excerpt(start, stop)

    found = transcribe(Watched())
    assert_transcribed(found, notes)
    assert matches(found, notes)[1].offset == pytest.approx(5.2, abs=0.1)
    assert max(asked) <= 6


def test_a_stroke_lasts_until_its_own_key_is_released_or_struck():
    strokes = [(1, 60, 1), (1.01, 60, 1), (2, 60, 1), (1, 62, 0.25), (9, 62, 1), (11, 64, 1)]
    events = pieces.Events(np.array(strokes), np.array([(0.5, 60), (3, 60), (1.5, 62), (5, 61)]))
    part = pieces.pair_events(events, name="piano", seconds=10)
    assert np.c_[part.onsets, part.offsets, part.pitches, part.velocities].tolist() == [
        [1, 1.5, 62, 35],
        [1, 2, 60, 70],
        [2, 3, 60, 70],
        [9, 10, 62, 70],
    ]


@pytest.mark.parametrize(
    "samples", [np.zeros(8000), np.zeros(1), np.random.default_rng(0).normal(0, 0.1, 40000)]
)
def test_silence_and_noise_have_no_notes(samples):
    with pytest.warns(StemfoldWarning, match="no notes"):
        assert len(transcribe(samples, sample_rate=8000)) == 0


@pytest.mark.filterwarnings("ignore::stemfold.StemfoldWarning")
@pytest.mark.parametrize("method", ["adaptive", "plain"])
@pytest.mark.parametrize("length", [1, 3, 500])
def test_a_scrap_of_sound_gives_notes_within_it(length, method):
    found = transcribe(np.ones(length), sample_rate=48000, method=method)
    assert all(0 <= n.onset <= n.offset <= length / 48000 for n in found)


def test_the_command_writes_midi_and_a_piano_roll(cli, tune, tmp_path):
    midi, roll = tmp_path / "tune.mid", tmp_path / "roll.png"
    result = cli("transcribe", tune.path, "--instrument", "guitar", "-o", midi, "--plot", roll)
    assert (result.status, result.err) == (0, "")
    messages = list(mido.MidiFile(midi))
    assert [m.program for m in messages if m.type == "program_change"] == [24]
    struck = [m for m in messages if m.type == "note_on"]
    assert {m.note for m in struck} >= {note[2] for note in tune.notes}
    assert len({m.velocity for m in struck}) > 3
    assert roll.read_bytes().startswith(b"\x89PNG")
    again = cli("transcribe", tune.path, "-o", tmp_path / "other.csv", "--plot", roll)
    assert again.status == 2
    assert not (tmp_path / "other.csv").exists()


def test_a_trained_file_gives_its_name_and_range(cli, tune, tmp_path):
    piano = find_instrument("piano")
    tables = {k: getattr(piano, k)[34:60] for k in ("partials", "inharmonicity", "weights")}
    own = dataclasses.replace(piano, name="upright", lowest=piano.lowest + 34, **tables)
    write_instrument(tmp_path / "own.json", own)
    cli("transcribe", tune.path, "--instrument", tmp_path / "own.json", "-o", tmp_path / "n.csv")
    (part,) = read_score(tmp_path / "n.csv").parts
    assert part.name == "upright"
    assert {60, 62, 64, 65, 67} <= set(part.pitches) <= set(own.pitches)


def test_several_instruments_get_a_part_each(tune):
    notes = [(0.2, 1.2, 46, 1), (0.2, 1.2, 79, 1)]
    found = transcribe(
        tune.strike(notes, 1.6), sample_rate=tune.rate, instrument=["flute", "cello"]
    )
    assert {("cello", 46), ("flute", 79)} <= {(note.part, note.pitch) for note in found}


def test_drums_go_to_the_drum_channel(cli, tmp_path):
    age = np.arange(22050) / 44100
    kick = np.sin(2 * np.pi * (55 * age - 2 * np.exp(-age / 0.02))) * np.exp(-age / 0.08)
    soundfile.write(tmp_path / "kick.wav", 0.5 * np.r_[0 * kick, kick, kick], 44100)
    cli("transcribe", tmp_path / "kick.wav", "--instrument", "drums", "-o", tmp_path / "d.mid")
    struck = [m for m in mido.MidiFile(tmp_path / "d.mid") if m.type == "note_on"]
    assert {m.channel for m in struck} == {9}
    assert sum(m.note in (35, 36) for m in struck) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--instrument", "paino"], "Did you mean piano"),
        (["--instrument", "violin,"], "lacks a name"),
        (["--instrument", "drums,piano"], "alone"),
        (["--instrument", "drums", "--beta", "1"], "--beta does not apply"),
        (["--instrument", "oboe", "--threshold", "0.5"], "unless --method"),
        (["--instrument", "oboe,cello", "--method", "plain"], "several"),
        (["--method", "best"], "adaptive or plain"),
        (["--representation", "mel"], "magnitude, power, log"),
        (["--beta", "nan"], "finite"),
        (["--beta", "3"], "from 0 to 2"),
        (["--threshold", "1"], "between 0 and 1"),
        (["--plot", "roll.gif"], ".png"),
    ],
)
def test_unusable_options_are_refused(cli, tune, tmp_path, options, message):
    result = cli("transcribe", tune.path, "-o", tmp_path / "notes.mid", *options)
    assert result.status == 2
    assert message in result.err
    assert not list(tmp_path.iterdir())


def test_a_plot_names_its_extra(tune, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(InputError, match=r"stemfold\[plot\]"):
        transcribe(tune.path).plot(tmp_path / "roll.png")


def test_the_roll_has_a_bar_for_each_note_and_keeps_names_as_text():
    parts = Part.from_notes(r"$\oops$", [(1, 2, 60), (3, 5, 64)]), Part.from_notes("_b", [])
    figure = piano_roll(Score(parts, r"$\x$.wav"), seconds=6)
    figure.draw_without_rendering()
    boxes = [path.get_extents() for path in figure.axes[0].collections[0].get_paths()]
    assert [(b.x0, b.x1, round(b.y0)) for b in boxes] == [(1, 2, 60), (3, 5, 64)]
    assert len(figure.legends[0].texts) == 2


def test_a_real_piano_is_transcribed_better_than_by_the_plain_method(data):
    scores = [
        [
            bench.quality(true, pieces.transcribe_in_pieces(audio, detect, name="piano")).f_measure
            for detect in (AdaptiveTemplates(piano_keys()), Tavares(piano_keys()))
        ]
        for audio, true in islice(bench.maps(12), 1, None, 2)
    ]
    adaptive, plain = np.mean(scores, axis=0)
    assert adaptive > max(0.78, plain + 0.1)
