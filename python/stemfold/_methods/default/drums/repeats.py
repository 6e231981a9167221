"""Using that a drum repeats its waveform: exactly if it is a sample, and in its bass if it is real.

No mask can separate two sounds in the same bin. But a stroke's waveform can be predicted from the
drum's other strokes, above all from those that sound alone. That much is given to its stem
outright, and only the rest is masked, by how much of each stem was not predicted.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from stemfold._arrays import Complexes, Floats, Integers
from stemfold._models.drums.strokes import band_weights
from stemfold._recording import Recording
from stemfold._signal.masks import soft_mask, wiener_masks
from stemfold._signal.stft import Grid, overlap_add, stft

LEAST_STROKES = 4
ATTACK_SECONDS = 0.06
SEARCH_SECONDS = 0.012
LONGEST_SECONDS = 0.6
LEAD_SECONDS = 0.006
LEAST_CORRELATION = 0.65
LEAST_DOUBT = 0.01
SURENESS = 3


def refined(stems: Floats, models: Floats, onsets: Sequence[Floats], grid: Grid) -> Floats:
    """Better stems (parts, channels, length) from masked ones and the models that masked them.

    `onsets` are each stem's, in seconds. The models are changed.
    """
    # A frame's bins are adjacent in memory, and the work goes a block of frames at a time.
    frames = models.swapaxes(2, 3)
    doubts = np.empty_like(frames[:, 0])
    errors, powers = np.empty((2, *doubts.shape[:2]))
    for block in grid.blocks(models.shape[3]):
        power = np.square(frames[:, :, block]).sum(axis=1)
        # The share of a bin that is the others' is also the mask's relative error there.
        doubt = doubts[:, block] = np.float32(1 + LEAST_DOUBT) - wiener_masks(power, 1)
        errors[:, block], powers[:, block] = np.vecdot(power, doubt), power.sum(axis=2)
    known = [
        _predicted(stem, np.sort(times), error, power, grid)
        for stem, times, error, power in zip(stems, onsets, errors, powers, strict=True)
    ]
    if all(guess is None for guess in known):
        return stems
    rest = stems.sum(axis=0)
    for n, guess in enumerate(known):
        if guess is not None:
            guess[...] = _trusted(guess, stems[n], frames[n], doubts[n], grid)
            rest -= guess
    stems = soft_mask(stft(Recording(rest, grid.sample_rate), grid), models, exponent=2)
    for stem, guess in zip(stems, known, strict=True):
        stem += 0 if guess is None else guess
    return stems


def _predicted(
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
    starts, amplitudes, correlations = _aligned(padded, starts + search, doubts, attack, search)
    if np.median(correlations) < LEAST_CORRELATION:
        return None
    # A stroke's share ends where the next begins; what rings on beyond that is left to the mask.
    lengths = np.diff(starts, append=padded.shape[1]).clip(0, longest)
    weights = amplitudes / (doubts + 1 - correlations**2)
    summed, counted = np.zeros((len(stem), longest)), np.zeros(longest)
    strokes = list(zip(starts, lengths, amplitudes, weights, strict=True))
    for start, size, amplitude, weight in strokes:
        summed[:, :size] += weight * padded[:, start : start + size]
        counted[:size] += weight * amplitude
    predicted = np.zeros_like(padded)
    for start, size, amplitude, weight in strokes:
        others = summed[:, :size] - weight * padded[:, start : start + size]
        count = counted[:size] - weight * amplitude + 1e-3 * counted[0]
        fade = np.minimum(np.arange(size), np.arange(size, 0, -1)).clip(max=lead // 2 + 1)
        predicted[:, start : start + size] = others * (amplitude * fade / (lead // 2 + 1) / count)
    return predicted[:, margin : margin + length]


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
    correlations = (products.max(axis=1) / (norms * norms[clear])).clip(1e-3, 1)
    return starts, correlations * norms / norms[clear], correlations


def _trusted(predicted: Floats, stem: Floats, model: Floats, doubt: Floats, grid: Grid) -> Floats:
    """As much of the predicted stem as holds true in each band. The model (channels, frames, bins)
    becomes that of the rest."""
    guess, heard = (
        stft(Recording(each, grid.sample_rate), grid).values.swapaxes(1, 2)
        for each in (predicted, stem)
    )
    bands, blocks = band_weights(grid), list(grid.blocks(len(doubt)))

    def sums(block: slice) -> Floats:
        a, b, trust = guess[:, block], heard[:, block], 1 / doubt[block]
        products = [(x * y.conj()).real for x, y in ((a, a), (a, b), (b, b))]
        trusted = [np.einsum("ctf,tf->f", product, trust) for product in products]
        return np.array([*trusted, products[2].sum(axis=(0, 1))], np.float64)

    guessed, shared, energy, whole = np.sum([*map(sums, blocks)], axis=0) @ bands.T + 1e-20
    gains = (shared / guessed).clip(0, 1)
    missed = (1 - (2 * gains * shared - gains**2 * guessed) / energy).clip(0)
    # What every stroke has in common with another drum's may belong to either.
    usual = ((missed + whole / energy).clip(max=1) @ bands).astype(np.float32)
    gains = (gains @ bands).astype(np.float32)

    def kept_spectra(block: slice) -> Complexes:
        kept = guess[:, block] * gains
        # One stroke may differ from all the others, which shows wherever the stem is sure.
        seen = np.abs(heard[:, block] - kept) * (1 - doubt[block]).clip(0) ** SURENESS
        model[:, block] = np.sqrt(usual * model[:, block] ** 2 + seen**2)
        return kept

    return overlap_add(map(kept_spectra, blocks), grid, stem.shape[1])
