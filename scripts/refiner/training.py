"""The refining network's loss and its updates, in PyTorch."""

from collections.abc import Mapping, Sequence
from itertools import groupby

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from scripts.made_up import Random
from scripts.refiner import definition
from scripts.refiner.examples import Example
from scripts.refiner.scenes import SAMPLE_RATE
from stemfold._arrays import Floats
from stemfold._refine.inputs import network_grid

GRID = network_grid(SAMPLE_RATE)
_OCTAVE_EDGES = (250, 500, 1000, 2000, 4000, 8000)
# The last layer's weights are much smaller than the others, and so are its steps.
_READOUT_RATE = 0.25


def _convolve(cells: Tensor, taps: Tensor, dilation: tuple[int, int]) -> Tensor:
    planes, steps = cells.flatten(0, -4).permute(0, 3, 1, 2), dilation[::-1]
    near = functional.conv2d(planes, taps.permute(3, 2, 1, 0), padding=steps, dilation=steps)
    return near.permute(0, 2, 3, 1).reshape(cells.shape)


TORCH = definition.Library(
    torch,
    lambda cells: functional.layer_norm(cells, cells.shape[-1:]),
    _convolve,
    functional.gelu,
    torch.sigmoid,
    torch.softmax,
)


class Trainer:
    def __init__(self, weights: Mapping[str, Floats], frames: int) -> None:
        """It learns from excerpts of that many frames."""
        self.device, self.frames = "cuda" if torch.cuda.is_available() else "cpu", frames
        torch.set_float32_matmul_precision("high" if self.device == "cuda" else "highest")
        self._weights = {
            name: self._tensor(each).requires_grad_() for name, each in weights.items()
        }
        groups = [
            {"params": [each], "scale": _READOUT_RATE if "_out" in name else 1}
            for name, each in self._weights.items()
        ]
        self._optimiser = torch.optim.AdamW(groups, betas=(0.9, 0.98), weight_decay=0.02)
        self._taper = self._tensor(GRID.taper)

    def weights(self) -> dict[str, Floats]:
        return {name: each.detach().half().cpu().numpy() for name, each in self._weights.items()}

    def update(self, random: Random, examples: Sequence[Example], rate: float) -> float:
        """One step, on an excerpt of each. It returns their mean gain in decibels before it."""
        self._optimiser.zero_grad()
        excerpts, total = [self._excerpt(random, example) for example in examples], 0.0
        excerpts.sort(key=lambda excerpt: len(excerpt.kinds))
        for _, alike in groupby(excerpts, lambda excerpt: len(excerpt.kinds)):
            batch = (self._tensor(np.array(field)) for field in zip(*alike, strict=True))
            loss = -self._gains(*batch).mean(-1).sum() / len(examples)
            loss.backward()
            total -= loss.item()
        torch.nn.utils.clip_grad_norm_(self._weights.values(), 1, error_if_nonfinite=True)
        for group in self._optimiser.param_groups:
            group["lr"] = rate * group["scale"]
        self._optimiser.step()
        return total

    def _excerpt(self, random: Random, example: Example) -> Example:
        """In stereo, with the channels in either order. The sound spans the frames' windows."""
        margin = GRID.window // GRID.hop // 2
        first = random.integers(margin, len(example.levels) - self.frames - margin)
        frames = slice(first, first + self.frames)
        samples = slice((first - margin) * GRID.hop, (frames.stop - 1 + margin) * GRID.hop)
        channels = random.permutation(2) % example.stems.shape[1]
        return Example(
            example.references[:, channels, samples],
            example.stems[:, channels, samples],
            example.models[:, channels, frames],
            example.levels[frames].mean(),
            example.active[:, frames],
            example.kinds,
        )

    def _gains(
        self,
        references: Tensor,
        stems: Tensor,
        models: Tensor,
        levels: Tensor,
        active: Tensor,
        kinds: Tensor,
    ) -> Tensor:
        """For each stem (examples, parts), the mean of its gains in plain and in octave SDR."""
        references, stems = (each / levels[:, None, None, None] for each in (references, stems))
        spectra = torch.fft.rfft(stems.unfold(-1, GRID.window, GRID.hop) * self._taper)
        changes = definition.corrections(
            TORCH, self._weights, spectra, models, active, kinds.long()
        )
        changes = functional.pad(changes, (0, GRID.bins - changes.shape[-1])).flatten(0, -3).mT
        added = torch.istft(changes, GRID.window, GRID.hop, window=self._taper)
        inner = slice(GRID.window // 2, -GRID.window // 2)
        references, errors = references[..., inner], (references - stems)[..., inner]
        own, before, after = map(_octaves, (references, errors, errors - added.view_as(errors)))
        # An error that is already far below its part, or below the mixture, gains nothing more.
        floor = 3e-3 * own + 3e-5 * own.amax(-1, True) + 3e-4 * own.sum(-2, True) + 1e-9
        before, after = before + floor, after + floor
        return 5 * ((before / after).log10().mean(-1) + (before.sum(-1) / after.sum(-1)).log10())

    def _tensor(self, values: Floats) -> Tensor:
        return torch.tensor(values, device=self.device).float()


def _octaves(sound: Tensor) -> Tensor:
    """The energies (..., octaves) of sound (..., channels, length), whose ends are faded."""
    length = sound.shape[-1]
    faded = sound * torch.hann_window(length, device=sound.device) ** 0.25
    powers = torch.view_as_real(torch.fft.rfft(faded)).square().sum((-3, -1))
    octaves = powers.tensor_split([edge * length // SAMPLE_RATE for edge in _OCTAVE_EDGES], -1)
    return torch.stack([octave.sum(-1) for octave in octaves], -1)
