"""One gain that keeps a stream of sound from clipping."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from stemfold._arrays import Floats
from stemfold._errors import warn
from stemfold._io.audio.writing import AudioFormat

_LOSSLESS_PEAK = 0.999
_LOSSY_PEAK = 0.9  # A decoded MP3 or OGG overshoots what was encoded.


@contextmanager
def within_full_scale(
    blocks: Iterable[Floats], format: AudioFormat, folder: Path, subject: str
) -> Iterator[tuple[Iterable[Floats], float]]:
    """Yield the blocks, lowered if `format` would clip them, and the gain in decibels.

    The peak is known only after the last block, so they wait in a nameless file in `folder`.
    """
    if not format.clips:
        yield blocks, 0.0
        return
    with tempfile.TemporaryFile(dir=folder) as spool:
        peak, shapes = 0.0, []
        for block in blocks:
            peak = max(peak, float(block.max(initial=0)), -float(block.min(initial=0)))
            spool.write(np.ascontiguousarray(block, np.float32).data)
            shapes.append(block.shape)
        gain = 1.0 if peak <= 1 else (_LOSSLESS_PEAK if format.bits else _LOSSY_PEAK) / peak
        gain_db = 20 * float(np.log10(gain))
        if gain < 1:
            depth = f"{format.bits}-bit " if format.bits else ""
            warn(
                f"Lowered {subject} by {-gain_db:.2f} dB, since {depth}{format.container} would "
                "clip. 32-bit wav keeps the level."
            )

        def replay() -> Iterator[Floats]:
            spool.seek(0)
            for shape in shapes:
                block = np.empty(shape, np.float32)
                spool.readinto(block.data)
                block *= gain
                yield block

        yield replay(), gain_db
