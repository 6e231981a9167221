"""Parts from a MIDI file: one for each channel of each track that has notes."""

from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field
from pathlib import Path

from stemfold._io import limits
from stemfold._io.files import read_bytes
from stemfold._io.names import printable
from stemfold._io.scores.midi_events import META, Event, parse_midi
from stemfold._io.scores.tempo import DEFAULT_QUARTER_SECONDS, TempoMap
from stemfold._io.text import decode_bytes
from stemfold._score import Part

DRUM_CHANNEL = 9
_NOTE_OFF, _NOTE_ON, _CONTROL, _PROGRAM = 0x80, 0x90, 0xB0, 0xC0
_SUSTAIN, _ALL_SOUND_OFF, _RESET_CONTROLS, _ALL_NOTES_OFF = 64, 120, 121, 123
_TRACK_NAME, _INSTRUMENT_NAME, _PORT, _TEMPO = 0x03, 0x04, 0x21, 0x51


@dataclass
class _Player:
    """One channel of one track. A note is [onset, offset, key, velocity], in ticks."""

    notes: list[list[int]] = field(default_factory=list)
    held: dict[int, deque[list[int]]] = field(default_factory=lambda: defaultdict(deque))
    ringing: dict[int, list[list[int]]] = field(default_factory=lambda: defaultdict(list))
    pedal: bool = False
    program: int | None = None

    def press(self, tick: int, key: int, velocity: int) -> None:
        for note in self.ringing.pop(key, ()):
            note[1] = tick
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

    def finish(self, tick: int) -> None:
        """End what is still sounding. A key that misses a release ends when it is struck again."""
        stuck = {key for key, notes in self.held.items() if notes}
        self.control(tick, _ALL_SOUND_OFF, 0)
        next_onsets = dict.fromkeys(stuck, tick)
        for note in reversed(self.notes):
            onset, offset, key, _ = note
            if key in stuck:
                note[1], next_onsets[key] = min(offset, next_onsets[key]), onset


def read_midi(path: Path) -> list[Part]:
    midi = parse_midi(read_bytes(path, limits.MIDI_BYTES), path)
    tracks = _in_sequence(midi.tracks) if midi.type == 2 else midi.tracks
    players = _play(tracks, path)
    seconds = _tempo_map(tracks, midi.division)
    channels_in_track = Counter(track for track, _ in players)
    parts = []
    for (track, channel), player in sorted(players.items()):
        name, is_drums = _track_name(tracks[track]), channel == DRUM_CHANNEL
        if channels_in_track[track] > 1:
            # The name of a file's only track is the title of the piece.
            label = "drums" if is_drums else f"channel {channel + 1}"
            name = f"{name} {label}".strip() if len(tracks) > 1 else label
        part = Part.from_notes(name, player.notes, program=player.program, is_drums=is_drums)
        parts.append(part.warped(seconds))
    return parts


def _in_sequence(tracks: list[list[Event]]) -> list[list[Event]]:
    """The tracks of a type 2 file play one after another."""
    start, shifted = 0, []
    for track in tracks:
        shifted.append([event._replace(tick=start + event.tick) for event in track])
        start += track[-1].tick
    return shifted


def _play(tracks: list[list[Event]], path: Path) -> dict[tuple[int, int], _Player]:
    """The players by track and channel, once every message has reached them."""
    players = _players(tracks, path)
    ports = [next(iter(_meta(track, _PORT)), (0, b"\0"))[1] for track in tracks]
    on_channel = defaultdict(list)
    for (track, channel), player in players.items():
        on_channel[ports[track], channel].append(player)

    messages = [(event, index) for index, track in enumerate(tracks) for event in track]
    messages.sort(key=lambda message: message[0].tick)
    for (tick, status, data), track in messages:
        kind, channel = status & 0xF0, status & 0x0F
        own = players.get((track, channel))
        if own and kind == _NOTE_ON and data[1]:
            own.press(tick, data[0], data[1])
        elif own and kind in (_NOTE_ON, _NOTE_OFF):
            own.release(tick, data[0])
        elif kind == _PROGRAM:
            for player in [own] if own else on_channel[ports[track], channel]:
                if player.program is None or not player.notes:
                    player.program = data[0]
        elif kind == _CONTROL and channel != DRUM_CHANNEL:
            # The pedal may be on the other hand's track, or on one of its own. But parts with
            # different programs share a channel only for want of more.
            for player in on_channel[ports[track], channel]:
                shares = own is None or player.program in (None, own.program)
                if player is own or (shares and data[0] == _SUSTAIN):
                    player.control(tick, data[0], data[1])

    for player in players.values():
        player.finish(messages[-1][0].tick)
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
    return {place: _Player() for place in notes}


def _meta(track: list[Event], kind: int) -> list[tuple[int, bytes]]:
    return [(tick, data[1:]) for tick, status, data in track if status == META and data[0] == kind]


def _track_name(track: list[Event]) -> str:
    texts = _meta(track, _TRACK_NAME) + _meta(track, _INSTRUMENT_NAME)
    return next(filter(None, (printable(decode_bytes(text)) for _, text in texts)), "")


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
