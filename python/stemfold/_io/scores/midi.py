"""Parts from a MIDI file: one for each channel of each track that has notes."""

import heapq
import itertools
from collections import Counter, defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from stemfold._bars import warp_bars
from stemfold._io import limits
from stemfold._io.files import read_bytes
from stemfold._io.names import printable
from stemfold._io.scores.lyrics import is_syllable, singers
from stemfold._io.scores.midi_bars import midi_bars
from stemfold._io.scores.midi_drums import DrumChannels
from stemfold._io.scores.midi_events import META, SYSTEM_EXCLUSIVE, Event, parse_midi
from stemfold._io.scores.midi_tuning import Tuning
from stemfold._io.scores.part_instruments import stated_instrument
from stemfold._io.scores.tempo import DEFAULT_QUARTER_SECONDS, TempoMap
from stemfold._io.scores.written import ScoreFile
from stemfold._io.text import decode_as, guess_encoding
from stemfold._score import Part

_NOTE_OFF, _NOTE_ON, _CONTROL, _PROGRAM, _PITCH_BEND = 0x80, 0x90, 0xB0, 0xC0, 0xE0
_AFTERTOUCH = (0xA0, 0xD0)
_BANK, _SUSTAIN, _ALL_SOUND_OFF, _RESET_CONTROLS, _ALL_NOTES_OFF = 0, 64, 120, 121, 123
_TEXT, _TRACK_NAME, _INSTRUMENT_NAME, _LYRIC, _MARKER = 0x01, 0x03, 0x04, 0x05, 0x06
_PORT, _TEMPO, _TIME_SIGNATURE = 0x21, 0x51, 0x58
_MOST_LYRIC_TRACKS = 64


@dataclass
class _Player:
    """One channel of one track. A note is [onset, offset, key, velocity], in ticks."""

    notes: list[list[int]] = field(default_factory=list)
    tunings: list[float] = field(default_factory=list)
    """For each note, the semitones by which its channel was transposed."""
    held: dict[int, deque[list[int]]] = field(default_factory=lambda: defaultdict(deque))
    ringing: dict[int, list[list[int]]] = field(default_factory=lambda: defaultdict(list))
    pedal: bool = False
    program: int | None = None
    hits: int = 0
    """How many of its notes were struck while the channel held a drum kit."""
    spare: Counter[int] = field(default_factory=Counter)
    """For each key, how many more presses than releases the track has."""

    def press(self, tick: int, key: int, velocity: int) -> None:
        for note in self.ringing.pop(key, ()):
            note[1] = tick
        if self.held[key] and self.spare[key] > 0:
            # One of this key's notes has no release, and this is where it shows.
            self.spare[key] -= 1
            self.held[key].popleft()[1] = tick
        self.notes.append([tick, -1, key, velocity])
        self.held[key].append(self.notes[-1])

    def release(self, tick: int, key: int) -> None:
        if self.held[key]:
            note = self.held[key].popleft()
            note[1] = tick
            if self.pedal and not self.held[key]:
                self.ringing[key].append(note)

    def control(self, tick: int, number: int, value: int) -> None:
        if number in (_ALL_SOUND_OFF, _ALL_NOTES_OFF):
            for key, notes in self.held.items():
                while notes:
                    self.release(tick, key)
        if number in (_SUSTAIN, _RESET_CONTROLS):
            self.pedal = number == _SUSTAIN and value >= 64
        if not self.pedal or number == _ALL_SOUND_OFF:
            while self.ringing:
                for note in self.ringing.popitem()[1]:
                    note[1] = tick


def read_midi(path: Path) -> ScoreFile:
    midi = parse_midi(read_bytes(path, limits.MIDI_BYTES), path)
    tracks = _in_sequence(midi.tracks) if midi.type == 2 else midi.tracks
    ignored = Counter[str]()
    players = _play(tracks, path, ignored)
    seconds = _tempo_map(tracks, midi.division)
    channels_in_track = Counter(track for track, _ in players)
    texts = {track: _name_texts(tracks[track]) for track in channels_in_track}
    names_matter = len(tracks) > 1 and len(players) > 1
    encoding = guess_encoding(itertools.chain(*texts.values()), path if names_matter else None)

    def first_text(texts: Sequence[bytes]) -> str:
        return next(filter(None, (printable(decode_as(text, encoding)) for text in texts)), "")

    parts, shared = [], defaultdict(list)
    for place, ((track, channel), player) in enumerate(sorted(players.items())):
        name, is_drums = first_text(texts[track]), 2 * player.hits > len(player.notes)
        if len(tracks) > 1 and name and not is_drums:
            shared[name, track if channels_in_track[track] > 1 else -1 - channel].append(place)
        if channels_in_track[track] > 1:
            # The name of a file's only track is the title of the piece.
            label = "drums" if is_drums else f"channel {channel + 1}"
            name = f"{name} {label}".strip() if len(tracks) > 1 else label
        rows = [
            (onset, offset, key + shift, velocity)
            for (onset, offset, key, velocity), shift in zip(
                player.notes, player.tunings, strict=True
            )
            if 0 <= key + shift <= 127
        ]
        ignored["notes beyond MIDI's range"] += len(player.notes) - len(rows)
        part = Part.from_notes(name, rows, program=player.program, is_drums=is_drums)
        if channels_in_track[track] == 1:
            stated = [
                first_text([text[:200]]) for _, text in _meta(tracks[track], _INSTRUMENT_NAME)
            ]
            part = replace(part, instrument=stated_instrument(stated[:2], part.program))
        parts.append(part.warped(seconds))
    for track, ticks in itertools.islice(_syllables(tracks), _MOST_LYRIC_TRACKS):
        own = [place for place, (number, _) in enumerate(sorted(players)) if number == track]
        for place in singers(seconds(ticks), parts, own):
            parts[place] = replace(parts[place], has_lyrics=True)

    markers = {tick: first_text([text]) for track in tracks for tick, text in _meta(track, _MARKER)}
    signatures = {tick: data for track in tracks for tick, data in _meta(track, _TIME_SIGNATURE)}
    notes = [note for player in players.values() for note in player.notes]
    tempos = {tick for track in tracks for tick, _ in _meta(track, _TEMPO)}
    bars, movements = midi_bars(midi.division, signatures, markers, tempos, notes)
    has_title = bool(tracks) and (0 not in texts or len(tracks) == 1)
    return ScoreFile(
        parts,
        warp_bars(bars, seconds),
        movements,
        title=first_text(_name_texts(tracks[0])) if has_title else "",
        ignored=ignored,
        players=[places for places in shared.values() if len(places) > 1],
    )


def _in_sequence(tracks: list[list[Event]]) -> list[list[Event]]:
    """The tracks of a type 2 file play one after another."""
    start, shifted = 0, []
    for track in tracks:
        shifted.append([event._replace(tick=start + event.tick) for event in track])
        start += track[-1].tick
    return shifted


def _play(
    tracks: list[list[Event]], path: Path, ignored: Counter[str]
) -> dict[tuple[int, int], _Player]:
    """The players by track and channel, once every message has reached them."""
    players = _players(tracks, path)
    ports = [next(iter(_meta(track, _PORT)), (0, b"\0"))[1] for track in tracks]
    on_channel = defaultdict(list)
    for (track, channel), player in players.items():
        on_channel[ports[track], channel].append(player)

    kits = defaultdict[bytes, DrumChannels](DrumChannels)
    tunings = defaultdict[bytes, Tuning](Tuning)
    numbered = (zip(track, itertools.repeat(index)) for index, track in enumerate(tracks))
    tick = 0
    for (tick, status, data), track in heapq.merge(*numbered, key=lambda pair: pair[0].tick):
        kind, channel = status & 0xF0, status & 0x0F
        own = players.get((track, channel))
        drums, tuning = kits[ports[track]], tunings[ports[track]]
        if own and kind == _NOTE_ON and data[1]:
            own.press(tick, data[0], data[1])
            own.hits += (is_hit := channel in drums)
            own.tunings.append(0 if is_hit else tuning.semitones(channel))
        elif kind == _PITCH_BEND:
            ignored["pitch bends"] += data != b"\x00\x40"
        elif own and kind in (_NOTE_ON, _NOTE_OFF):
            own.release(tick, data[0])
        elif kind == _PROGRAM:
            for player in [own] if own else on_channel[ports[track], channel]:
                if player.program is None or not player.notes:
                    player.program = data[0]
        elif status == SYSTEM_EXCLUSIVE:
            is_used = drums.system_exclusive(data) | tuning.system_exclusive(data)
            ignored["system-exclusive messages"] += not is_used
        elif kind in _AFTERTOUCH:
            ignored["aftertouch messages"] += 1
        elif kind == _CONTROL and data[0] == _BANK:
            drums.select_bank(channel, data[1])
        elif kind == _CONTROL:
            is_used = tuning.control(channel, *data)
            is_used |= data[0] in (_SUSTAIN, _ALL_SOUND_OFF, _ALL_NOTES_OFF)
            ignored["controller messages, such as volume"] += not is_used
            # The pedal may be on the other hand's track, or on one of its own. But parts with
            # different programs share a channel only for want of more.
            for player in () if channel in drums else on_channel[ports[track], channel]:
                shares = own is None or player.program in (None, own.program)
                if player is own or (shares and data[0] == _SUSTAIN):
                    player.control(tick, data[0], data[1])

    for player in players.values():
        player.control(tick, _ALL_SOUND_OFF, 0)
    return players


def _players(tracks: list[list[Event]], path: Path) -> dict[tuple[int, int], _Player]:
    notes = Counter(
        (index, status & 0x0F)
        for index, track in enumerate(tracks)
        for _, status, data in track
        if status & 0xF0 == _NOTE_ON and data[1]
    )
    limits.NOTES.check(notes.total(), path)
    limits.PARTS.check(len(notes), path)
    players = {place: _Player() for place in notes}
    for index, track in enumerate(tracks):
        for _, status, data in track:
            if status < _NOTE_ON + 16 and (player := players.get((index, status & 0x0F))):
                is_press = status >= _NOTE_ON and data[1]
                player.spare[data[0]] = max(0, player.spare[data[0]] + (1 if is_press else -1))
    return players


def _meta(track: list[Event], kind: int) -> list[tuple[int, bytes]]:
    return [(tick, data[1:]) for tick, status, data in track if status == META and data[0] == kind]


def _name_texts(track: list[Event]) -> list[bytes]:
    texts = _meta(track, _TRACK_NAME)[:2] + _meta(track, _INSTRUMENT_NAME)[:2]
    return [text[:1000] for _, text in texts]


def _syllables(tracks: list[list[Event]]) -> Iterator[tuple[int, list[int]]]:
    """Each track that has words, and their ticks. Karaoke files keep them in text events."""
    is_karaoke = any(
        text.startswith(b"@K") for track in tracks[:3] for _, text in _meta(track, _TEXT)
    )
    for number, track in enumerate(tracks):
        events = _meta(track, _LYRIC) or (_meta(track, _TEXT) if is_karaoke else [])
        texts = [(tick, text[:100].decode("latin-1")) for tick, text in events if text[:1] != b"@"]
        ticks = {tick for tick, text in texts if text.strip()}
        if ticks and 2 * sum(is_syllable(text) for _, text in texts) >= len(ticks):
            yield number, sorted(ticks)


def _tempo_map(tracks: list[list[Event]], division: int) -> TempoMap:
    if division & 0x8000:  # SMPTE: minus the frames a second, then the ticks in a frame
        frames = 256 - (division >> 8)
        return TempoMap({0: 1 / ((30_000 / 1001 if frames == 29 else frames) * (division & 0xFF))})
    paces: dict[float, float] = {0: DEFAULT_QUARTER_SECONDS / division}
    for track in tracks:
        for tick, content in _meta(track, _TEMPO):
            if microseconds := int.from_bytes(content[:3]):
                paces[tick] = microseconds / 1e6 / division
    return TempoMap(paces)
