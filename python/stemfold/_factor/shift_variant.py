"""The shift-variant model of an instrument's notes (Peng, 2017).

On a log-frequency axis, the template of note n is  T[n,f] · Ω[f − shift(n)]:  one excitation Ω,
moved to the note's pitch and scaled band by band by that note's resonance T.
"""

import numpy as np

from stemfold._arrays import Integers
from stemfold._factor.terms import Term


def shift_variant(resonances: Term, excitation: Term, shifts: Integers) -> Term:
    """Templates (notes, 1, bands).

    Args:
        resonances: T, (notes, bands).
        excitation: Ω, (bands + the largest shift,), whose top the unshifted note uses.
        shifts: How many bands each note lies above the unshifted one.
    """
    notes, bands = resonances.shape
    places = np.arange(bands) + (excitation.shape[0] - bands - shifts[:, None])
    return (resonances * excitation.take(places)).reshape(notes, 1, bands)
