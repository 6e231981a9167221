"""Train the drum detector that ships with stemfold:  python -m scripts.make_drum_detector

It learns from random performances on the samples of scripts/drum_samples.py, and from no real
recording. It needs PyTorch, which stemfold itself does not, and about five minutes of one core.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import torch
from torch import nn

from scripts.drum_samples import SAMPLE_RATE
from scripts.made_up import Random
from scripts.made_up.drums import SOUNDS, Hit, performance
from stemfold._arrays import Floats
from stemfold._methods.default.drums.detector import (
    BANDS,
    DETECTOR_FILE,
    DILATIONS,
    PIECES,
    STEP_FRAMES,
    STRIDES,
    features,
)
from stemfold._methods.default.drums.onsets import BandLevels
from stemfold._recording import Recording

PERFORMANCES, SECONDS = 900, 8
UPDATES, BATCH, CROP_FRAMES = 1500, 11, 256
LEARNING_RATE = 6e-3
CHANNELS, WIDTH = (4, 16, 16, 24), 80

Example = tuple[BandLevels, list[Hit]]


class Network(nn.Module):
    """The twin of `detector.probabilities`, with a batch normalisation after each hidden layer."""

    def __init__(self) -> None:
        super().__init__()
        shapes = zip(CHANNELS, CHANNELS[1:], STRIDES, strict=False)
        self.spectral = nn.Sequential(*(_block(a, b, 3, stride, 1) for a, b, stride in shapes))
        self.gather = _block(CHANNELS[-1] * -(-BANDS // 4), WIDTH, 1)
        self.temporal = nn.ModuleList(_block(WIDTH, WIDTH, (3, 1), 1, (1, 0)) for _ in DILATIONS)
        self.verdict = nn.Conv2d(WIDTH, len(PIECES), 1)
        nn.init.constant_(self.verdict.bias, -3)

    def forward(self, values: torch.Tensor) -> torch.Tensor:
        """Logits (batch, pieces, steps) from features (batch, frames, bands, planes)."""
        values = self.spectral(values.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        values = self.gather(values.flatten(2)[:, :, None].permute(0, 3, 1, 2))
        for reach, block in zip(DILATIONS, self.temporal, strict=True):
            # Steps that are `reach` apart become neighbours, which is faster than a dilation.
            folded = values.unflatten(2, (-1, reach))[..., 0]
            values = values + block(folded).flatten(2)[..., None]
        return self.verdict(values)[..., 0]

    def layers(self) -> Iterator[Floats]:
        blocks = (*self.spectral, self.gather, *self.temporal)
        fused = [nn.utils.fuse_conv_bn_eval(*block.eval()[:2]) for block in blocks]
        for layer in (*fused, self.verdict):
            yield torch.vstack([layer.weight.flatten(1).T, layer.bias]).detach().half().numpy()


def _block(inputs: int, outputs: int, *geometry: int | tuple[int, int]) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, *geometry, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


def example(seed: int) -> Example:
    sound, hits = performance(np.random.default_rng(seed), SECONDS)
    return BandLevels.of(Recording(sound[None], SAMPLE_RATE)), hits


def crop(random: Random, bands: BandLevels, hits: list[Hit]) -> tuple[Floats, Floats]:
    """The features and the targets of an excerpt, through another equaliser and bandwidth."""
    first = np.clip(random.integers(-30, len(bands.times) - CROP_FRAMES), 0, None)
    frames, numbers = slice(first, first + CROP_FRAMES), np.arange(BANDS)
    knots = random.normal(0, 3, 8) + random.normal(0, 1) * np.arange(8)
    gains = 10 ** (np.interp(numbers, np.linspace(0, BANDS, 8), knots) / 20)
    rows = np.clip(numbers + random.choice([-1, 0, 0, 1]) * (numbers > 8), 0, BANDS - 1)
    kept = random.integers(BANDS - 12, BANDS) if random.random() < 0.2 else BANDS
    around = slice(max(0, first - 40), first + CROP_FRAMES + 40)
    spectra = (
        (each[rows, around] * gains.astype(np.float32)[:, None])[:kept]
        for each in (bands.levels, bands.troughs)
    )
    steps = bands.times[frames][::STEP_FRAMES]
    targets = np.zeros((len(PIECES), len(steps)), np.float32)
    for row, piece in zip(targets, PIECES, strict=True):
        onsets = [hit.seconds for hit in hits if SOUNDS[hit.sound][0] == piece]
        distances = np.abs(np.subtract.outer(onsets, steps)).min(axis=0, initial=np.inf)
        row[:] = np.clip(1.5 - distances / (steps[1] - steps[0]), 0, 1)
    return features(*spectra)[first - around.start :][:CROP_FRAMES], targets


def train(examples: Sequence[Example]) -> list[Floats]:
    torch.manual_seed(0)
    random, network = np.random.default_rng(0), Network().to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, UPDATES, pct_start=0.1)
    losses = []
    for update in range(1, UPDATES + 1):
        crops = (crop(random, *examples[n]) for n in random.integers(len(examples), size=BATCH))
        values, targets = (torch.from_numpy(np.array(each)) for each in zip(*crops, strict=True))
        loss = nn.functional.binary_cross_entropy_with_logits(network(values.contiguous()), targets)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        losses.append(loss.item())
        if update % 100 == 0:
            print(f"update {update}: loss {np.mean(losses[-100:]):.4f}", flush=True)
    return list(network.layers())


def main() -> None:
    np.savez_compressed(DETECTOR_FILE, *train([example(seed) for seed in range(PERFORMANCES)]))


if __name__ == "__main__":
    main()
