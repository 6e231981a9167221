"""The default where there is a score.

A first fit to a few excerpts finds the room. Then, for each piece, the fine-pitch model of the
score in that room is fitted to the low band. Partials that still overlap are unmixed by their
phases, the rest is masked, and with several channels the stems are filtered again by where each
player stands. If the players keep still, those stems sharpen the masks for a second round. Last,
unless the quality is "fast", a network refines them.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Annotated

import numpy as np

from stemfold._arrays import Complexes, Floats
from stemfold._io.names import distinct
from stemfold._methods.base import Done, Groups, Guide, Rating, Splitter, summed
from stemfold._methods.default.first_fit import first_fit
from stemfold._methods.default.ratings import MOST_UNEXPLAINED, fit_energies, rate
from stemfold._methods.default.refinement import BEST, NORMAL, Refinement
from stemfold._models.ensemble import Ensemble
from stemfold._models.instruments.bank import named_instruments
from stemfold._models.other import OTHER, OtherModel
from stemfold._models.room import Room, Tail
from stemfold._models.source import Scene
from stemfold._pitch.correction import correct_pitches
from stemfold._recording import Audio, Recording
from stemfold._refine.inputs import Models
from stemfold._settings import Beta, Iterations, MaskExponent, Setting, Settings
from stemfold._signal import unmixing
from stemfold._signal.low_band import (
    decimation,
    high_shares,
    low_band,
    silence_rests,
    with_high_band,
)
from stemfold._signal.masks import soft_mask
from stemfold._signal.spatial import Filtered, has_space, spatial_filter
from stemfold._signal.stft import Grid, Spectrogram, stft

# Each pair is the value for a dry recording and the value for a hall.
WINDOW_SECONDS = (0.125, 0.2)
VOICE_WINDOW_SECONDS = (0.09, 0.2)  # A singer's pitch and vowels change faster.
SPATIAL_SECONDS = (0.6, 4.0)
TAIL = (0.0, 1.5)
# As multiples of the window. Short windows suit attacks and vibrato, long ones low and held notes.
# Their errors differ, so the mean of their stems is better than any one of them.
BEST_WINDOWS = (0.67, 1.5, 2.2)
# Refined stems show better where each player stands. At the best quality they are filtered again,
# and go this far towards the result.
REFILTERED = 0.4
# Cymbals have most of their sound above the notes.
DRUM_DETAIL = 4


@dataclass(frozen=True)
class FinePitchSettings(Settings):
    iterations: Iterations = 10
    beta: Beta = 0.5
    window_seconds: Annotated[
        float, Setting("The length of the STFT's window. 0 chooses one to suit the music.", 0, 1)
    ] = 0.0
    mask_exponent: MaskExponent = 1.65
    detail_hertz: Annotated[
        float, Setting("Partials are modelled up to at least this frequency.", 1000, 24_000)
    ] = 5000.0
    spatial_passes: Annotated[
        int, Setting("Passes of the filter that knows where the players stand.", 0, 8)
    ] = 2


@dataclass(frozen=True, eq=False)
class _Fit:
    """The outcome of a fit at one window."""

    spectrogram: Spectrogram
    models: Floats
    known: Complexes | None

    def stems(self, exponent: float, earlier: Floats | None = None) -> Floats:
        """With spatially filtered `earlier` stems, the masks use their mean with the models."""
        models, grid = self.models, self.spectrogram.grid
        if earlier is not None:
            heard = (stft(Recording(stem, grid.sample_rate), grid).magnitude for stem in earlier)
            models = np.sqrt(models)
            for model, magnitude in zip(models, heard, strict=True):
                model *= np.sqrt(magnitude)
        return soft_mask(self.spectrogram, models, exponent=exponent, known=self.known)


class FinePitch(Splitter):
    defaults: FinePitchSettings = FinePitchSettings()
    is_concurrent = True

    def __init__(self, audio: Audio, guide: Guide) -> None:
        assert guide.score is not None
        self.score, self.tuning_cents = guide.score, guide.tuning_cents
        self.settings = settings = self.defaults.changed(guide.settings)
        parts, self.length = self.score.parts, audio.length
        self.ensemble = Ensemble(parts, named_instruments(self.score, guide.instruments))
        self.room, self.unexplained = first_fit(audio, self.ensemble, parts, self.tuning_cents)
        self._choose_stems(guide.other)

        is_best = guide.quality == "best"
        has_voice = any(player.is_voice for player in self.ensemble.players)
        usual = self.room.between(*VOICE_WINDOW_SECONDS if has_voice else WINDOW_SECONDS)
        window = settings.window_seconds or usual
        self.windows = [scale * window for scale in (*BEST_WINDOWS * is_best, 1.0)]
        has_drums = any(part.is_drums for part in parts)
        detail = DRUM_DETAIL if has_drums else 1
        recipe = BEST if is_best else NORMAL
        self.refinement = Refinement(self.ensemble.players, self.has_other, recipe)
        self.refilters = is_best and has_space(audio.channels)
        self.refines = guide.quality != "fast" and not has_drums  # The network knows no drums.
        self.factor = decimation(audio.sample_rate, detail * settings.detail_hertz)
        self.working_copies = 1.5 + (8 + 3 * len(self.windows)) / self.factor
        self.working_copies = max(self.working_copies, 5 * self.refines, 12 * self.refilters)
        self._energies: dict[float, Floats] = {}

    def _choose_stems(self, wants_other: bool) -> None:
        names, holds_more = self.score.part_names, self.unexplained > MOST_UNEXPLAINED
        self.has_other = wants_other or (holds_more and len(names) == 1)
        self.parts = (*names, distinct([*names, OTHER])[-1]) if self.has_other else names
        if holds_more and not self.has_other:
            self.hints = (
                "The recording holds sound that the score lacks, which was divided among the "
                "parts. --other gives it a stem of its own.",
            )
        elif self.has_other and not wants_other:
            self.notice = f"More than {names[0]} is heard. The rest is in '{self.parts[-1]}'."

    def split(self, piece: Recording, done: Done, groups: Groups | None = None) -> Floats:
        if len(self.parts) == 1:
            return summed(piece.samples[None], groups or [[0]])
        share = 0.5 if self.refines else 1.0
        stems, models = self.factorise(piece, lambda fraction: done(share * fraction), groups)
        if not self.refines:
            return stems
        groups = groups or [[n] for n in range(len(stems))]
        self.refinement.apply(stems, piece.sample_rate, models, groups)
        if self.refilters:
            stems += REFILTERED * (self._filter(stems, piece.sample_rate).stems - stems)
        return stems

    def factorise(
        self, piece: Recording, done: Done, groups: Groups | None = None
    ) -> tuple[Floats, Models]:
        """The stems before they are refined, and the models that they were masked with."""
        low, other, fits = low_band(piece, self.factor), self._other(piece), []
        for window in self.windows:
            fits.append(self._fit(stft(low, Grid.from_seconds(low.sample_rate, window)), other))
            done(0.6 * len(fits) / len(self.windows))
        stems, is_still = self._mask_and_filter(fits)
        if is_still:
            done(0.8)
            stems, _ = self._mask_and_filter(fits, stems)
        models, grid = fits[-1].models, fits[-1].spectrogram.grid
        silence_rests(stems, models, grid.hop)
        trebles = [player.treble for player in self.ensemble.players] + [1.0] * self.has_other
        shares = high_shares(models, trebles, self.settings.mask_exponent)
        del fits
        if groups:
            stems, shares, models = (summed(each, groups) for each in (stems, shares, models))
        stems = with_high_band(piece, self.factor, stems, shares, grid.hop)
        return stems, Models(models, grid.bin_hertz, grid.hop_seconds)

    def split_groups(self, piece: Recording, done: Done, groups: Groups) -> Floats:
        """The stems are summed in the low band, so that only the sums need the whole band."""
        rest = [n for n in range(len(self.parts)) if not any(n in group for group in groups)]
        return self.split(piece, done, [*groups, rest] if rest else groups)[: len(groups)]

    def ratings(self) -> dict[str, Rating]:
        if not self._energies:
            return {}
        energies = np.sum([each for _, each in sorted(self._energies.items())], axis=0)
        ratings = rate(self.score.parts, energies, 0.0 if self.has_other else self.unexplained)
        return {name: rating for name, rating in zip(self.parts, ratings, strict=True) if rating}

    def _mask_and_filter(self, fits: Sequence[_Fit], earlier: Floats | None = None) -> Filtered:
        masked = reduce(np.add, (fit.stems(self.settings.mask_exponent, earlier) for fit in fits))
        masked /= len(fits)
        return self._filter(masked, fits[0].spectrogram.grid.sample_rate)

    def _filter(self, stems: Floats, sample_rate: int) -> Filtered:
        seconds = self.room.between(*SPATIAL_SECONDS)
        return spatial_filter(stems, sample_rate, seconds, passes=self.settings.spatial_passes)

    def _other(self, piece: Recording) -> OtherModel | None:
        """A soloist may sit out whole pieces, so each is judged by itself."""
        if not self.has_other:
            return None
        if piece.length == self.length:
            return OtherModel.suited_to(self.unexplained)
        found = first_fit(piece, self.ensemble, self.score.parts, self.tuning_cents)
        return OtherModel.suited_to(found.unexplained)

    def _fit(self, low: Spectrogram, other: OtherModel | None) -> _Fit:
        settings, room = self.settings, self.room
        parts = correct_pitches(self.score.parts, low, self.tuning_cents)
        gain = room.between(*TAIL)
        tail = Tail(Room(gain * room.early, gain * room.late), low.grid.hop_seconds)
        scene = Scene(
            low, tail, self.tuning_cents, min(1, self.defaults.iterations / settings.iterations)
        )
        fitted = self.ensemble.fit(
            parts, scene, other, iterations=settings.iterations, beta=settings.beta
        )
        # In a room the spatial filter gains more from masked stems than from unmixed ones.
        is_spatial = room.is_live and has_space(low.channels) and settings.spatial_passes
        tracks = None if is_spatial else fitted.tracks(unmixing.PARTIALS)
        models = fitted.magnitudes
        del fitted
        known = unmixing.coherent_partials(low, tracks, models) if tracks else None
        self._energies[low.start_seconds] = fit_energies(low, models)
        return _Fit(low, models, known)
