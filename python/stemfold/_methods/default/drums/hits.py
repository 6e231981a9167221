"""Drum transcription: which piece of the kit is struck, when, and how hard.

Onsets are found first. An NMFD whose activations are open only there shares each onset among the
pieces, while its templates move from the kit's to the recording's own.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stemfold._arrays import Booleans, Floats, Integers
from stemfold._factor.model import Group, Model
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, constant
from stemfold._general_midi import piece_of, usual_key
from stemfold._io.files import PathLike
from stemfold._io.kits import Kit, read_kit
from stemfold._methods.default.drums.accompaniment import is_accompanied, note_templates
from stemfold._methods.default.drums.onsets import BandLevels, onset_frames
from stemfold._models.drums.kit import core_kit
from stemfold._models.drums.parts import Drum
from stemfold._models.drums.strokes import LEAD_FRAMES, typical
from stemfold._progress import Progress, no_progress
from stemfold._recording import Audio, Recording
from stemfold._score import Part, Score
from stemfold._settings import (
    Beta,
    Iterations,
    Settings,
)
from stemfold._signal.peaks import sustained
from stemfold._signal.pieces import cut

LAGS = 20
ATTACK_LAGS = 5
SUSTAIN_FRAMES = 30
HOLD_ITERATIONS = 8
LEAST_EVIDENCE = 0.58
# As fractions of a piece's usual stroke: below the first nothing is a hit, above the second
# everything is, and in between whatever stands clear of the cross-talk.
BOUNDS = {"kick": (0.2, 0.5), "snare": (0.08, 0.6), "hihat": (0.05, 0.12)}
OTHER_BOUNDS = (0.2, 0.6)
CROSS_TALK_MARGIN = 2.5
DYNAMIC_RANGE_DECIBELS = 55
HIT_SECONDS = 0.05

_STRETCH_SECONDS = 40
_CONTEXT_SECONDS = 1


@dataclass(frozen=True)
class HitSettings(Settings):
    """The window is no setting, because kits are stored as it measures them."""

    iterations: Iterations = 36
    beta: Beta = 0.5


DEFAULTS = HitSettings()


def transcribe_drums(
    audio: Audio,
    kit: Kit | PathLike | None = None,
    progress: Progress = no_progress,
    settings: HitSettings = DEFAULTS,
) -> Score:
    """The hits in a recording of any length, as a part for each piece that plays.

    A piece's loudest hit has velocity 127, and amplitude goes as the square of velocity.
    """
    kit = core_kit() if kit is None else kit if isinstance(kit, Kit) else read_kit(kit)
    found: dict[str, list[Floats]] = {}
    has_notes = is_accompanied(audio)
    for _, start, stop, sound in cut(
        audio, _STRETCH_SECONDS, before=_CONTEXT_SECONDS, after=_CONTEXT_SECONDS
    ):
        bands = BandLevels.of(sound)
        for piece, onsets, strengths, struck in _share_onsets(bands, kit, has_notes, settings):
            own = (onsets >= start / audio.sample_rate) & (onsets < stop / audio.sample_rate)
            found.setdefault(piece, []).append(np.array([onsets, strengths])[:, struck & own])
        progress("transcribing", stop / audio.length)

    joined = {piece: np.hstack(found[piece]) for piece in kit.pieces if piece in found}
    loudest = max((hits[1].max(initial=0) for hits in joined.values()), default=0)
    parts = (_part(piece, kit, hits, loudest) for piece, hits in joined.items())
    return Score(tuple(part for part in parts if len(part)), audio.name)


def drums_heard(recording: Recording, kit: Kit, has_notes: bool) -> list[Drum]:
    """The pieces that play, to separate them. In a kit alone, every onset goes to some piece."""
    heard = list(_share_onsets(BandLevels.of(recording), kit, has_notes, DEFAULTS))
    if not heard:
        return []
    pieces, onsets, strengths, struck = zip(*heard, strict=True)
    chosen = np.array(struck)
    if not has_notes:
        chosen |= strengths == np.max(strengths, axis=0)
    return [
        Drum(piece, _key(piece, kit), onsets[n][chosen[n]], kit.of(piece))
        for n, piece in enumerate(pieces)
    ]


def _part(piece: str, kit: Kit, hits: Floats, loudest: float) -> Part:
    onsets, amplitudes = hits
    heard = amplitudes > loudest * 10 ** (-DYNAMIC_RANGE_DECIBELS / 20)
    velocities = np.ceil(127 * np.sqrt(amplitudes / amplitudes.max(initial=1e-30)))
    key = np.full(len(onsets), _key(piece, kit))
    notes = np.c_[onsets, onsets + HIT_SECONDS, key, velocities][heard]
    return Part.from_notes(piece, notes.tolist(), is_drums=True)


def _key(piece: str, kit: Kit) -> int:
    """The piece's usual key if the kit has it, else its first."""
    keys = [stroke.key for stroke in kit.of(piece)]
    return usual if (usual := usual_key(piece_of(keys[0]))) in keys else keys[0]


def _share_onsets(
    bands: BandLevels, kit: Kit, has_notes: bool, settings: HitSettings
) -> Iterator[tuple[str, Floats, Floats, Booleans]]:
    """For each piece that plays: all the onsets, its strength at each, and which are its hits."""
    onsets, pieces = onset_frames(bands.levels), list(kit.pieces)
    if not len(onsets):
        return
    starts = np.array([typical(bands.templates(kit.of(piece), LAGS)) for piece in pieces])
    if has_notes:
        starts = np.concatenate([starts, note_templates(len(bands.levels), LAGS)])
    # A piece that is not there takes a share of those that are, so it goes, and the rest refit.
    while True:
        strengths = _strengths(bands.levels, onsets, starts, settings)[: len(pieces)]
        evidence = _evidence(strengths)
        if evidence.min() >= LEAST_EVIDENCE or len(pieces) == 1:
            break
        starts = np.delete(starts, evidence.argmin(), axis=0)
        del pieces[evidence.argmin()]
    for piece, row, struck in zip(pieces, strengths, _struck(strengths, pieces), strict=True):
        yield piece, bands.seconds(onsets), row, struck


def _strengths(levels: Floats, onsets: Integers, starts: Floats, settings: HitSettings) -> Floats:
    """(pieces, onsets): how much of the attack at each onset is each piece's."""
    peak = float(levels.max())
    levels = levels / peak
    near = (onsets[:, None] - LEAD_FRAMES + np.arange(-1, 2)).clip(0, levels.shape[1] - 1)
    opened = np.zeros((len(starts), levels.shape[1]))
    opened[:, near] = levels.sum() / near.size / len(starts) * np.array([0.5, 1, 0.5])
    templates, activations = Parameter(starts, hold=HOLD_ITERATIONS), Parameter(opened)
    # Noise, the wash of cymbals and other instruments' notes need no stroke to explain them.
    background = constant(np.eye(len(levels))[:, None]), constant(sustained(levels, SUSTAIN_FRAMES))
    model = Model([Group("kit", templates, activations), Group("background", *background)])
    fit(model, levels[None], iterations=settings.iterations, beta=settings.beta)
    attacks = templates.value[:, :ATTACK_LAGS].sum(axis=(1, 2), dtype=np.float64)
    return peak * (attacks[:, None] * activations.value[:, near].sum(axis=2) + 1e-12)


def _evidence(strengths: Floats) -> Floats:
    """For each piece, how far it has onsets to itself, and a rhythm that is not the others'."""
    evidence = np.empty(len(strengths))
    for n, own in enumerate(strengths):
        share = np.quantile((own / strengths.sum(axis=0))[own >= 0.15 * own.max()], 0.85)
        others = np.delete(strengths, n, axis=0).T
        unexplained = own - others @ np.linalg.lstsq(others, own)[0].clip(0)
        evidence[n] = share + 0.25 * min(
            1.0, float(np.linalg.norm(unexplained) / np.linalg.norm(own))
        )
    return evidence


def _struck(strengths: Floats, pieces: list[str]) -> Booleans:
    """(pieces, onsets): which strengths are hits, and not cross-talk."""
    usual = [np.median(row[row >= 0.3 * np.quantile(row, 0.97)]) for row in strengths]
    relative = strengths / np.array(usual)[:, None]
    # Cross-talk is in every stroke of the piece that causes it, so the low ratios measure it.
    leaks = np.array(
        [np.quantile(relative[:, row > 0.5] / row[row > 0.5], 0.25, axis=1) for row in relative]
    ).T
    np.fill_diagonal(leaks, 0)
    lowest, highest = np.array([BOUNDS.get(piece, OTHER_BOUNDS) for piece in pieces]).T[..., None]
    return relative > np.minimum(lowest + CROSS_TALK_MARGIN * leaks @ relative, highest)
