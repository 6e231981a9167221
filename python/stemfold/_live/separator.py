"""The streaming class: follow, model, mask and resynthesise, hop by hop."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from stemfold._align.online import Follower, Position
from stemfold._arrays import Floats
from stemfold._errors import InputError, StemfoldError, warn
from stemfold._io import limits, read_score
from stemfold._io.files import PathLike
from stemfold._io.names import distinct
from stemfold._jobs.stems import Stems
from stemfold._live.hops import OVERLAP, Hops, live_grid
from stemfold._methods.default.live import Coherent
from stemfold._methods.framewise.cues import CueSheet, FrameSeparator
from stemfold._methods.papers.duan_2011 import Soundprism
from stemfold._methods.papers.rodriguez_serrano_2015 import LiveAdaptive, LiveFixed
from stemfold._models.other import OTHER
from stemfold._score import Score
from stemfold._settings import Changes

METHODS: dict[str, type[FrameSeparator]] = {
    "coherent": Coherent,
    "adaptive": LiveAdaptive,
    "fixed": LiveFixed,
    "soundprism": Soundprism,
}
"""The best, and the default, is first."""

_LOWEST_SAMPLE_RATE = 4000
# Beyond this a sample is garbage, and its square would overflow a spectrum.
_LARGEST_SAMPLE = 1e10


class LiveSeparator:
    """Follows a score and separates its parts while the music plays.

    Push blocks of any size, and flush at the end. Joined up, what comes back has the input's
    length and timing, adds up to it, and does not depend on how it was cut into blocks. One
    object serves one stream, from one thread at a time.

        live = stemfold.LiveSeparator("quartet.mid", sample_rate=44100)
        for block in blocks:
            play(live.push(block)["violin"])
            show(live.position.seconds)
        play(live.flush()["violin"])

    Args:
        score: A MIDI file, a MusicXML file or a note table, or several of them.
        sample_rate: Of the blocks.
        channels: Of the blocks.
        parts: Names for the score's parts, in order. A repeated name joins parts.
        movement: The one that is played, counted from 1. By default, all in turn.
        split_voices: Give each singer or player of a shared staff a stem.
        transpose: How many semitones above the score the players are.
        other: Add a stem `other` for all that the score does not hold. A score of one part
            always gets it with the default method, as nobody can know who will join in.
        aligned: The score's times are already the stream's, so it is not followed.
        method: "coherent" (the default), "adaptive", "fixed" or "soundprism".
        follower: "semi-markov" (the default) or "particles".
        settings: Changes to the method's settings, which `stemfold info METHOD` lists.

    Raises:
        InputError: If a file or an option cannot be used.
    """

    def __init__(
        self,
        score: PathLike | Sequence[PathLike] | Score,
        *,
        sample_rate: int,
        channels: int = 1,
        parts: Sequence[str] | None = None,
        movement: int | None = None,
        split_voices: bool = False,
        transpose: int | None = None,
        other: bool = False,
        aligned: bool = False,
        method: str | None = None,
        follower: str | None = None,
        settings: Changes | None = None,
    ) -> None:
        sample_rate = _whole("sample rate", sample_rate, _LOWEST_SAMPLE_RATE, limits.SAMPLE_RATE)
        channels = _whole("number of channels", channels, 1, limits.CHANNELS)
        if (method := method or next(iter(METHODS))) not in METHODS:
            raise InputError(f"--method must be one of {', '.join(METHODS)}, not {method!r}.")
        if other and METHODS[method] is not Coherent:
            raise InputError(f"The method {method} has no stem for the rest. Leave out --other.")
        if isinstance(parts, str):
            raise InputError(f"parts must be a list, not the text {parts!r}.")
        if not isinstance(score, Score):
            score = read_score(
                score,
                part_names=parts,
                movement=movement,
                split_voices=split_voices,
                transpose=transpose,
            )
        elif parts:
            score = score.renamed(parts)
        self._parts, self._method, self._aligned = score.part_names, method, aligned
        chosen = METHODS[method].defaults.changed(settings, f"The method {method}")
        self._grid = grid = live_grid(sample_rate, chosen.window_seconds)
        self._follower = Follower(
            score, sample_rate, channels, grid.hop // 2, kind=follower, aligned=aligned
        )
        self._cues = CueSheet(score)
        self._separator: FrameSeparator
        if METHODS[method] is Coherent and (other or len(score.parts) == 1):
            self._parts = tuple(distinct([*self._parts, OTHER]))
            self._separator = Coherent(score, grid, settings, other=True)
        else:
            self._separator = METHODS[method](score, grid, settings)
        self._hops = Hops(grid, len(self._parts), channels)
        self._pending: Floats = np.empty((channels, 0), np.float32)
        self._pushed = self._hops_done = 0
        self._is_flushed = self._has_warned = self._has_sound = False

    def __repr__(self) -> str:
        seconds = self._pushed / self._grid.sample_rate
        return f"<LiveSeparator {', '.join(self._parts)}: {seconds:.1f} s heard>"

    @property
    def parts(self) -> tuple[str, ...]:
        """The names of the stems."""
        return self._parts

    @property
    def latency(self) -> int:
        """In samples, 128 ms by default: a sample comes back before this many more are pushed."""
        return self._grid.window

    @property
    def latency_seconds(self) -> float:
        """The same in seconds. It leaves out the time that the work and the devices take."""
        return self._grid.window_seconds

    @property
    def position(self) -> Position:
        """Where the players are at the newest samples, which is ahead of the stems returned."""
        return self._follower.position

    def push(self, samples: ArrayLike) -> Stems:
        """Take the next samples, and return those of each part that are now final, maybe none.

        Args:
            samples: (length,) or (length, channels), as floats, int16 or int32. Any that are not
                finite count as silence, with one warning.
        """
        self._check_open()
        block = self._usable(np.asarray(samples))
        self._pushed += block.shape[1]
        return self._stems(self._advance(block))

    def flush(self) -> Stems:
        """End the stream and return the rest. It warns if the score did not end with the stream."""
        self._check_open()
        self._is_flushed = True
        hop, channels = self._grid.hop, len(self._pending)
        owed = self._pushed - max(self._hops_done - OVERLAP + 1, 0) * hop
        rest = self._advance(np.zeros((channels, self.latency), np.float32))[..., :owed]
        if self._has_sound:
            self._follower.warn_of_mismatch("The stream")
        else:
            warn("The stream was silent throughout, and so are its stems. Check the input.")
        return self._stems(rest)

    def _advance(self, block: Floats) -> Floats:
        hop, pending = self._grid.hop, np.concatenate([self._pending, block], axis=1)
        done = [np.empty((len(self._parts), len(pending), 0), np.float32)]
        whole = pending.shape[1] // hop * hop
        for start in range(0, whole, hop):
            samples = self._hop(pending[:, start : start + hop])
            # The first hops complete the silence before the start.
            if self._hops_done >= OVERLAP:
                done.append(samples)
        self._pending = pending[:, whole:].copy()
        return np.concatenate(done, axis=-1)

    def _hop(self, samples: Floats) -> Floats:
        self._hops_done += 1
        if not self._is_flushed:
            self._follower.push(samples)
        if self._aligned:
            cues = self._cues.at((self._hops_done - OVERLAP / 2) * self._grid.hop_seconds, 1.0)
        else:
            # The follower lags by about half a window, so its position suits the frame's centre.
            position = self._follower.position
            cues = self._cues.at(position.seconds, position.tempo)
        spectrum, tuning_cents = self._hops.analyse(samples), self._follower.tuning_cents
        return self._hops.synthesise(self._separator.split(spectrum, cues, tuning_cents))

    def _usable(self, array: np.ndarray) -> Floats:
        """Finite samples (channels, length)."""
        channels = len(self._pending)
        if array.dtype.kind != "f" and array.dtype not in (np.int16, np.int32):
            raise InputError(f"The samples must be floats, int16 or int32, not {array.dtype}.")
        if array.shape[1:] != (channels,) and (array.ndim, channels) != (1, 1):
            raise InputError(
                f"A block must have the shape (length, {channels}), not {array.shape}. "
                "The number of channels is set when the LiveSeparator is made."
            )
        block = array.reshape(-1, channels).T
        if array.dtype.kind == "i":
            block = block / -float(np.iinfo(array.dtype.name).min)
        elif not (usable := np.abs(block) < np.float32(_LARGEST_SAMPLE)).all():
            block = np.where(usable, block, 0)
            if not self._has_warned:
                self._has_warned, first = True, self._pushed + usable.all(axis=0).argmin()
                warn(
                    "The stream has samples that are not finite or far out of range, the first at "
                    f"{first / self._grid.sample_rate:.3f} s. They count as silence."
                )
        self._has_sound = self._has_sound or bool(block.any())
        return block.astype(np.float32, copy=False)

    def _stems(self, samples: Floats) -> Stems:
        return Stems(self._parts, samples.mT, self._grid.sample_rate, self._method)

    def _check_open(self) -> None:
        if self._is_flushed:
            raise StemfoldError("This stream was flushed. Make a new LiveSeparator for the next.")


def _whole(name: str, value: int, least: int, limit: limits.Limit) -> int:
    if not isinstance(value, Real) or not least <= value <= limit.most or value % 1:
        raise InputError(
            f"The {name} must be a whole number from {least} to {limit.most}, not {value!r}."
        )
    return int(value)
