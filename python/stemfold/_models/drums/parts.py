"""From the drum parts of a score to the stems that they ask for, and the drums in each."""

from dataclasses import dataclass, replace

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import InputError
from stemfold._general_midi import KIT_KEYS, is_cymbal, named_key, piece_of, usual_key
from stemfold._io.kits import Kit, Stroke
from stemfold._io.names import distinct
from stemfold._models.drums.kit import shipped_kit
from stemfold._score import Part, Score

# A score may pick out keys that sound unlike the rest of their piece: side stick and open hi-hat.
_UNLIKE_THEIR_PIECE = (37, 46)


@dataclass(frozen=True, eq=False)
class Drum:
    """One sound of a kit. A stem may hold several, as the toms' does."""

    stem: str
    key: int
    onsets: Floats
    examples: list[Stroke]


def with_drums_marked(score: Score) -> Score:
    """The score, taking its parts as drums if none is marked and all keep to a kit's keys.

    Drum machines and published data sets often write drums on an ordinary MIDI channel.
    """
    if any(part.is_drums for part in score.parts):
        return score
    if not all(np.isin(part.pitches, KIT_KEYS).all() for part in score.parts):
        raise InputError(
            f"{score.name} has no drum part. Put the drums on MIDI channel 10, or name their parts "
            "with --parts, as in --parts drums or --parts kick,snare,hihat."
        )
    return replace(score, parts=tuple(replace(part, is_drums=True) for part in score.parts))


def drums_of(score: Score, kit: Kit | None) -> list[Drum]:
    """A drum for each key of each drum part.

    A part that is one piece among other drum parts, or is named after one, is a stem of its own
    name. Any other gives a stem for each piece that it plays.
    """
    parts = [part for part in score.parts if part.is_drums]
    pitched = [part.name for part in score.parts if not part.is_drums]
    found = []
    for part in parts:
        keys = _keys(part)
        pieces = {piece_of(key) for key in keys.tolist()}
        named = named_key(part.name) is not None
        is_kit = len(pieces) > 1 and not (named and pieces.isdisjoint({"kick", "snare"}))
        is_split = is_kit or (len(parts) == 1 and not named)
        for key in np.unique(keys).astype(int).tolist():
            own = _own_piece(key, kit) if is_split else part.name
            found.append(((part.name, own), key, part.onsets[keys == key]))
    stems = list(dict.fromkeys(stem for stem, _, _ in found))
    names = distinct([*pitched, *(name for _, name in stems)])[len(pitched) :]
    return [
        Drum(names[stems.index(stem)], key, onsets, examples(key, kit))
        for stem, key, onsets in found
    ]


def examples(key: int, kit: Kit | None) -> list[Stroke]:
    """The strokes that sound most as a key should: the user's if there are any, else our own."""
    piece = piece_of(key)
    for strokes in (kit.strokes if kit else (), shipped_kit().strokes):
        same = [stroke for stroke in strokes if stroke.key == key]
        alike = [s for s in strokes if s.piece == piece and s.key not in _UNLIKE_THEIR_PIECE]
        is_special = key in _UNLIKE_THEIR_PIECE or piece in ("toms", "percussion")
        if chosen := (same or alike) if is_special else (alike or same):
            return chosen
    raise AssertionError(f"the shipped kit lacks {piece}")


def key_of(piece: str, kit: Kit | None) -> int:
    """The piece's usual key, unless the user's kit has it on others only."""
    if not (keys := [stroke.key for stroke in (kit.of(piece) if kit else ())]):
        return usual_key(piece)
    return usual if (usual := usual_key(piece_of(keys[0]))) in keys else keys[0]


def _own_piece(key: int, kit: Kit | None) -> str:
    pieces = (stroke.piece for stroke in (kit.strokes if kit else ()) if stroke.key == key)
    return next(pieces, piece_of(key))


def _keys(part: Part) -> Floats:
    """The General MIDI keys. A drum's name counts for more than a lone key that contradicts it."""
    keys, named = np.rint(part.pitches), named_key(part.name)
    if named and np.ptp(keys) == 0 and piece_of(keys[0]) != piece_of(named):
        return keys if is_cymbal(keys[0]) and is_cymbal(named) else np.full_like(keys, named)
    return keys
