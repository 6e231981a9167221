"""The ensemble pitch tracker: the notes that each player plays in a recording with no score.

A network gives the odds that each pitch is played, and a factorisation how well each player's
timbre explains it. A search for the likeliest lines gives a first answer. Its clearest notes show
how the players sound and where they stand, and a second pass gives the result. An unknown player
is one without a timbre, whose register is learned from the recording.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Booleans, Floats
from stemfold._errors import warn
from stemfold._models.instruments.names import program_of_name
from stemfold._models.instruments.players import Player, line_up
from stemfold._pitch.analysis import Analysis, pitch_bands
from stemfold._pitch.assignment import assign
from stemfold._pitch.notes import cut_into_notes
from stemfold._pitch.profiles import plain_salience, profile_players
from stemfold._pitch.salience import ROUNDS, Timbres
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio, Recording
from stemfold._score import Part, Score
from stemfold._settings import Beta, Setting, Settings
from stemfold._signal.pieces import cut, excerpts
from stemfold._signal.stft import Grid
from stemfold._signal.tuning import estimate_tuning

PIECE_SECONDS, CONTEXT_SECONDS = 42, 2.1
EXCERPTS = 14
"""Unknown players in a recording of several pieces are learned from this many excerpts."""
MIN_TRAINING_LEVEL = 0.2
"""Timbres are learned from notes with at least this share of the frame's strongest level."""
# Register decides most of who gets which line. It cannot where two lines are this near in their
# median pitches, or two instruments in their usual ones.
NEAR_SEMITONES = 3


@dataclass(frozen=True)
class NoteSettings(Settings):
    iterations: Annotated[int, Setting(f"Updates in each of the {ROUNDS} rounds.", 1, 1000)] = 5
    beta: Beta = 1.0
    window_seconds: Annotated[float, Setting("The length of the STFT's window.", 0.04, 0.5)] = (
        0.0929
    )


DEFAULTS = NoteSettings()


def find_notes(
    audio: Audio,
    instruments: Sequence[str | Player],
    progress: Progress = no_progress,
    *,
    tuning_cents: float | None = None,
    settings: NoteSettings = DEFAULTS,
) -> Score:
    """A part for each instrument, which may have no notes.

    Args:
        instruments: Items as --instruments has them, or players, who are all known or all unknown.
        tuning_cents: How far the recording lies above A = 440 Hz. By default it is estimated.
    """
    players = line_up(instruments)
    cents = estimate_tuning(audio) if tuning_cents is None else tuning_cents
    grid = Grid.from_seconds(audio.sample_rate, settings.window_seconds)
    bands, to_learn = pitch_bands(grid), players[0].is_unknown
    if to_learn and audio.length > PIECE_SECONDS * audio.sample_rate:
        sample = [each.samples for each in excerpts(audio, EXCERPTS, PIECE_SECONDS / EXCERPTS)]
        analysis = Analysis.of(Recording(np.hstack(sample), audio.sample_rate), bands, cents)
        players, to_learn = profile_players(analysis, players)[0], False

    cells, levels, margin = [], [], CONTEXT_SECONDS
    for piece in cut(audio, PIECE_SECONDS, before=margin, after=margin, step=grid.hop):
        first, start, stop = (-(-sample // grid.hop) for sample in piece[:3])
        analysis, playing = Analysis.of(piece.sound, bands, cents), None
        if to_learn:
            players, playing = profile_players(analysis, players)
        roll = _piano_roll(analysis, players, settings, playing)
        roll = roll[..., start - first : stop - first + (piece.stop == audio.length)]
        cells.append(np.argwhere(roll) + np.array([0, 0, start]))
        levels.append(roll[roll > 0])
        progress("listening", piece.stop / audio.length)

    notes = np.reshape([*cut_into_notes(np.concatenate(cells), np.concatenate(levels))], (-1, 5))
    notes[:, 1:3] *= grid.hop_seconds
    # MIDI's amplitude goes with the square of the velocity, as it does with these levels.
    notes[:, 4] = np.rint(110 * notes[:, 4] / notes[:, 4].max(initial=1e-30)).clip(1)
    parts = []
    for n, player in enumerate(players):
        own, program = notes[notes[:, 0] == n, 1:], program_of_name(player.instrument.name)
        parts.append(Part.from_notes(player.name, own.tolist(), program=program))
    if pairs := list(_guessed(players, parts)):
        warn(
            f"Who plays which notes is a guess for {'; '.join(pairs)}: they share a register. "
            "Ranges, such as clarinet:D3-A5, or a score would help."
        )
    return Score(tuple(parts), audio.name)


def _piano_roll(
    analysis: Analysis, players: Sequence[Player], settings: NoteSettings, playing: Booleans | None
) -> Floats:
    """(players, KEYS, frames): how strongly each pitch is played, and zero where it is not."""
    salience = plain_salience(analysis, players)
    if not analysis.spectra.any():
        return np.zeros_like(salience)
    is_named = not players[0].is_unknown
    # Unknown soloists gain nothing from timbres of their own, which take most of the time.
    needs_timbres = is_named or not all(player.instrument.monophonic for player in players)
    timbres = Timbres(analysis, players, settings.beta) if needs_timbres else None
    if timbres and is_named:
        salience = timbres.salience(settings.iterations)
    if playing is None:
        playing = assign(analysis, salience, players, min_level=MIN_TRAINING_LEVEL)
    if timbres:
        timbres.adapt(playing)
        salience = timbres.salience(settings.iterations)
    for _ in range(2 if analysis.places else 1):
        playing = assign(analysis, salience, players, playing)
    return playing * np.maximum(analysis.spectra.mean() * salience.sum(axis=0), 1e-30)


def _guessed(players: Sequence[Player], parts: Sequence[Part]) -> Iterator[str]:
    """The pairs of different instruments that could each have played the other's notes."""
    heard = [(player, part) for player, part in zip(players, parts, strict=True) if len(part)]
    for (one, own), (other, others) in combinations(heard, 2):
        if one.instrument.name == other.instrument.name:
            continue
        mine, theirs = (pitch_quantiles(part, [0.1, 0.5, 0.9]) for part in (own, others))
        if one.instrument.monophonic and other.instrument.monophonic:
            gap = min(abs(mine[1] - theirs[1]), abs(one.register - other.register))
            fits = np.isin(mine, other.pitches).all() and np.isin(theirs, one.pitches).all()
            is_guess = fits and gap < NEAR_SEMITONES
        else:
            is_guess = mine[0] <= theirs[1] <= mine[2] or theirs[0] <= mine[1] <= theirs[2]
        if is_guess:
            yield f"{one.name} and {other.name}"


def pitch_quantiles(part: Part, shares: ArrayLike) -> Floats:
    """The pitches below which a part spends these shares of its playing time."""
    seconds = part.offsets - part.onsets
    return np.quantile(part.pitches, np.asarray(shares), weights=seconds, method="inverted_cdf")
