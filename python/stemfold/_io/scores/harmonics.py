"""The pitch that a string sounds when it is stopped at one note and touched at another."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import replace

from stemfold._io.scores.written import WrittenNote

# Semitones above the stopped note, from the touched note's to the sound's. The usual come first.
_SOUNDS = {5: 24, 7: 19, 4: 28, 3: 31, 12: 12, 9: 28, 16: 28, 19: 19, 24: 24}


def sound_harmonics(notes: Sequence[WrittenNote], ignored: Counter[str]) -> list[WrittenNote]:
    """A measure's notes, with each harmonic as the one pitch that is heard."""
    chords = defaultdict(list)
    for note in notes:
        chords[note.onset, note.staff, note.voice].append(note)
    return [note for chord in chords.values() for note in _heard(chord, ignored)]


def _heard(chord: list[WrittenNote], ignored: Counter[str]) -> list[WrittenNote]:
    if any(note.harmonic == "sounding" for note in chord):
        highest_touched = max((n.pitch for n in chord if n.harmonic == "touching"), default=-1)
        return [
            note
            for note in chord
            if note.harmonic == "sounding" or (not note.harmonic and note.pitch > highest_touched)
        ]
    if not any(note.harmonic == "touching" for note in chord):
        return chord
    heard = {note.pitch: note for note in chord if note.harmonic != "touching"}
    for note in (note for note in chord if note.harmonic == "touching"):
        pitch = note.pitch
        steps = (step for step in _SOUNDS if pitch - step in heard)
        if (step := next(steps, None)) and (sound := pitch - step + _SOUNDS[step]) <= 127:
            stopped = heard.pop(pitch - step)
            heard[sound] = replace(stopped, pitch=sound, is_tied=stopped.is_tied or note.is_tied)
        else:
            ignored["harmonics whose string is not given, which sound as written"] += 1
            heard[pitch] = note
    return list(heard.values())
