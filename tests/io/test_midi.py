import struct

import mido
import numpy as np
import pytest

from stemfold._errors import InputError, StemfoldWarning
from stemfold._io import read_score, write_score
from stemfold._score import Part, Score

NOTE = "00 903c40 64 803c00"


@pytest.fixture
def read(tmp_path):
    """Read tracks given in hexadecimal; by default 100 (0x64) ticks are half a second."""

    def read(*tracks, kind=1, division=100, name="piece", **options):
        data = struct.pack(">4sIHHH", b"MThd", 6, kind, len(tracks), division)
        for track in tracks:
            body = bytes.fromhex(track + "00 ff2f00")
            data += struct.pack(">4sI", b"MTrk", len(body)) + body
        (tmp_path / f"{name}.mid").write_bytes(data)
        return read_score(tmp_path / f"{name}.mid", **options)

    return read


def notes(part):
    return np.c_[part.onsets, part.offsets, part.pitches].round(3).tolist()


def named(name):
    return f"00 ff03 {len(name):02x} {name.hex()}"


def test_tempo_on_any_track(read):
    score = read(NOTE + "00 903e40 64 3e00", "64 ff5103 0f4240")
    assert notes(score.parts[0]) == [[0, 0.5, 60], [0.5, 1.5, 62]]


def test_smpte_time_ignores_tempo(read):
    assert notes(read("00 ff5103 0f4240" + NOTE, division=0xE728).parts[0]) == [[0, 0.1, 60]]


def test_the_pedal_holds_notes_until_it_lifts_or_they_are_struck_again(read):
    score = read(NOTE + "64 903c40 32 3c00", "00 b0407f 822c 4000 64 407f")
    assert notes(score.parts[0]) == [[0, 1, 60], [1, 1.5, 60]]


def test_notes_that_overlap_or_never_end(read):
    score = read("00 903c40 64 3c40 00 3c00 64 3c00", "00 992440 64 2440")
    assert notes(score.parts[0]) == [[0, 0.5, 60], [0.5, 1, 60]]
    assert notes(score.parts[1]) == [[0, 0.5, 36], [0.5, 1, 36]]


def test_one_track_splits_by_channel(read):
    score = read(named(b"Title") + "00 c028 00 992440" + NOTE, kind=0)
    summary = [(part.name, part.program, part.is_drums) for part in score.parts]
    assert summary == [("channel 1", 40, False), ("drums", None, True)]


def test_type_2_tracks_follow_one_another(read):
    assert notes(read(NOTE, NOTE, kind=2).parts[1]) == [[0.5, 1, 60]]


def test_running_status_across_sysex_and_meta_events(read):
    assert notes(read("00 903c40 00 f00201f7 00 ff0100 64 3c00").parts[0]) == [[0, 0.5, 60]]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        *((name, "latin-1") for name in ("Flöte", "Flûte à bec", "Violão", "Bläser", "Célesta")),
        *((name, "shift_jis") for name in ("ピアノ", "尺八", "琴", "ﾋﾟｱﾉ")),
        ("Скрипка", "utf-8"),
        *((name, "cp1251") for name in ("Скрипка 1", "ФЛЕЙТА", "Мелодия")),
        *((name, "gbk") for name in ("小提琴", "钢琴", "主旋律", "唢呐")),
        *((name, "cp949") for name in ("바이올린", "첼로", "멜로디")),
        ("鋼琴", "big5"),
        ("Скрипка", "koi8_r"),
        ("Głos", "cp1250"),
    ],
)
@pytest.mark.filterwarnings("error")
def test_track_names(read, name, encoding):
    track = named(name.encode(encoding)) + NOTE
    assert read(track, track).part_names == (name, f"{name} 2")


@pytest.mark.parametrize("name", ["가락".encode("cp949"), "埙".encode("gbk")])
def test_an_ambiguous_code_page_gets_a_warning(read, name):
    with pytest.warns(StemfoldWarning, match="does not say how its text is encoded.*--parts"):
        read(named(name) + NOTE, NOTE)


def test_one_missing_note_off_spoils_only_its_own_note(read):
    score = read("00 903c40 8148 3c40 64 3c00 64 3c40 64 3c00")
    assert notes(score.parts[0]) == [[0, 1, 60], [1, 1.5, 60], [2, 2.5, 60]]


def test_values_above_127_are_clipped(read):
    with pytest.warns(StemfoldWarning, match="2 values above"):
        (part,) = read("00 b007c8 00 903cc8 64 3c00").parts
    assert (notes(part), part.velocities.tolist()) == ([[0, 0.5, 60]], [127])


GS_RESET = "00 f00a 4110421240007f0041f7"


@pytest.mark.parametrize(
    ("setup", "channel", "is_drums"),
    [
        ("00 ba0078", 11, True),
        ("00 ba007f", 11, True),
        ("00 f00a 41104212401a15020ff7", 11, True),
        ("00 f00a 411042124011150119f7", 1, True),
        ("00 f008 43104c080a0702f7", 11, True),
        ("00 b90000", 10, True),
        ("00 b90079", 10, False),
        ("00 f00a 41104212401015001bf7", 10, False),
        (GS_RESET + "00 ba007f", 11, False),
    ],
)
def test_drum_channels(read, setup, channel, is_drums):
    track = f"00 9{channel - 1:x}2440 64 2400"
    assert read(setup, track).parts[0].is_drums == is_drums


def test_keyswitches_are_left_out_but_low_music_is_not(read):
    def played(*keys):
        return "".join(f"00 90{key:02x}40 64 {key:02x}00" for key in keys)

    with pytest.warns(StemfoldWarning, match="keyswitches"):
        score = read(played(24, 67, 69, 25, 55), name="violin")
    assert score.parts[0].pitches.tolist() == [67, 69, 55]
    for name, keys in {"clarinet": (24, 25), "horn": (24, 26), "double bass": (96, 97)}.items():
        with pytest.warns(StemfoldWarning, match="keyswitches"):
            score = read(played(*keys, 50, 52, 55), name=name)
        assert score.parts[0].pitches.tolist() == [50, 52, 55]
    assert len(read(played(36, 50, 52, 55), name="bass clarinet").parts[0]) == 4
    for keys in ((36, 43, 48, 52, 55, 60, 64, 67, 72), (36, 38, 40)):
        assert len(read(played(*keys), name="violin").parts[0]) == len(keys)


def test_bars_with_a_pickup_a_marker_and_a_new_metre(read):
    conductor = "00 ff5804 01021808 64 ff5804 03021808 822c ff0601 41 00 ff5804 06031808"
    bars = read(conductor, "00 903c40 8458 3c00").bars
    summary = [(bar.number, str(bar.metre), list(bar.counts), bar.beats, bar.mark) for bar in bars]
    assert summary == [
        (0, "3/4", [3], (0,), ""),
        (1, "3/4", [1, 2, 3], (0.5, 1, 1.5), ""),
        (2, "6/8", [1, 2], (2, 2.75), "A"),
    ]


def test_a_title_in_a_marker_starts_a_movement(read):
    conductor = f"8310 ff060a {b'II. Adagio'.hex()}"
    score = read(conductor, NOTE + "822c 903e40 64 3e00", movement=2)
    assert (notes(score.parts[0]), score.movements[1].title) == ([[0, 0.5, 62]], "II. Adagio")


def in_metres(path, *stretches):
    """A note on each beat of (quarters in a bar, bars, tempo or None), as MuseScore exports."""
    file = mido.MidiFile(ticks_per_beat=1)
    track = file.add_track()
    for upper, bars, tempo in stretches:
        track.append(mido.MetaMessage("time_signature", numerator=upper))
        track += [mido.MetaMessage("set_tempo", tempo=mido.bpm2tempo(tempo))] if tempo else []
        track += [mido.Message("note_on"), mido.Message("note_off", time=1)] * (upper * bars)
    file.save(path)
    return read_score(path)


def test_the_halves_of_a_divided_bar_have_one_number(tmp_path):
    score = in_metres(tmp_path / "a.mid", (3, 2, 90), (2, 1, None), (1, 1, None), (3, 1, None))
    counted = [(bar.number, list(bar.counts)) for bar in score.bars[2:]]
    assert counted == [(3, [1, 2]), (3, [3]), (4, [1, 2, 3])]


def test_long_stretches_in_a_new_metre_and_tempo_are_movements(tmp_path):
    first = [(3, 8, 50), (4, 150, 130)]
    minuet_and_trio = [(1, 1, 110), (3, 50, None), (3, 50, 100)]
    score = in_metres(tmp_path / "a.mid", *first, *minuet_and_trio, (2, 90, 150))
    assert score.movement_passage(3).stop == pytest.approx(score.seconds)
    last_numbers = {bar.movement: bar.number for bar in score.bars}
    assert last_numbers == {1: 158, 2: 100, 3: 90}


@pytest.mark.parametrize(
    "name",
    [
        "kick",
        "Hi-Hat",
        "take5_ride",
        "Bass Drum",
        "Floor Tom",
        "hh",
        "Große Trommel",
        "Percussioni",
    ],
)
def test_drum_names(read, name):
    assert read(NOTE, name=name).parts[0].is_drums
    assert read(NOTE, part_names=[name]).parts[0].is_drums


@pytest.mark.parametrize("name", ["bass", "bassoon", "Tom", "Tom Waits", "Steel Drums", "bride"])
def test_names_that_are_not_drums(read, name):
    assert not read(NOTE, name=name).parts[0].is_drums


@pytest.mark.parametrize(
    ("track", "cause"),
    [("", "no notes"), ("00 3c40", "damaged"), ("00 903c40 ffffff7f 3c00", "24 hours")],
)
def test_unusable_files(read, track, cause):
    with pytest.raises(InputError, match=f"piece.mid.*{cause}"):
        read(track)


def test_many_parts_survive_writing(tmp_path):
    rows = [(0.1, 0.7, 60, 30), (0.7, 1.3, 60, 110)]
    parts = [Part.from_notes(f"笛 {n}", rows, program=n, is_drums=n == 3) for n in range(20)]
    write_score(tmp_path / "a.mid", Score(tuple(parts)))
    assert mido.MidiFile(tmp_path / "a.mid").length == pytest.approx(1.3)
    for before, after in zip(parts, read_score(tmp_path / "a.mid").parts, strict=True):
        assert (after.name, after.program) == (before.name, before.program)
        assert (notes(after), after.is_drums) == (notes(before), before.is_drums)
        assert after.velocities.tolist() == [30, 110]


def test_public_files_agree_with_mido(data):
    for path in [*data.glob("trios/*/*.mid"), *data.glob("bach10/*/*.mid")]:
        messages = list(mido.MidiFile(path))
        times = np.cumsum([message.time for message in messages])
        expected = times[[m.type == "note_on" and m.velocity > 0 for m in messages]]
        parts = read_score(path).parts
        np.testing.assert_allclose(np.sort(np.concatenate([p.onsets for p in parts])), expected)
        assert parts[0].is_drums == (path.stem in ("kick", "snare", "ride"))


def test_odd_public_files(data):
    folder = data / "formats/midi"
    for name in ("non-midi-track", "running-status-sysex", "vlq-4-byte", "smpte-offset"):
        (part,) = read_score(folder / f"test-{name}.mid").parts
        assert part.pitches.tolist() == [60, 62, 64, 65, 67, 69, 71, 72]
    assert read_score(folder / "Beethoven.rmi").part_names[:2] == ("Flute", "Clarinet")


COARSE = "00 b06500 00 6402 00 063d"


@pytest.mark.parametrize(
    ("messages", "pitch"),
    [
        (COARSE, 57),
        (COARSE + "00 657f 00 647f 00 0650", 57),
        ("00 b06500 00 6402 00 6301 00 063d", 60),
        ("00 b06500 00 6400 00 060c", 60),
        ("00 b06500 00 6401 00 0660 00 2600", 60.5),
        (COARSE + "00 f007 7f7f04040042f7", 59),
        (COARSE + "00 f005 7e7f0901f7", 60),
        ("00 f00a 411042124000054378f7", 63),
        ("00 f00a 411042124011163465f7", 48),
        ("00 f008 43104c08000841f7", 61),
    ],
    ids=["coarse", "null", "NRPN", "bend range", "fine", "master", "reset", "GS", "GS part", "XG"],
)
def test_tuning_moves_a_channel_from_any_track_but_not_the_drums(read, messages, pitch):
    score = read(messages, NOTE, "00 992440 64 2400")
    assert [part.pitches.tolist() for part in score.parts] == [[pitch], [36]]


def test_messages_that_are_not_obeyed_are_named(read):
    score = read(COARSE + "00 0764 00 d010 00 f00201f7" + NOTE)
    assert [text.split()[0] for text in score.ignored] == [
        "controller",
        "aftertouch",
        "system-exclusive",
    ]


@pytest.mark.parametrize(
    ("file", "track", "instrument"),
    [
        ("Violin Concerto", named(b"Cello"), "cello"),
        ("Violin Concerto", "00 c02a", "cello"),
        ("piece", named(b"Violin Concerto") + "00 c02a", "cello"),
        ("Carol of the Drum", named(b"Carol of the Drum") + "00 c02a", None),
        ("soprano", "00 c049", "voice"),
    ],
)
def test_a_title_does_not_overrule_the_track(read, file, track, instrument):
    (part,) = read(track + NOTE, name=file).parts
    assert (part.name, part.instrument, part.is_drums) == (file, instrument, False)


@pytest.mark.parametrize("kind", ["05", "01"], ids=["lyrics", "karaoke"])
def test_words_on_their_own_track_go_to_the_part_that_sings_them(read, kind):
    words = "00 ff0102 404b" + f"00 ff{kind}02 6c61" + f"64 ff{kind}02 6c61" * 3
    running = "00 913040 32 3000" * 8
    score = read(words, named(b"Flute") + NOTE * 4, named(b"Lead") + NOTE * 4, running)
    assert [part.is_sung for part in score.parts] == [False, True, False]


def test_a_track_with_its_own_words_is_sung(read):
    score = read(named(b"Oboe") + "00 ff0502 6c61" + NOTE, named(b"Flute") + NOTE)
    assert [part.instrument for part in score.parts] == ["voice", "flute"]
