"""From a recording to its notes: choose the transcriber for the instruments, and run it."""

import os
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError, warn
from stemfold._factor.checks import real_number
from stemfold._io import as_audio
from stemfold._io.files import PathLike
from stemfold._io.kits import is_kit_file
from stemfold._methods.default.drums.evidence import HitSettings
from stemfold._methods.default.drums.hits import transcribe_drums
from stemfold._methods.default.transcribe.activity import KeySettings
from stemfold._methods.default.transcribe.adaptive import AdaptiveTemplates
from stemfold._methods.note_events import transcribe_in_pieces
from stemfold._methods.papers.tavares_2013 import Tavares, TavaresSettings
from stemfold._models.instruments.bank import find_instrument
from stemfold._models.instruments.names import program_of_name
from stemfold._models.instruments.players import Player, line_up
from stemfold._models.keys import instrument_keys, piano_keys
from stemfold._notes import Transcription
from stemfold._options import flag
from stemfold._pitch.tracker import NoteSettings, find_notes
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._score import Score
from stemfold._settings import Changes, plain
from stemfold._signal.representations import REPRESENTATIONS

_METHODS = ("adaptive", "plain")
DEFAULTS = {
    "adaptive": KeySettings(),
    "plain": TavaresSettings(),
    "drums": HitSettings(),
    "notes": NoteSettings(),
}
"""The last two are chosen by the instruments: drums, or several, or one that plays no chords."""
_Transcriber = Callable[[Audio, Progress], Score]


def transcribe(
    audio: PathLike | Floats,
    *,
    instrument: PathLike | Sequence[PathLike] = "piano",
    method: str | None = None,
    representation: str | None = None,
    beta: float | None = None,
    threshold: float | None = None,
    settings: Changes | None = None,
    sample_rate: int | None = None,
    progress: Progress | None = None,
) -> Transcription:
    """Find the notes in a recording.

    `method`, `representation`, `beta` and `threshold` serve one instrument that plays chords.

    Args:
        audio: A file, or samples of shape (length,) or (length, channels).
        instrument: A name from the bank, "drums", or a file from `train`; or a list of the
            pitched instruments that play together. "guitar:E2-E5" narrows a range.
        method: "adaptive", the default, or "plain", with fixed templates and a threshold.
        representation: The spectrogram's scale: "compressed", "magnitude", "power" or "log".
        beta: Of the divergence, from 0 to 2.
        threshold: Between 0 and 1. A higher one gives fewer and surer notes.
        settings: Changes to the method's settings, which `stemfold info METHOD` lists.
        sample_rate: Of `audio`, where it is an array.
        progress: Called as progress(stage, fraction) as the work goes on.

    Raises:
        InputError: If a file or an option cannot be used.

    Example:
        >>> import numpy as np, stemfold
        >>> time = np.arange(16000) / 16000
        >>> tone = sum(np.sin(2 * np.pi * 440 * m * time) / m for m in range(1, 6))
        >>> notes = stemfold.transcribe(tone / 4, instrument="violin", sample_rate=16000)
        >>> [(note.part, note.pitch) for note in notes]
        [('violin', 69)]
    """
    given = [instrument] if isinstance(instrument, str | os.PathLike) else instrument
    options = _options(representation, beta, threshold)
    transcriber = _choose([os.fspath(name) for name in given], method, options, settings)
    sound = as_audio(audio, sample_rate)
    score = transcriber(sound, progress or no_progress)
    if not any(map(len, score.parts)):
        warn(f"Found no notes in {sound.name}. Check that it has sound, and --instrument.")
    return Transcription(score, sound.length / sound.sample_rate)


def _options(representation: str | None, beta: float | None, threshold: float | None) -> Changes:
    """The options that were given; a method has its own defaults for the others."""
    if representation not in (None, *REPRESENTATIONS):
        raise InputError(
            f"--representation must be one of {', '.join(REPRESENTATIONS)}, not {representation!r}."
        )
    if beta is not None and not 0 <= real_number(beta, "--beta") <= 2:
        raise InputError(f"--beta must be from 0 to 2, not {beta:g}.")
    if threshold is not None and not 0 < real_number(threshold, "--threshold") < 1:
        raise InputError(f"--threshold must be between 0 and 1, not {threshold:g}.")
    options = {"representation": representation, "beta": beta, "threshold": threshold}
    return {name: value for name, value in options.items() if value is not None}


def _choose(
    names: list[str], method: str | None, chosen: Changes, changes: Changes | None
) -> _Transcriber:
    if method is not None and method not in _METHODS:
        raise InputError(f"--method must be {' or '.join(_METHODS)}, not {method!r}.")
    if not names or not all(name.strip() for name in names):
        raise InputError("--instrument lacks a name. Give one such as piano, or violin,cello.")
    options = [flag(option) for option in (*["method"] * bool(method), *chosen)]
    if any(_is_drums(name) or is_kit_file(name) for name in names):
        if len(names) > 1:
            raise InputError("Drums are transcribed alone. Run once for them, once for the rest.")
        _refuse(options, "drums. Leave it out")
        kit = None if _is_drums(names[0]) else names[0]
        hits = HitSettings().changed(changes, "The method drums")
        return lambda audio, progress: transcribe_drums(audio, kit, progress, hits)

    players = line_up(names)
    if len(players) > 1:
        _refuse(options, "several instruments at once. Leave it out")
    elif method or not players[0].instrument.monophonic:
        return _for_chords(players[0], method, {**plain(changes or {}), **chosen})
    else:
        _refuse(options, f"{players[0].name}, unless --method is adaptive or plain")
    notes = NoteSettings().changed(changes, "The method notes")
    return lambda audio, progress: find_notes(audio, players, progress, settings=notes)


def _for_chords(player: Player, method: str | None, changes: Changes) -> _Transcriber:
    instrument = player.instrument
    # The bank's piano has recorded notes, with the hammer's noise that its partials lack.
    keys = piano_keys() if instrument is find_instrument("piano") else instrument_keys(instrument)
    detect = (
        Tavares(keys, TavaresSettings().changed(changes, "The method plain"))
        if method == "plain"
        else AdaptiveTemplates(keys, KeySettings().changed(changes, "The method adaptive"))
    )

    def run(audio: Audio, progress: Progress) -> Score:
        part = transcribe_in_pieces(audio, detect, name=player.name, progress=progress)
        part = part.select(np.isin(part.pitches, player.pitches))
        return Score((replace(part, program=program_of_name(instrument.name)),), audio.name)

    return run


def _is_drums(name: str) -> bool:
    return name.casefold() in ("drums", "drum")


def _refuse(options: list[str], subject: str) -> None:
    if options:
        raise InputError(f"{options[0]} does not apply to {subject}.")
