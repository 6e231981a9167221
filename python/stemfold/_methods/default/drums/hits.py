"""Drum transcription: which piece of the kit is struck, when, and how hard."""

import numpy as np

from stemfold._arrays import Floats
from stemfold._general_midi import CORE
from stemfold._io.files import PathLike
from stemfold._io.kits import Kit, read_kit
from stemfold._methods.default.drums import detector
from stemfold._methods.default.drums.accompaniment import is_accompanied
from stemfold._methods.default.drums.evidence import HitSettings, detect_hits
from stemfold._models.drums.parts import key_of
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio
from stemfold._score import Part, Score
from stemfold._signal.pieces import cut

DYNAMIC_RANGE_DECIBELS = 55
HIT_SECONDS = 0.05
DEFAULTS = HitSettings()

_STRETCH_SECONDS = 40
_CONTEXT_SECONDS = 2


def transcribe_drums(
    audio: Audio,
    kit: Kit | PathLike | None = None,
    progress: Progress = no_progress,
    settings: HitSettings = DEFAULTS,
) -> Score:
    """The hits in a recording of any length, as a part for each piece that plays.

    A piece's loudest hit has velocity 127, and amplitude goes as the square of velocity.
    """
    kit = kit if kit is None or isinstance(kit, Kit) else read_kit(kit)
    wanted = (*(kit.pieces if kit else CORE), *detector.PIECES * (settings.pieces == "all"))
    found: dict[str, list[Floats]] = {piece: [np.empty((2, 0))] for piece in wanted}
    has_notes = is_accompanied(audio)
    margin = _CONTEXT_SECONDS
    for _, start, stop, sound in cut(audio, _STRETCH_SECONDS, before=margin, after=margin):
        heard = detect_hits(sound, kit, has_notes, settings)
        samples = heard.onsets * audio.sample_rate
        own = (start <= samples) & (samples < stop)
        for piece, strengths, odds in zip(heard.pieces, heard.strengths, heard.odds, strict=True):
            if piece in found:
                found[piece].append(np.array([heard.onsets, strengths])[:, own & (odds > 0)])
        progress("transcribing", stop / audio.length)

    joined = {piece: np.hstack(hits) for piece, hits in found.items()}
    loudest = max(hits[1].max(initial=0) for hits in joined.values())
    parts = (_part(piece, key_of(piece, kit), hits, loudest) for piece, hits in joined.items())
    return Score(tuple(part for part in parts if len(part)), audio.name)


def _part(piece: str, key: int, hits: Floats, loudest: float) -> Part:
    onsets, amplitudes = hits
    heard = amplitudes > loudest * 10 ** (-DYNAMIC_RANGE_DECIBELS / 20)
    velocities = np.ceil(127 * np.sqrt(amplitudes / amplitudes.max(initial=1e-30)))
    notes = np.c_[onsets, onsets + HIT_SECONDS, np.full(len(onsets), key), velocities][heard]
    return Part.from_notes(piece, notes.tolist(), is_drums=True)
