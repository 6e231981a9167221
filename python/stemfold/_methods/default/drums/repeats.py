"""Drums repeat their waveforms: a sample exactly, and a real drum in its low frequencies.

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
from stemfold._signal.stft import Grid, Spectrogram, overlap_add, stft

MIN_STROKES = 4
ATTACK_SECONDS = 0.06
SEARCH_SECONDS = 0.012
LONGEST_SECONDS = 0.6
LEAD_SECONDS = 0.006
MIN_CORRELATION = 0.65
MIN_LEAKAGE = 0.01
"""A stem's leakage in a bin is the other stems' share of it, and at least this much."""
SHARE_EXPONENT = 2
"""A stroke's departure from its prediction counts by this power of the stem's share of the bin."""


def mask_with_repeats(
    spectrogram: Spectrogram, models: Floats, onsets: Sequence[Floats], exponent: float
) -> Floats:
    """Stems (parts, channels, length). `onsets` are each one's, in seconds. The models are changed.

    Waveforms are predicted from Wiener-filtered stems, and `exponent` serves the last mask.
    """
    grid, stems = spectrogram.grid, soft_mask(spectrogram, models, exponent=2)
    # A frame's bins are adjacent in memory, and the work goes a block of frames at a time.
    frames = models.swapaxes(2, 3)
    leakages = np.empty_like(frames[:, 0])
    errors, powers = np.empty((2, *leakages.shape[:2]))
    for block in grid.blocks(models.shape[3]):
        power = np.square(frames[:, :, block]).sum(axis=1)
        # The leakage is also the mask's relative error.
        leakage = leakages[:, block] = np.float32(1 + MIN_LEAKAGE) - wiener_masks(power, 1)
        errors[:, block], powers[:, block] = np.vecdot(power, leakage), power.sum(axis=2)
    known = [
        _predicted(stem, np.sort(times), error, power, grid)
        for stem, times, error, power in zip(stems, onsets, errors, powers, strict=True)
    ]
    rest = stems.sum(axis=0)
    for n, guess in enumerate(known):
        if guess is not None:
            guess[...] = _confirmed(guess, stems[n], frames[n], leakages[n], grid)
            rest -= guess
    stems = soft_mask(stft(Recording(rest, grid.sample_rate), grid), models, exponent=exponent)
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
    if len(starts) < MIN_STROKES:
        return None
    frames = (starts[:, None] // grid.hop + np.arange(6)).clip(max=len(powers) - 1)
    leakages = (errors[frames].sum(axis=1) + 1e-20) / (powers[frames].sum(axis=1) + 1e-20)

    padded = np.pad(stem, ((0, 0), (margin, margin + longest)))
    starts, amplitudes, correlations = _aligned(padded, starts + search, leakages, attack, search)
    if np.median(correlations) < MIN_CORRELATION:
        return None
    # A stroke is predicted up to the next one. What rings on beyond that is left to the mask.
    lengths = np.diff(starts, append=padded.shape[1]).clip(0, longest)
    weights = amplitudes / (leakages + 1 - correlations**2)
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
    samples: Floats, starts: Integers, leakages: Floats, attack: int, search: int
) -> tuple[Integers, Floats, Floats]:
    """Each stroke's start to the sample, its amplitude, and its correlation with a clear one."""
    around = sliding_window_view(samples, attack + 2 * search, axis=1)[:, starts - search]
    energies = np.square(around, dtype=np.float64).sum(axis=(0, 2))
    clear = np.argmax((energies >= np.median(energies)) / leakages)
    pattern = around[:, clear, None, search : search + attack]
    size = 1 << (attack + 2 * search).bit_length()
    spectra = (np.fft.rfft(around, size) * np.fft.rfft(pattern, size).conj()).sum(axis=0)
    products = np.fft.irfft(spectra, size)[:, : 2 * search + 1]
    starts = starts - search + products.argmax(axis=1)
    attacks = sliding_window_view(samples, attack, axis=1)[:, starts]
    norms = np.sqrt(np.square(attacks, dtype=np.float64).sum(axis=(0, 2))) + 1e-20
    correlations = (products.max(axis=1) / (norms * norms[clear])).clip(1e-3, 1)
    return starts, correlations * norms / norms[clear], correlations


def _confirmed(
    predicted: Floats, stem: Floats, model: Floats, leakage: Floats, grid: Grid
) -> Floats:
    """The prediction, scaled in each band by how well it matches the masked stem.

    The model (channels, frames, bins) is changed to that of what remains to be masked.
    """
    guess, heard = (
        stft(Recording(each, grid.sample_rate), grid).values.swapaxes(1, 2)
        for each in (predicted, stem)
    )
    bands, blocks = band_weights(grid), list(grid.blocks(len(leakage)))

    def sums(block: slice) -> Floats:
        a, b, weights = guess[:, block], heard[:, block], 1 / leakage[block]
        products = [(x * y.conj()).real for x, y in ((a, a), (a, b), (b, b))]
        weighted = [np.einsum("ctf,tf->f", product, weights) for product in products]
        return np.array([*weighted, products[2].sum(axis=(0, 1))], np.float64)

    guessed, shared, energy, whole = np.sum([*map(sums, blocks)], axis=0) @ bands.T + 1e-20
    gains = (shared / guessed).clip(0, 1)
    missed = (1 - (2 * gains * shared - gains**2 * guessed) / energy).clip(0)
    # Sound that always coincides with another drum may belong to either, so it stays in the mask.
    usual = ((missed + whole / energy).clip(max=1) @ bands).astype(np.float32)
    gains = (gains @ bands).astype(np.float32)

    def kept_spectra(block: slice) -> Complexes:
        kept = guess[:, block] * gains
        # One stroke may differ from all the others, which shows where its stem dominates.
        seen = np.abs(heard[:, block] - kept) * (1 - leakage[block]).clip(0) ** SHARE_EXPONENT
        model[:, block] = np.sqrt(usual * model[:, block] ** 2 + seen**2)
        return kept

    return overlap_add(map(kept_spectra, blocks), grid, stem.shape[1])
