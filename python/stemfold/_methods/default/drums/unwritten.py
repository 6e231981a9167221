"""The strokes that are heard but not written, and the stems that they go to.

If the model lacks a stroke, the drums that are struck near it learn its sound as their own. So the
strokes that a score lacks are added. With no score, all the strokes are found in this way.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from stemfold._arrays import Booleans, Floats
from stemfold._general_midi import piece_of, register_hertz
from stemfold._io.kits import Kit
from stemfold._methods.default.drums.evidence import HitOdds
from stemfold._methods.default.drums.onsets import SNAP_SECONDS
from stemfold._models.drums.kit import shipped_kit
from stemfold._models.drums.parts import Drum, key_of

MIN_ODDS = -1.0
"""Lower than for a transcription: the fit can turn a false stroke down, but cannot add one."""
SURE_ODDS = 2.0
"""The least odds of a stroke that is added to a score that seems complete."""
MAX_MISSING_SHARE = 0.05
"""A score seems complete if it lacks no more than this share of the sure strokes."""
MAX_UNDETECTED_SHARE = 0.25
"""The share of a written piece's strokes that may simply be hidden by others."""
_BRIGHT_HERTZ = 2000
# Where a piece with no stem of its own goes, by preference.
_NEIGHBOURS = {
    "toms": ("snare", "kick"),
    "crash": ("ride", "hihat"),
    "ride": ("crash", "hihat"),
    "hihat": ("ride", "crash"),
}


def completed(
    written: Sequence[Drum], heard: HitOdds, kit: Kit | None, has_notes: bool
) -> tuple[list[Drum], list[Drum]]:
    """The written drums with the strokes that they lack, and a drum for each further piece."""
    drums, further = list(written), []
    missing = _missing(written, heard, kit, has_notes) if heard.pieces else ()
    for piece, struck in zip(heard.pieces, missing, strict=True):
        onsets, key = heard.onsets[struck], key_of(piece, kit)
        if alike := [n for n, drum in enumerate(written) if _is_of(drum, piece, key)]:
            n = max(alike, key=lambda n: len(written[n].onsets))
            drums[n] = replace(drums[n], onsets=np.union1d(drums[n].onsets, onsets))
        elif len(onsets):
            examples = (kit and kit.of(piece)) or shipped_kit().of(piece)
            further.append(Drum(piece, key, onsets, examples))
    return drums, further


def nearest_stem(key: int, stems: Mapping[int, str]) -> str:
    """For a key that has no stem, that of the one that sounds most like it."""
    by_piece = {piece_of(each): stem for each, stem in stems.items()}
    for neighbour in _NEIGHBOURS.get(piece_of(key), ()):
        if neighbour in by_piece:
            return by_piece[neighbour]
    hertz = register_hertz(key)
    return stems[min(stems, key=lambda each: abs(np.log(register_hertz(each) / hertz)))]


def _missing(written: Sequence[Drum], heard: HitOdds, kit: Kit | None, has_notes: bool) -> Booleans:
    """(pieces, onsets): which strokes to add."""
    is_written, is_explained = np.zeros((2, *heard.odds.shape), bool)
    registers = np.array([register_hertz(key_of(piece, kit)) for piece in heard.pieces])
    for drum in written:
        there = _is_near(heard.onsets, drum.onsets)
        own = np.array([_is_of(drum, piece, key_of(piece, kit)) for piece in heard.pieces])
        is_written |= own[:, None] & there
        # If a written piece is not detected, a similar one that is detected is taken for it.
        alike = (registers > _BRIGHT_HERTZ) == (register_hertz(drum.key) > _BRIGHT_HERTZ)
        unheard = there & ~(heard.odds[own] > 0).any(axis=0)
        if unheard.sum() > MAX_UNDETECTED_SHARE * there.sum():
            is_explained |= alike[:, None] & unheard
    is_new, is_in_score = ~is_written & ~is_explained, is_written.any(axis=1, keepdims=True)
    sure = heard.odds > SURE_ODDS
    is_complete = (sure & is_new).sum() <= MAX_MISSING_SHARE * sure.sum()
    least = np.where(is_complete & is_in_score, SURE_ODDS, 0 if has_notes else MIN_ODDS)
    struck = is_new & (heard.odds > least)
    if not has_notes and not (written and is_complete):
        # In a kit alone, every onset belongs to some piece, so the likeliest gets it. Beside a
        # complete score, a further onset is more often the click of a hi-hat that is being shut.
        struck |= (heard.odds == heard.odds.max(axis=0)) & ~(struck | ~is_new).any(axis=0)
    return struck


def _is_of(drum: Drum, piece: str, key: int) -> bool:
    return drum.stem == piece or piece_of(drum.key) == piece_of(key) != "percussion"


def _is_near(times: Floats, others: Floats) -> Booleans:
    firsts, stops = np.searchsorted(np.sort(others), [times - SNAP_SECONDS, times + SNAP_SECONDS])
    return stops > firsts
