"""The odds that each piece of a kit is struck at each onset.

They have two sources that fail in different ways. The detector knows what drums sound like in
general, even in a band. An NMFD shows how each onset compares with a piece's other strokes. Its
activations are open only at the onsets, and its templates adapt from the kit's to the recording's.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._factor.model import Group, Model
from stemfold._factor.solver import fit
from stemfold._factor.terms import Parameter, constant
from stemfold._general_midi import CORE
from stemfold._io.kits import Kit
from stemfold._methods.default.drums import detector
from stemfold._methods.default.drums.accompaniment import note_templates
from stemfold._methods.default.drums.onsets import BandLevels, onset_frames
from stemfold._models.drums.kit import shipped_kit
from stemfold._models.drums.strokes import LEAD_FRAMES, typical
from stemfold._recording import Recording
from stemfold._settings import Beta, Iterations, Setting, Settings
from stemfold._signal.peaks import is_peak, running_max, sustained

LAGS = 20
ATTACK_LAGS = 5
SUSTAIN_FRAMES = 30
HOLD_ITERATIONS = 8
# The detector's probabilities: the least of a candidate stroke, and that of a piece that plays.
POSSIBLE, SURE = 0.15, 0.7
SURE_BY_PIECE = {"kick": 0.95, "snare": 0.95}
"""These two need more, since the detector often takes other pieces for them."""
OWN_KIT_PROBABILITY = 0.3
"""The detector may not know the sounds of a user's kit, so it cannot rule them out."""
MIN_INDEPENDENCE = 0.58
"""A piece with less `_independence` is taken for part of another piece's sound."""
# As fractions of a piece's usual stroke: below the first a strength speaks against a hit, above the
# second for one, and in between it must stand clear of the cross-talk.
BOUNDS = {"kick": (0.2, 0.5), "snare": (0.08, 0.6), "hihat": (0.05, 0.12)}
OTHER_BOUNDS = (0.2, 0.6)
CROSS_TALK_MARGIN = 2.5
STRENGTH_WEIGHT = 1.5

Pieces = Annotated[
    str,
    Setting("main is kick, snare and hi-hat; all adds toms and cymbals.", choices=("main", "all")),
]


@dataclass(frozen=True)
class HitSettings(Settings):
    """The window is no setting, because kits are stored as it measures them."""

    iterations: Iterations = 36
    beta: Beta = 0.5
    pieces: Pieces = "main"


@dataclass(frozen=True, eq=False)
class HitOdds:
    pieces: tuple[str, ...]
    """Those that play."""
    onsets: Floats
    """In seconds."""
    strengths: Floats
    """(pieces, onsets): how much of the attack is each piece's."""
    odds: Floats
    """(pieces, onsets): logarithmic, so that a hit has more than zero."""


def detect_hits(
    recording: Recording, kit: Kit | None, has_notes: bool, settings: HitSettings
) -> HitOdds:
    """`kit` is the user's own, and `has_notes` says that other instruments play along."""
    bands = BandLevels.of(recording)
    onsets, detected = _detect(bands)
    probabilities = _candidates(detected, kit)
    sure = {p for p, row in detected.items() if row.max(initial=0) > SURE_BY_PIECE.get(p, SURE)}
    # An absent piece takes a share of the others' sound, so it is dropped and the fit repeated.
    while probabilities:
        pieces, prior = tuple(probabilities), np.array(list(probabilities.values()))
        strokes = ((kit and kit.of(piece)) or shipped_kit().of(piece) for piece in pieces)
        starts = np.array([typical(bands.templates(each, LAGS)) for each in strokes])
        strengths = _strengths(bands.levels, onsets, starts, prior, has_notes, settings)
        independence = _independence(strengths) + [piece in sure for piece in pieces]
        if independence.min() >= MIN_INDEPENDENCE:
            odds = np.log((prior + 1e-3) / (1 + 1e-3 - prior))
            odds += STRENGTH_WEIGHT * np.log(_margins(strengths, prior, pieces)).clip(-3, 1)
            return HitOdds(pieces, bands.seconds(onsets), strengths, odds)
        del probabilities[pieces[independence.argmin()]]
    return HitOdds((), bands.seconds(onsets), *np.empty((2, 0, len(onsets))))


def _detect(bands: BandLevels) -> tuple[Integers, dict[str, Floats]]:
    """The frames of the onsets, and for each piece the probability of a stroke in them."""
    rises, probabilities = onset_frames(bands.levels), detector.probabilities(bands)
    # Under a band or a cymbal's wash, a stroke may hardly raise the level. But a sound that rises
    # only once is steady, and the detector's guesses in it are no strokes.
    highest = probabilities.max(axis=0) * (len(rises) > 1)
    peaks = detector.STEP_FRAMES * np.flatnonzero(is_peak(highest, 2) & (highest > POSSIBLE))
    hidden = np.setdiff1d(peaks, rises[:, None] + np.arange(-3, 4))
    onsets = np.union1d(rises, hidden[bands.levels[:, hidden].any(axis=0)])
    nearby = running_max(probabilities, 1)[:, onsets // detector.STEP_FRAMES]
    return onsets, dict(zip(detector.PIECES, nearby, strict=True))


def _candidates(detected: dict[str, Floats], kit: Kit | None) -> dict[str, Floats]:
    """The pieces that may play, with the probability of each stroke."""
    if not len(detected["kick"]):
        return {}
    own = {
        piece: detected.get(piece, np.full_like(detected["kick"], 0.5)).clip(OWN_KIT_PROBABILITY)
        for piece in (kit.pieces if kit else ())
    }
    if not own.keys() <= detected.keys():
        return own  # The detector would take a cajón for one of the pieces that it knows.
    least = {piece: POSSIBLE if piece in CORE and not kit else SURE for piece in detected}
    return {piece: row for piece, row in detected.items() if row.max() > least[piece]} | own


def _strengths(
    levels: Floats,
    onsets: Integers,
    starts: Floats,
    prior: Floats,
    has_notes: bool,
    settings: HitSettings,
) -> Floats:
    """(pieces, onsets): the level of each piece's attack in an NMFD that starts at `starts`."""
    pieces, peak = len(starts), float(levels.max())
    levels = levels / peak
    if has_notes:
        starts = np.concatenate([starts, note_templates(len(levels), LAGS)])
        prior = np.pad(prior, ((0, len(starts) - pieces), (0, 0)), constant_values=0.5)
    near = (onsets[:, None] - LEAD_FRAMES + np.arange(-1, 2)).clip(0, levels.shape[1] - 1)
    opened = np.zeros((len(starts), levels.shape[1]))
    shares = (prior[..., None] + 0.01) * np.array([0.5, 1, 0.5])
    opened[:, near] = levels.sum() / near.size / len(starts) * shares
    templates, activations = Parameter(starts, hold=HOLD_ITERATIONS), Parameter(opened)
    # Noise, the wash of cymbals and other instruments' notes need no stroke to explain them.
    background = constant(np.eye(len(levels))[:, None]), constant(sustained(levels, SUSTAIN_FRAMES))
    model = Model([Group("kit", templates, activations), Group("background", *background)])
    fit(model, levels[None], iterations=settings.iterations, beta=settings.beta)
    attacks = templates.value[:, :ATTACK_LAGS].sum(axis=(1, 2), dtype=np.float64)
    return peak * (attacks[:, None] * activations.value[:, near].sum(axis=2) + 1e-12)[:pieces]


def _independence(strengths: Floats) -> Floats:
    """For each piece, how far it has onsets to itself, and a rhythm that is not the others'."""
    independence = np.empty(len(strengths))
    for n, own in enumerate(strengths):
        share = np.quantile((own / strengths.sum(axis=0))[own >= 0.15 * own.max()], 0.85)
        others = np.delete(strengths, n, axis=0).T
        unexplained = own - others @ np.linalg.lstsq(others, own)[0].clip(0)
        novelty = float(np.linalg.norm(unexplained) / np.linalg.norm(own))
        independence[n] = share + 0.25 * min(novelty, 1)
    return independence


def _margins(strengths: Floats, prior: Floats, pieces: tuple[str, ...]) -> Floats:
    """(pieces, onsets): each strength, over the most that cross-talk would explain."""
    clear = (prior >= 0.7 * prior.max(axis=1, keepdims=True)) * strengths
    usual = [np.median(row[row >= 0.3 * np.quantile(row[row > 0], 0.97)]) for row in clear]
    relative = strengths / np.array(usual)[:, None]
    # Cross-talk is in every stroke of the piece that causes it, so the low ratios measure it.
    leaks = np.array(
        [np.quantile(relative[:, row > 0.5] / row[row > 0.5], 0.25, axis=1) for row in relative]
    ).T
    np.fill_diagonal(leaks, 0)
    lowest, highest = np.array([BOUNDS.get(piece, OTHER_BOUNDS) for piece in pieces]).T[..., None]
    return relative / np.minimum(lowest + CROSS_TALK_MARGIN * leaks @ relative, highest)
