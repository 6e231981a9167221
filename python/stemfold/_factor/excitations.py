"""The multi-excitation model of an instrument's partials (Carabias-Orti et al., 2011).

Partial m of pitch n has the amplitude  h(m·f0) · Σ_i w[n,i]·v[i,m]:  the body's filter h shapes a
blend of a few excitations v. The blend is what lets a clarinet lack its even partials low down and
have them higher up, which no filter can do alone.
"""

import numpy as np

from stemfold._arrays import Floats, Integers
from stemfold._factor.terms import Term


def filter_bands(pitches: Floats, partials: int, bands: int) -> Integers:
    """(notes, partials): where each partial lies in a filter whose band b is MIDI pitch b."""
    heights = np.reshape(pitches, (-1, 1)) + 12 * np.log2(np.arange(1, partials + 1))
    return np.rint(heights).astype(np.int64).clip(0, bands - 1)


def multi_excitation(pitches: Floats, body: Term, excitations: Term, weights: Term) -> Term:
    """Amplitudes (notes, 1, partials), as `Stamped` takes them.

    Args:
        body: The filter h, (bands,).
        excitations: v, (excitations, partials).
        weights: w, (notes, excitations).
    """
    (notes, count), partials = weights.shape, excitations.shape[1]
    blend = (weights.reshape(notes, count, 1) * excitations.reshape(1, count, partials)).sum(1)
    response = body.take(filter_bands(pitches, partials, body.shape[0]))
    return (response * blend).reshape(notes, 1, partials)
