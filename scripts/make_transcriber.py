"""Make the shipped piano notes and the stroke picker: `python -m scripts.make_transcriber`.

The picker learns from random music on made-up relatives of two sound fonts' instruments and on sums
of sinusoids, and from no real recording. It needs PyTorch, which stemfold itself does not, and
about seven minutes of one core. Run this again after any change to the fit or to the evidence.
"""

from collections.abc import Iterator
from itertools import cycle, islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.signal
import torch
from torch import nn

from scripts.made_up.keyboards import compose
from scripts.made_up.pianos import play, record, synthetic_notes
from scripts.soundfont import MUSESCORE, SOUND_FONT, isolated_notes
from stemfold._arrays import Floats
from stemfold._methods.default.transcribe.adaptive import AdaptiveTemplates
from stemfold._methods.default.transcribe.bands import GRID
from stemfold._methods.default.transcribe.candidates import find_candidates
from stemfold._methods.default.transcribe.picker import PICKER_FILE
from stemfold._models.instruments.bank import find_instrument
from stemfold._models.keys import (
    DATA,
    KEY_SECONDS,
    SAMPLE_RATE,
    Keys,
    instrument_keys,
    piano_keys,
)
from stemfold._recording import Recording
from stemfold.signal import write_audio

PERFORMANCES = 720
HIDDEN_UNITS = (192, 96, 48)
UPDATES, BATCH, LEARNING_RATE = 10_000, 512, 3e-3
TIMING_WEIGHT = 0.5
PIANO, NYLON_GUITAR, STEEL_GUITAR = 0, 24, 25

Samples = tuple[int, Path, int]
"""A General MIDI program, a sound font and a velocity."""


class Examples(NamedTuple):
    evidence: Floats
    delays: Floats
    """The frames from each candidate to its stroke; NaN for a ghost."""


def write_piano() -> None:
    notes = isolated_notes(PIANO)[:, : round(KEY_SECONDS * SAMPLE_RATE)].copy()
    notes[:, -160:] *= np.linspace(1, 0, 160)  # The codec would smear a click into the next note.
    samples = 0.9 * notes.reshape(1, -1) / np.abs(notes).max()
    write_audio(DATA / "piano.ogg", samples.T, SAMPLE_RATE, overwrite=True)


def examples(seed: int, samples: Samples | None, keys: Keys) -> Examples:
    """The candidates of one performance, on samples or else on sinusoids."""
    random = np.random.default_rng(seed)
    # A short recording gives the templates little to adapt to, and a few are noise alone.
    seconds = random.choice([4, 12, 20, 24])
    # The second half is harder: a soft, deep bass, on an instrument with weak fundamentals.
    is_hard = seed >= PERFORMANCES // 2
    spread = random.uniform(1, 2) if is_hard and len(keys.pitches) > 60 else 1
    lowest, highest = keys.pitches[[0, -1]]
    part = compose(random, seconds=seconds, lowest=lowest, highest=highest, spread=spread)
    part = part.select(part.onsets < seconds * random.choice([1, 0.5, 0], p=[0.87, 0.1, 0.03]))
    notes = synthetic_notes(random, SAMPLE_RATE) if samples is None else isolated_notes(*samples)
    sound = record(random, play(random, part, notes, SAMPLE_RATE, seconds=seconds), SAMPLE_RATE)
    if is_hard:
        thinning = scipy.signal.butter(2, random.uniform(30, 200), "highpass", fs=SAMPLE_RATE)
        sound = scipy.signal.lfilter(*thinning, sound).astype(np.float32)
    found = find_candidates(AdaptiveTemplates(keys).factorise(Recording(sound[None], SAMPLE_RATE)))
    delays = np.full(len(found.keys), np.nan)
    for onset, pitch in zip(part.onsets, part.pitches, strict=True):
        offsets = onset - found.frames * GRID.hop_seconds
        near = (keys.pitches[found.keys] == pitch) & (offsets > -0.085) & (offsets < 0.055)
        if near.any():
            nearest = np.where(near, np.abs(offsets), np.inf).argmin()
            delays[nearest] = offsets[nearest] / GRID.hop_seconds
    # Noise alone has ten times the candidates of music, and would outweigh it.
    kept = random.permutation(len(delays))[: 150 * seconds]
    return Examples(found.evidence[kept].astype(np.float16), delays[kept].astype(np.float32))


def players() -> Iterator[tuple[Samples | None, Keys]]:
    """What plays each performance, and the templates that it is fitted with."""
    modelled, guitar = (instrument_keys(find_instrument(name)) for name in ("piano", "guitar"))
    pianos = [(PIANO, SOUND_FONT, 80), *((PIANO, MUSESCORE, touch) for touch in (40, 70, 105))]
    return cycle(
        [
            *((samples, piano_keys()) for samples in (*pianos, None, *pianos, None)),
            *((samples, modelled) for samples in pianos[::2]),
            *(((program, SOUND_FONT, 80), guitar) for program in (NYLON_GUITAR, STEEL_GUITAR)),
        ]
    )


def collect() -> Examples:
    cast = islice(players(), PERFORMANCES)
    found = [examples(seed, *player) for seed, player in enumerate(cast)]
    return Examples(*map(np.concatenate, zip(*found, strict=True)))


def train(found: Examples) -> list[Floats]:
    """The layers of a network that gives a stroke's logit and its delay."""
    torch.manual_seed(0)
    evidence, delays = map(torch.from_numpy, found)
    spread, mean = torch.std_mean(evidence[::10].float(), dim=0)
    widths = (len(mean), *HIDDEN_UNITS, 2)
    layers = list(map(nn.Linear, widths, widths[1:]))
    hidden = (step for layer in layers[:-1] for step in (layer, nn.ReLU()))
    network = nn.Sequential(*hidden, layers[-1])
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.2, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, UPDATES, pct_start=0.1)
    for rows in torch.randint(len(delays), (UPDATES, BATCH)):
        logits, guesses = network((evidence[rows].float() - mean) / spread).T
        struck = delays[rows].isfinite()
        loss = nn.functional.binary_cross_entropy_with_logits(logits, struck.float())
        loss += TIMING_WEIGHT * (guesses[struck] - delays[rows][struck]).abs().sum() / BATCH
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    with torch.no_grad():
        layers[0].weight /= spread  # The first layer takes in the scaling of the evidence.
        layers[0].bias -= layers[0].weight @ mean
        return [torch.vstack([layer.weight.T, layer.bias]).half().numpy() for layer in layers]


def main() -> None:
    write_piano()
    np.savez_compressed(PICKER_FILE, *train(collect()))


if __name__ == "__main__":
    main()
