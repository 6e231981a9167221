"""Which stems the refining network works on, and how far it is trusted."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from stemfold._arrays import Floats
from stemfold._methods.base import Groups, summed
from stemfold._models.part import PartModel
from stemfold._recording import Recording
from stemfold._refine.inputs import Models, network_grid
from stemfold._refine.network import shipped_network
from stemfold._refine.stage import Kind, refine
from stemfold._signal.masks import soft_mask
from stemfold._signal.stft import stft


class Recipe(NamedTuple):
    network: str
    stretches: tuple[float, ...]
    """Of the network's window. Their errors differ, so the mean of their corrections is used."""
    trust: float
    """The network knows only made-up players, and is too sure of itself with real ones."""
    most_with_bowed: int
    """Each stem costs the same time, and bowed strings gain least. Among more stems than this,
    they go through the network as one sum."""
    most_stems: int
    """Among more than this, so do all instruments but the piano."""


NORMAL = Recipe("small", (1.0,), 0.7, 4, 6)
BEST = Recipe("large", (1.0, 1.5), 0.8, 8, 8)
# One singer is unlike all that accompanies them, and the network is trusted this much more.
SOLOIST_TRUST = 0.2
_BOWED = ("violin", "viola", "cello", "bass")


class Refinement:
    def __init__(self, players: Sequence[PartModel], has_other: bool, recipe: Recipe) -> None:
        self._recipe = recipe
        self._kinds = [_kind(player) for player in players] + [Kind.OTHER] * has_other
        self._bowed = {
            n
            for n, each in enumerate(players)
            if each.instrument and each.instrument.name in _BOWED
        }

    def kinds(self, groups: Groups) -> list[Kind]:
        """Of the sums of some groups of parts."""
        found = ({self._kinds[n] for n in group} for group in groups)
        return [own.pop() if len(own) == 1 else Kind.OTHER for own in found]

    def apply(self, stems: Floats, sample_rate: int, models: Models, groups: Groups) -> None:
        """Correct the stems (groups, channels, length) in place."""
        pooled = self._pooled(groups)
        alone = [n for n in range(len(groups)) if n not in pooled]
        if not alone or len(groups) < 2:
            return
        sums, kinds = stems, self.kinds(groups)
        if pooled:
            places = [*([n] for n in alone), pooled]
            sums, kinds = summed(stems, places), [*(kinds[n] for n in alone), Kind.OTHER]
            models = models._replace(magnitudes=summed(models.magnitudes, places))
        network, stretches = shipped_network(self._recipe.network), self._recipe.stretches
        grids = (network_grid(sample_rate, stretch) for stretch in stretches)
        changes = reduce(np.add, (refine(sums, grid, models, kinds, network) for grid in grids))
        has_soloist = kinds.count(Kind.VOICE) == 1
        changes *= (self._recipe.trust + SOLOIST_TRUST * has_soloist) / len(stretches)
        for place, change in zip(alone, changes, strict=False):
            stems[place] += change
        if pooled:
            _share_out(Recording(changes[-1], sample_rate), [stems[n] for n in pooled])

    def _pooled(self, groups: Groups) -> list[int]:
        """The places of the groups that go through the network as one."""
        bowed = [n for n, group in enumerate(groups) if self._bowed.issuperset(group)]
        pooled = bowed if len(groups) > self._recipe.most_with_bowed else []
        if len(groups) - len(pooled[1:]) > self._recipe.most_stems:
            pooled = [n for n, kind in enumerate(self.kinds(groups)) if kind is Kind.INSTRUMENT]
        return pooled if len(pooled) > 1 else []


def _kind(player: PartModel) -> Kind:
    return Kind.VOICE if player.is_voice else Kind.PIANO if player.is_piano else Kind.INSTRUMENT


def _share_out(change: Recording, stems: Sequence[Floats]) -> None:
    """Add to each stem its share of a change to their sum."""
    rate, grid = change.sample_rate, network_grid(change.sample_rate)
    spectrogram = stft(change, grid)
    magnitudes = np.empty((len(stems), *spectrogram.values.mT.shape), np.float32).mT
    for stem, own in zip(stems, magnitudes, strict=True):
        np.abs(stft(Recording(stem, rate), grid).values, out=own)
    for stem, share in zip(stems, soft_mask(spectrogram, magnitudes, exponent=1), strict=True):
        stem += share
