"""Blind methods for a known number of pitched sources, profiled once for the whole recording."""

from collections.abc import Iterable

import numpy as np

from stemfold._errors import InputError
from stemfold._methods.base import Guide
from stemfold._methods.blind.base import Blind, numbered, source_count
from stemfold._pitch.blind.lines import HIGHEST_PITCH, Line, SourceProfile
from stemfold._pitch.blind.salience import Salience
from stemfold._recording import Audio, Recording
from stemfold._score import pitch_to_hertz
from stemfold._signal.pieces import excerpts

# A longer recording is profiled from this many seconds, in excerpts from all over it.
SAMPLE_SECONDS = 48
_EXCERPTS = 16


class Ensemble(Blind):
    """Pans, registers and timbres hold from piece to piece, so the parts keep their identities."""

    def __init__(self, audio: Audio, guide: Guide) -> None:
        notes = _lowest_notes(audio, guide)
        drums = source_count(
            0 if guide.percussive is None else guide.percussive, "--percussive", least=0
        )
        super().__init__(audio, guide, numbered("source", len(notes)), drums)

        # The decoder takes the players from high to low, while the stems stay in the order given.
        order = np.argsort([-(note or 0) for note in notes], kind="stable")
        self.ranks = np.argsort(order)
        unknown = [SourceProfile(notes[n]) for n in order]
        self.sample = _sample(audio)
        salience = Salience(self.sample, unknown)
        self._players = salience.profiles(unknown)
        if not guide.lowest_notes:
            self._players.sort(key=lambda player: -(player.register or 0))
        self.sampled_lines = salience.lines(self._players, salience.times)
        self.sampled_hop_seconds = salience.peaks.grid.hop_seconds
        if not guide.lowest_notes:
            self.notice = lowest_notes_notice(line.lowest_note for line in self.sampled_lines)

    def lines(self, piece: Recording, frames: int) -> dict[str, Line]:
        """What each pitched part plays, in this many frames of the method's grid."""
        times = np.arange(frames) * self.grid.hop_seconds
        lines = Salience(piece, self._players).lines(self._players, times)
        return {name: lines[n] for name, n in zip(self.pitched, self.ranks, strict=True)}


def lowest_notes_notice(found: Iterable[int | None]) -> str:
    return (
        f"The lowest notes seem to be {','.join(str(note or '?') for note in found)}. "
        "If you know better, give them with --lowest-notes."
    )


def _lowest_notes(audio: Audio, guide: Guide) -> list[float | None]:
    """One for each pitched source, or None where it is not known."""
    notes = guide.lowest_notes
    if guide.sources is None and not notes:
        raise InputError("Say how many pitched sources play, with --sources or --lowest-notes.")
    if guide.sources is None:
        count = source_count(len(notes), "--lowest-notes", least=1)
    else:
        count = source_count(guide.sources, "--sources", least=1)
    if notes and len(notes) != count:
        raise InputError(
            f"--sources is {count}, but --lowest-notes gives {len(notes)}. Give one a source."
        )
    for note in notes:
        hertz = float(pitch_to_hertz(np.array(note)))
        if hertz >= audio.sample_rate / 2:
            raise InputError(
                f"The lowest note {note:g} is at {hertz:.0f} Hz, above the Nyquist frequency of "
                f"{audio.name}, {audio.sample_rate / 2:g} Hz. Give MIDI numbers: middle C is 60."
            )
        if note > HIGHEST_PITCH:
            raise InputError(
                f"The lowest note {note:g} is above {HIGHEST_PITCH}, the highest pitch that the "
                "blind methods follow. Give MIDI numbers: middle C is 60."
            )
    return [*notes] or [None] * count


def _sample(audio: Audio) -> Recording:
    if audio.length <= SAMPLE_SECONDS * audio.sample_rate:
        return audio.excerpt(0, audio.length)
    samples = [each.samples for each in excerpts(audio, _EXCERPTS, SAMPLE_SECONDS / _EXCERPTS)]
    return Recording(np.hstack(samples), audio.sample_rate)
