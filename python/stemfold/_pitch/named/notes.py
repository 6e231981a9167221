"""The notes that known instruments play in a recording with no score."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import warn
from stemfold._io.instruments import Instrument
from stemfold._models.instruments.names import program_of_name
from stemfold._models.instruments.players import Player, line_up
from stemfold._pitch.named.salience import NoteSettings, played_pitches
from stemfold._pitch.notes import notes_played
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._score import Part, Score
from stemfold._signal.tuning import estimate_tuning

DEFAULTS = NoteSettings()
# Register decides most of who gets which line. It cannot where two lines are this near in their
# median pitches, or two instruments in their usual ones.
NEAR_SEMITONES = 3


def find_notes(
    audio: Audio,
    instruments: Sequence[str | Instrument | Player],
    progress: Progress = no_progress,
    *,
    tuning_cents: float | None = None,
    settings: NoteSettings = DEFAULTS,
) -> Score:
    """A part for each instrument, which may have no notes.

    Args:
        instruments: Instruments, or items as --instruments has them.
        tuning_cents: How far the recording lies above A = 440 Hz. By default it is estimated.
    """
    players = line_up(instruments)
    if tuning_cents is None:
        tuning_cents = estimate_tuning(audio)
    found = notes_played(
        audio,
        [player.name for player in players],
        partial(played_pitches, players=players, settings=settings),
        progress,
        tuning_cents=tuning_cents,
        window_seconds=settings.window_seconds,
    )
    if pairs := list(_guessed(players, found.parts)):
        warn(
            f"Who plays which notes is a guess for {'; '.join(pairs)}: they share a register. "
            "Ranges, such as clarinet:D3-A5, or a score would help."
        )
    programs = (program_of_name(player.instrument.name) for player in players)
    parts = (replace(part, program=n) for part, n in zip(found.parts, programs, strict=True))
    return replace(found, parts=tuple(parts))


def _guessed(players: Sequence[Player], parts: Sequence[Part]) -> Iterator[str]:
    """The pairs of different instruments that could each have played the other's notes."""
    heard = [(player, part) for player, part in zip(players, parts, strict=True) if len(part)]
    for (one, own), (other, others) in combinations(heard, 2):
        if one.instrument.name == other.instrument.name:
            continue
        mine, theirs = _quantiles(own), _quantiles(others)
        if one.instrument.monophonic and other.instrument.monophonic:
            gap = min(abs(mine[1] - theirs[1]), abs(one.register - other.register))
            fits = np.isin(mine, other.pitches).all() and np.isin(theirs, one.pitches).all()
            is_guess = fits and gap < NEAR_SEMITONES
        else:
            is_guess = mine[0] <= theirs[1] <= mine[2] or theirs[0] <= mine[1] <= theirs[2]
        if is_guess:
            yield f"{one.name} and {other.name}"


def _quantiles(part: Part) -> Floats:
    """A part's low, middle and high pitch, by the time that it spends on them."""
    seconds = part.offsets - part.onsets
    return np.quantile(part.pitches, [0.1, 0.5, 0.9], weights=seconds, method="inverted_cdf")
