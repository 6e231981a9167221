"""The default live method: instrument models in a room, with overlaps resolved by phase.

Each part's templates take on the colour that the room gives them, and its past sound rings on as
one more template.

The clear partials of a note say how its hidden ones turn and swell from frame to frame. A Kalman
filter of every low partial's complex amplitude uses that, and what it leaves unexplained is masked.
This is the offline unmixing, made causal. Reverberation scrambles the phases, so the filter
is trusted only as far as it explains the sound.
"""

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._factor.sinusoids import STAMP_PEAK
from stemfold._methods.framewise.chord import NOISE_START, Chord, peak_of
from stemfold._methods.framewise.cues import Cues, PartPitch
from stemfold._methods.framewise.models import ChordModels, FrameFit
from stemfold._methods.framewise.other import OpenPitches
from stemfold._methods.framewise.room import Colouring, Tails
from stemfold._models.variants import STIFF_STRINGS
from stemfold._native.tracking import Tracker
from stemfold._score import Score
from stemfold._settings import Changes
from stemfold._signal.stft import Grid

PARTIALS = 10
HIGHEST_HERTZ = 3300
# The trust in the phases, by the share of the recent sound that the filter left unexplained.
UNEXPLAINED, TRUST = (0.53, 0.8), (1.0, 0.1)
# Where the filter is trusted, the room is dry, and the reverberation starts at this level.
_DRY_TAILS = 0.3
_TRUST_SECONDS = 2.0
# A drum's sound is in the noise, which starts with this share of a frame while one is struck.
_STRUCK_NOISE = 0.3
# The start level of `other`. A score of one part lacks most of the music, a fuller one little.
_OTHER_BESIDE_ONE, _OTHER_BESIDE_MORE = 2.0, 0.01


class Coherent(ChordModels):
    """With `other`, a last source takes all that the score does not hold."""

    def __init__(
        self, score: Score, grid: Grid, changes: Changes | None = None, *, other: bool = False
    ) -> None:
        super().__init__(score, grid, changes)
        start = _OTHER_BESIDE_ONE if len(self.parts) == 1 else _OTHER_BESIDE_MORE
        self._other = OpenPitches(grid, self.bins, start) if other else None
        self._tails = Tails(len(self.parts) + other, self.bins, grid.hop_seconds)
        self._colouring = Colouring(len(self.parts), self.bins, grid.hop_seconds)
        self._colours = self._colouring.gains
        self._tracker = Tracker(grid.bin_hertz, grid.hop_seconds)
        self._low = slice(min(self.bins, int(HIGHEST_HERTZ / grid.bin_hertz)))
        self._unexplained = self._sound = 0.0
        self._trust = 1.0

    def update(self) -> None:
        """A chord that is held for long takes on the colours that were learned meanwhile."""
        if self._frames % self._period == 0:
            self.chord = None

    def new_chord(self, notes: list[PartPitch]) -> Chord:
        self._colours = self._colouring.gains
        return Chord(
            notes,
            self.timbres,
            self.noise,
            self.axis,
            self.tuning_cents,
            self.settings.beta,
            colours=self._colours,
            beside=[each.group for each in (self._tails, self._other) if each],
        )

    def fit(self, chord: Chord, magnitude: Floats, cues: Cues) -> FrameFit:
        peak, parts = peak_of(magnitude), slice(len(self.parts))
        total = float(magnitude.sum()) / peak
        self._tails.start(peak, 1 - self._trust * (1 - _DRY_TAILS))
        if self._other:
            self._other.start(total, [note.pitch for note in chord.notes])
        beliefs = np.array([cues[note] for note in chord.notes])
        beliefs *= total / max(beliefs.sum(), 1)
        struck = max((cues[note] for note in cues if note.part in self.drums), default=0)
        start = NOISE_START + _STRUCK_NOISE * struck * total
        activations, noise = chord.fit(magnitude, beliefs, self.settings.iterations, start)

        direct = chord.by_part(activations)
        if self._other:
            direct = np.vstack([direct, self._other.fitted(peak)])
        models = self.with_noise(direct + self._tails.fitted(peak), noise, cues)
        whole = models.sum(axis=0) + np.float32(1e-30)
        heard, powers = direct / whole * magnitude, np.square(models / whole)
        shares = powers[parts] / (powers.sum(axis=0) + np.float32(1e-30))
        self._tails.add(heard)
        self._colouring.add(heard[parts], direct[parts] / self._colours, shares, peak)
        return FrameFit(magnitude, chord, activations, models)

    def known(self, spectrum: Complexes, fit: FrameFit, cues: Cues) -> Complexes:
        """Each part's lower partials (sources, channels, low bins)."""
        chord, activations = fit.chord, fit.activations + np.float32(1e-30)
        is_stiff = [timbre.variants is STIFF_STRINGS for timbre in self.timbres]
        notes = [
            (row * len(is_stiff) + note.part, note.part, not is_stiff[note.part], cues[note] < 1)
            for row, note in zip(chord.rows, chord.notes, strict=True)
        ]
        table, low = np.array(notes, np.int64).reshape(-1, 4), spectrum[:, self._low]
        levels = activations.sum(axis=1, keepdims=True)
        hertz = ((activations / levels)[:, None] @ chord.hertz[..., :PARTIALS])[:, 0]
        centres = hertz / self.grid.bin_hertz
        nearest = np.rint(centres).astype(int).clip(max=self.bins - 1)
        colours = self._colours[table[:, 1:2], nearest]
        amplitudes = STAMP_PEAK * levels * chord.amplitudes[:, :PARTIALS] * colours
        partials = self._tracker.step(low, fit.models[:, self._low], table, centres, amplitudes)
        self._weigh(low, partials)
        return partials * self._trust

    def _weigh(self, spectrum: Complexes, partials: Complexes) -> None:
        kept = 1 - self.grid.hop_seconds / _TRUST_SECONDS
        left = spectrum - partials.sum(axis=0)
        self._unexplained = kept * self._unexplained + float(np.abs(left).sum())
        self._sound = kept * self._sound + float(np.abs(spectrum).sum())
        self._trust = float(
            np.interp(self._unexplained / (self._sound + 1e-30), UNEXPLAINED, TRUST)
        )
