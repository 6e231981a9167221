"""The moments at which a key may have been struck, and the evidence for each."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from stemfold._arrays import Floats, Integers
from stemfold._methods.default.transcribe.activity import Activity
from stemfold._methods.default.transcribe.bands import GRID, SHORT_GRID, nearest_bands
from stemfold._score import pitch_to_hertz
from stemfold._signal.onsets import log_rise
from stemfold._signal.peaks import is_peak, running_max

_MIN_RISE = 0.01
_CONTEXT_FRAMES = 75

# Lags are in frames from the candidate.
_OWN_LAGS = (-16, -12, -9, -7, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 5, 7, 9, 12, 16, 22)
_RELATED_LAGS = (-6, -2, 1, 3, 8)
_PARTIAL_LAGS = (-6, -3, -1, 1, 3, 7)
_ATTACK_LAGS = (-12, -8, -6, -5, -4, -3, -2, -1, 0, 1, 2, 3, 4, 6, 9)
_NOVELTY_LAGS = (-5, -2, 0, 3)
_SHORT_LAGS = (-3, -2, -1, 0, 1, 2, 3)
# The keys, in semitones from the candidate's, that share partials with it or lie next to it.
_RELATED = (-31, -28, -24, -19, -12, -7, -5, -2, -1, 1, 2, 5, 7, 12, 19, 24)
_PARTIALS = (0.5, 1, 1.5, 2, 3, 4, 5, 6, 7)


@dataclass(frozen=True, eq=False)
class Candidates:
    keys: Integers
    frames: Integers
    levels: Floats
    """The key's highest level just after each."""
    evidence: Floats
    """(candidates, features), which do not depend on the recording's gain."""


def surrounding_level(levels: Floats) -> Floats:
    """For each frame, how loud the loudest key is in the seconds around it."""
    loudest = running_max(levels.max(axis=0), _CONTEXT_FRAMES)
    return np.maximum(loudest, 0.02 * loudest.max())


def find_candidates(activity: Activity) -> Candidates:
    """Every peak in the rise of a key's level, down to the faintest that could be a note."""
    levels, context = activity.levels, surrounding_level(activity.levels)
    padded = np.pad(levels, ((0, 0), (2, 2)))
    rise = padded[:, 4:] - padded[:, :-4]
    keys, frames = np.nonzero(is_peak(rise, 2) & (rise > _MIN_RISE * context))
    peaks = _around(levels, keys[:, None], frames, range(6)).max(axis=1, initial=0)

    def relative(values: Floats) -> Floats:
        return np.log(values / peaks[:, None] + 0.02)

    related, related_attacks = (
        np.pad(each, ((-_RELATED[0], _RELATED[-1]), (0, 0))) for each in (levels, activity.attacks)
    )
    related_rows = keys[:, None] + _RELATED - _RELATED[0]
    hertz = pitch_to_hertz(activity.pitches[keys, None].astype(float)) * _PARTIALS
    bands, short_bands = nearest_bands(hertz, GRID), nearest_bands(hertz, SHORT_GRID)
    # A stiff string's partials lie a little above the multiples of its fundamental.
    spectra, novelty = (
        np.maximum(each, np.roll(each, -1, axis=0)) for each in (activity.spectra, activity.novelty)
    )
    totals = np.stack([levels, rise.clip(0), activity.attacks]).sum(axis=1)
    evidence = [
        relative(_around(levels, keys[:, None], frames, _OWN_LAGS)),
        relative(_around(related, related_rows, frames, _RELATED_LAGS)),
        relative(_around(spectra, bands, frames, _PARTIAL_LAGS)),
        relative(2 * _around(activity.attacks, keys[:, None], frames, _ATTACK_LAGS)),
        relative(2 * _around(related_attacks, related_rows, frames, (-2, 1))),
        relative(2 * _around(novelty, bands, frames, _NOVELTY_LAGS)),
        relative(
            3 * _around(activity.short_spectra, short_bands[:, [1, 3, 4]], frames, _SHORT_LAGS)
        ),
        relative(_around(totals, np.arange(3)[None], frames, _RELATED_LAGS)),
        _around(_flux(activity), keys[:, None], frames, _SHORT_LAGS),
        _around(_novelty_share(activity), keys[:, None], frames, _ATTACK_LAGS),
        _around(_short_flux(activity), np.arange(3)[None], frames, _SHORT_LAGS),
        np.log(activity.templates[keys[:, None], bands] + 0.003),
        relative(np.c_[context[frames], np.full(len(keys), context.max())]),
        relative(np.quantile(levels, [0.5, 0.9, 0.99], axis=1).T[keys]),
        activity.pitches[keys, None] / 12,
    ]
    return Candidates(keys, frames, peaks, np.hstack(evidence, dtype=np.float32))


def _around(values: Floats, rows: Integers, frames: Integers, lags: ArrayLike) -> Floats:
    """For each candidate, values (rows, frames) in its rows at all lags, side by side."""
    columns = frames[:, None, None] + np.asarray(lags)
    picked = values[rows[..., None], np.clip(columns, 0, values.shape[1] - 1)] * (columns >= 0)
    return picked.reshape(len(frames), picked.shape[1] * picked.shape[2])


def _growth(spectra: Floats, lag: int) -> Floats:
    return log_rise(spectra / spectra.mean(), 0.01, before=lag).clip(max=2)


def _flux(activity: Activity) -> Floats:
    """(keys, frames): how much a key's bands grow, the weak ones included."""
    return _by_key(activity, _growth(activity.spectra, 2))


def _novelty_share(activity: Activity) -> Floats:
    """(keys, frames): which share of a key's bands is new."""
    floor = 0.01 * activity.spectra.mean()
    return _by_key(activity, activity.novelty / (activity.novelty + activity.spectra + floor))


def _by_key(activity: Activity, values: Floats) -> Floats:
    weights = np.sqrt(activity.templates)
    return weights / weights.sum(axis=1, keepdims=True) @ values


def _short_flux(activity: Activity) -> Floats:
    """(3, frames): how much the bass, the middle and the treble grow, as under a hammer."""
    thirds = np.array_split(_growth(activity.short_spectra, 1), 3)
    return np.stack([third.mean(axis=0) for third in thirds])
