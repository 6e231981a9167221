"""Removing pre-echo: the sound that a mask spreads ahead of a stroke."""

from collections.abc import Sequence

import numpy as np

from stemfold._arrays import Floats

REACH_SECONDS = 0.035
"""How far ahead of its stroke the echo can be heard."""
GUARD_SECONDS = 0.004
SMOOTHING_SECONDS = 0.008
HEADROOM = 2.0


def remove_pre_echo(stems: Floats, onsets: Sequence[Floats], sample_rate: int) -> None:
    """Keep each stem (parts, channels, length) from swelling just before its onsets, in place.

    The mixture has no such swell, so one stem's excess is missing from the stems that are ringing.
    It is given back to them, and the stems add up as before.
    """
    reach, guard, smoothing = (
        max(1, round(seconds * sample_rate))
        for seconds in (REACH_SECONDS, GUARD_SECONDS, SMOOTHING_SECONDS)
    )
    release = np.arange(reach, 0, -1).clip(max=guard // 2 + 1) / (guard // 2 + 1)
    for stem, times in zip(stems, onsets, strict=True):
        stops = np.sort(np.rint(times * sample_rate).astype(np.int64)) - guard
        # In a roll, the swell may be the stroke before.
        clear = np.diff(stops, prepend=-np.inf) > 2 * reach
        for stop in stops[clear & (stops >= 2 * reach) & (stops <= stems.shape[-1])]:
            before, echo = slice(stop - 2 * reach, stop - reach), slice(stop - reach, stop)
            own = _power(stem[:, before.start : stop], smoothing)
            whole = _power(stems[..., before.start : stop].sum(axis=0), smoothing)
            # Where the mixture swells too, the stroke has begun.
            begun = (whole[-reach:] - whole[:-reach].mean()).clip(0)
            kept = (HEADROOM * (own[:-reach].max() + begun) / own[-reach:]).clip(max=1)
            excess = stem[:, echo] * (1 - kept) * release
            ringing = np.square(stems[..., before], dtype=np.float64).sum(axis=(1, 2))
            if ringing.any():
                stem[:, echo] -= excess
                stems[..., echo] += (ringing / ringing.sum())[:, None, None] * excess


def _power(samples: Floats, smoothing: int) -> Floats:
    totals = np.square(samples, dtype=np.float64).sum(axis=0).cumsum()
    return (totals[smoothing:] - totals[:-smoothing]) / smoothing + 1e-30
