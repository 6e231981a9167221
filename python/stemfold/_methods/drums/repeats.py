"""Using that a drum repeats its waveform: exactly if it is a sample, and in its bass if it is real.

No mask can part two sounds in the same bin. But a stroke's waveform can be foretold from the
drum's other strokes, above all from those that sound alone. That much is given to its stem
outright, and only the rest is masked, by how much of each stem was not foretold.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stemfold._arrays import Floats, Integers
from stemfold._masking import soft_mask
from stemfold._methods.drums.strokes import band_weights
from stemfold._recording import Recording
from stemfold._threads import threaded_map
from stemfold._transforms import Grid, istft, stft

LEAST_STROKES = 4
ATTACK_SECONDS = 0.06
SEARCH_SECONDS = 0.012
LONGEST_SECONDS = 0.6
LEAD_SECONDS = 0.006
LEAST_LIKENESS = 0.65
LEAST_DOUBT = 0.01
SURENESS = 3


def refined(stems: Floats, models: Floats, onsets: Sequence[Floats], grid: Grid) -> Floats:
    """Better stems (parts, channels, length) from masked ones and the models that masked them.

    `onsets` are each stem's, in seconds. The models are changed.
    """
    powers = np.square(models).sum(axis=1)
    total = powers.sum(axis=0) + 1e-20
    known = np.zeros_like(stems)

    def foretell(n: int) -> None:
        stem, model, power = stems[n], models[n], powers[n]
        # The share of a bin that is the others' is also the mask's relative error there.
        doubt = 1 - power / total + np.float32(LEAST_DOUBT)
        foretold = _foretold(stem, np.sort(onsets[n]), (power * doubt).sum(0), power.sum(0), grid)
        if foretold is not None:
            known[n], models[n] = _trusted(foretold, stem, model, doubt, grid)

    list(threaded_map(foretell, range(len(stems))))
    if not known.any():
        return stems
    rest = Recording(stems.sum(axis=0) - known.sum(axis=0), grid.sample_rate)
    return known + soft_mask(stft(rest, grid), models, exponent=2)


def _foretold(
    stem: Floats, onsets: Floats, errors: Floats, powers: Floats, grid: Grid
) -> Floats | None:
    """Each stroke as the weighted mean of the others, or None if they are not alike."""
    attack, search, longest, lead = (
        round(seconds * grid.sample_rate)
        for seconds in (ATTACK_SECONDS, SEARCH_SECONDS, LONGEST_SECONDS, LEAD_SECONDS)
    )
    margin, length = search + lead, stem.shape[1]
    starts: Integers = np.rint(onsets * grid.sample_rate).astype(np.int64)
    starts = starts[(starts > -search // 2) & (starts < length)].clip(0)
    if len(starts) < LEAST_STROKES:
        return None
    frames = (starts[:, None] // grid.hop + np.arange(6)).clip(max=len(powers) - 1)
    doubts = (errors[frames].sum(axis=1) + 1e-20) / (powers[frames].sum(axis=1) + 1e-20)

    padded = np.pad(stem, ((0, 0), (margin, margin + longest)))
    starts, amplitudes, likeness = _aligned(padded, starts + search, doubts, attack, search)
    if np.median(likeness) < LEAST_LIKENESS:
        return None
    # A stroke's share ends where the next begins; what rings on beyond that is left to the mask.
    lengths = np.diff(starts, append=padded.shape[1]).clip(0, longest)
    weights = amplitudes / (doubts + 1 - likeness**2)
    summed, counted = np.zeros((len(stem), longest)), np.zeros(longest)
    strokes = list(zip(starts, lengths, amplitudes, weights, strict=True))
    for start, size, amplitude, weight in strokes:
        summed[:, :size] += weight * padded[:, start : start + size]
        counted[:size] += weight * amplitude
    foretold = np.zeros_like(padded)
    for start, size, amplitude, weight in strokes:
        others = summed[:, :size] - weight * padded[:, start : start + size]
        count = counted[:size] - weight * amplitude + 1e-3 * counted[0]
        fade = np.minimum(np.arange(size), np.arange(size, 0, -1)).clip(max=lead // 2 + 1)
        foretold[:, start : start + size] = others * (amplitude * fade / (lead // 2 + 1) / count)
    return foretold[:, margin : margin + length]


def _aligned(
    samples: Floats, starts: Integers, doubts: Floats, attack: int, search: int
) -> tuple[Integers, Floats, Floats]:
    """Each stroke's start to the sample, its amplitude, and its correlation with a clear one."""
    around = sliding_window_view(samples, attack + 2 * search, axis=1)[:, starts - search]
    energies = np.square(around, dtype=np.float64).sum(axis=(0, 2))
    clear = np.argmax((energies >= np.median(energies)) / doubts)
    pattern = around[:, clear, None, search : search + attack]
    size = 1 << (attack + 2 * search).bit_length()
    spectra = (np.fft.rfft(around, size) * np.fft.rfft(pattern, size).conj()).sum(axis=0)
    products = np.fft.irfft(spectra, size)[:, : 2 * search + 1]
    starts = starts - search + products.argmax(axis=1)
    attacks = sliding_window_view(samples, attack, axis=1)[:, starts]
    norms = np.sqrt(np.square(attacks, dtype=np.float64).sum(axis=(0, 2))) + 1e-20
    likeness = (products.max(axis=1) / (norms * norms[clear])).clip(1e-3, 1)
    return starts, likeness * norms / norms[clear], likeness


def _trusted(
    foretold: Floats, stem: Floats, model: Floats, doubt: Floats, grid: Grid
) -> tuple[Floats, Floats]:
    """As much of the foretold stem as holds true in each band, and a model of the rest."""
    guess, heard = (stft(Recording(each, grid.sample_rate), grid) for each in (foretold, stem))
    bands, trust = band_weights(grid), 1 / doubt

    def pooled(values: Floats) -> Floats:
        return bands @ np.einsum("cft,ft->f", values, trust).astype(np.float64) + 1e-20

    power = heard.magnitude**2
    guessed, energy = pooled(guess.magnitude**2), pooled(power)
    shared = pooled(guess.values.real * heard.values.real + guess.values.imag * heard.values.imag)
    gains = (shared / guessed).clip(0, 1)
    missed = (1 - (2 * gains * shared - gains**2 * guessed) / energy).clip(0)
    # What every stroke has in common with another drum's may belong to either.
    unsure = bands @ power.sum(axis=(0, 2)) / energy
    guess.values[...] *= (gains @ bands).astype(np.float32)[:, None]
    usual = ((missed + unsure).clip(max=1) @ bands).astype(np.float32)[:, None]
    # One stroke may differ from all the others, which shows wherever the stem is sure.
    seen = np.abs(heard.values - guess.values) * (1 - doubt).clip(0) ** SURENESS
    return istft(guess.values, grid, guess.length), np.sqrt(usual * model**2 + seen**2)
