"""Keeping stems on disk until all are measured, and the tracks' levels can be set."""

import tempfile
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from stemfold._arrays import Floats
from stemfold._io.audio.conversion import Conversion, Converter
from stemfold._io.audio.spool import Spool, Spooled
from stemfold._practice.levels import Meter, Track
from stemfold._recording import Audio, Recording
from stemfold._run.pool import Writers

_BLOCK = 1 << 17


class WaitingStems:
    def __init__(self, folder: Path, conversion: Conversion) -> None:
        self.conversion, self.meter = conversion, Meter(conversion.sample_rate)
        self._spool = Spool(lambda: tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        self._blocks: list[list[Spooled]] = []

    def take(self, blocks: Iterable[Floats], count: int) -> None:
        converters = [Converter(self.conversion) for _ in range(count)]

        def keep(block: Floats, *, last: bool = False) -> None:
            pairs = zip(converters, block, strict=True)
            converted = np.stack([convert(stem, last=last) for convert, stem in pairs])
            if converted.size:
                self.meter.add(converted)
                self._blocks.append(list(map(self._spool.put, converted)))

        for block in blocks:
            for start in range(0, block.shape[-1], _BLOCK):
                keep(block[..., start : start + _BLOCK])
            nothing = block[..., :0].copy()
            del block  # Its memory is free while the next one is separated.
        keep(nothing, last=True)

    def replay(
        self,
        tracks: Sequence[tuple[int, Track]],
        use: Callable[[int, Floats], object],
        done: Callable[[float], object],
    ) -> None:
        """Hand `use` each track's number and its mix, block by block and tracks side by side."""

        def mix(stems: list[Floats], total: Floats, number: int) -> None:
            stem, (own, others) = tracks[number]
            use(number, np.float32(own - others) * stems[stem] + np.float32(others) * total)

        with Writers.beside_caller(len(tracks)) as writers:
            for count, block in enumerate(self._blocks, 1):
                stems = list(map(self._spool.get, block))
                writers.start(partial(mix, stems, np.sum(stems, axis=0)), range(len(tracks)))
                done(count / len(self._blocks))
            writers.wait()

    def sound(self, stem: int) -> Audio:
        blocks = [block[stem] for block in self._blocks]
        rate, channels = self.conversion.sample_rate, self.conversion.channels
        return _Stem(self._spool, blocks, rate, channels, sum(block.length for block in blocks))

    def close(self) -> None:
        self._spool.close()


@dataclass(frozen=True, eq=False)
class _Stem:
    spool: Spool
    blocks: list[Spooled]
    sample_rate: int
    channels: int
    length: int
    name: str = "a stem"

    def excerpt(self, start: int, stop: int) -> Recording:
        samples = self.spool.excerpt(self.blocks, start, max(0, min(stop, self.length) - start))
        return Recording(samples, self.sample_rate, self.name, start / self.sample_rate)
