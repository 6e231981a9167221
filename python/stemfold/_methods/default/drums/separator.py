"""The default method for drums: find the strokes, fit each drum's decays to them, and mask."""

from dataclasses import dataclass, replace
from itertools import chain
from typing import Annotated

import numpy as np

from stemfold._arrays import Floats
from stemfold._factor.model import Model
from stemfold._factor.solver import fit
from stemfold._general_midi import CORE, piece_of
from stemfold._io.names import distinct
from stemfold._methods.base import Done, Guide, Splitter
from stemfold._methods.default.drums import detector
from stemfold._methods.default.drums.accompaniment import accompaniment, is_accompanied
from stemfold._methods.default.drums.decays import LONGEST_SECONDS, Strokes
from stemfold._methods.default.drums.evidence import HitSettings, Pieces, detect_hits
from stemfold._methods.default.drums.onsets import snapped
from stemfold._methods.default.drums.pre_echo import remove_pre_echo
from stemfold._methods.default.drums.repeats import mask_with_repeats
from stemfold._methods.default.drums.unwritten import completed, nearest_stem
from stemfold._methods.default.with_score import FinePitch
from stemfold._models.drums.kit import chosen_kit
from stemfold._models.drums.parts import Drum, drums_of, key_of, with_drums_marked
from stemfold._models.other import OTHER
from stemfold._recording import Audio, Recording
from stemfold._settings import Beta, Iterations, MaskExponent, Setting, Settings
from stemfold._signal.stft import Grid, stft


@dataclass(frozen=True)
class DrumSettings(Settings):
    """They serve the kit. Pitched parts beside it are taken out with their own defaults."""

    iterations: Iterations = 24
    beta: Beta = 1.0
    window_seconds: Annotated[float, Setting("The length of the STFT's window.", 0.02, 0.2)] = (
        0.0464
    )
    mask_exponent: MaskExponent = 1.5
    pieces: Pieces = "main"


class Drums(Splitter):
    defaults: DrumSettings = DrumSettings()

    def __init__(self, audio: Audio, guide: Guide) -> None:
        self.kit = chosen_kit(guide.instruments)
        self.settings = self.defaults.changed(guide.settings)
        self.grid = Grid.from_seconds(audio.sample_rate, self.settings.window_seconds)
        self.written: list[Drum] = []
        self.band: Splitter | None = None
        pitched: tuple[str, ...] = ()
        if guide.score:
            score = with_drums_marked(guide.score)
            self.written = drums_of(score, self.kit)
            if pitched := tuple(part.name for part in score.parts if not part.is_drums):
                self.band = FinePitch(audio, replace(guide, instruments=(), settings={}))
                self.is_kit = np.array([p.is_drums for p in score.parts] + [False] * guide.other)
        pieces = self.kit.pieces if self.kit else CORE
        keys = [(drum.key, drum.stem) for drum in self.written]
        keys = keys or [(key_of(piece, self.kit), piece) for piece in pieces]
        named = [stem for _, stem in keys]
        self.other = distinct([*named, *pitched, OTHER])[-1]
        self.is_accompanied = not pitched and OTHER not in named and is_accompanied(audio)
        if self.is_accompanied and not guide.other:
            self.notice = f"Other instruments play along with the drums. They are in '{OTHER}'."
        has_other = guide.other or self.is_accompanied
        self.stem_of = self._stems_of_pieces(keys, guide.other or (has_other and bool(guide.score)))
        self.band_stems = (*pitched, *[self.other] * has_other)
        further = (s for s in self.stem_of.values() if s not in (*pitched, self.other))
        self.parts = (*dict.fromkeys([*named, *further]), *self.band_stems)

    def _stems_of_pieces(self, keys: list[tuple[int, str]], to_other: bool) -> dict[str, str]:
        """The stem for each piece that may be heard where it is not written."""
        stem_of = {piece_of(key): stem for key, stem in keys} | {stem: stem for _, stem in keys}
        for piece in (*detector.PIECES, *(self.kit.pieces if self.kit else ())):
            if piece in stem_of:
                continue
            if self.settings.pieces == "all":
                stem_of[piece] = "cymbals" if piece in ("crash", "ride") else piece
            elif to_other:
                stem_of[piece] = self.other
            else:
                stem_of[piece] = nearest_stem(key_of(piece, self.kit), dict(keys))
        return stem_of

    def split(self, piece: Recording, done: Done) -> Floats:
        stems = np.zeros((len(self.parts), *piece.samples.shape), np.float32)
        if self.band is None:
            self._add_kit(stems, piece, done)
            return stems
        # Notes need a longer window than strokes, so the kit comes out whole and is split after.
        played = self.band.split(piece, lambda fraction: done(fraction / 2))
        stems[-len(self.band_stems) :] = played[~self.is_kit]
        kit = replace(piece, samples=played[self.is_kit].sum(axis=0))
        self._add_kit(stems, kit, lambda fraction: done((1 + fraction) / 2))
        return stems

    def _add_kit(self, stems: Floats, piece: Recording, done: Done) -> None:
        peak = float(np.abs(piece.samples).max())
        sound = Recording(piece.samples / (peak or 1.0), piece.sample_rate)
        sources = self._sources(sound, piece.start_seconds) if peak else []
        if not sources:
            rest = self.other if self.other in self.parts else self.stem_of["hihat"]
            stems[self.parts.index(rest)] += piece.samples
            return
        names = [stem for stem, _ in sources] + [self.other] * self.is_accompanied
        heard = self._separate(sound, [drums for _, drums in sources], done)
        for stem, samples in zip(names, heard, strict=True):
            stems[self.parts.index(stem)] += peak * samples

    def _sources(self, sound: Recording, start_seconds: float) -> list[tuple[str, list[Drum]]]:
        """The drums that sound in a piece, each with its stem. Onsets count from the piece's start.

        A drum that is put into another's stem stays a source of its own, since its waveform repeats
        by itself.
        """
        has_notes = self.is_accompanied or self.band is not None
        heard, written = detect_hits(sound, self.kit, has_notes, HitSettings()), []
        for drum in self.written:
            onsets = drum.onsets - start_seconds
            onsets = onsets[(onsets > -LONGEST_SECONDS) & (onsets < sound.seconds)]
            if len(onsets):
                written.append(replace(drum, onsets=snapped(onsets, heard.onsets)))
        written, further = completed(written, heard, self.kit, has_notes)
        stems = dict.fromkeys(drum.stem for drum in written)
        return [
            *((stem, [drum for drum in written if drum.stem == stem]) for stem in stems),
            *((self.stem_of[drum.stem], [drum]) for drum in further),
        ]

    def _separate(self, sound: Recording, sources: list[list[Drum]], done: Done) -> Floats:
        """The sound of each source, and then that of the accompaniment if there is one."""
        settings, spectrogram = self.settings, stft(sound, self.grid)
        count = sum(len(drum.onsets) for drums in sources for drum in drums)
        strength = spectrogram.magnitude.mean(axis=0).sum() / count
        strokes = [
            [Strokes(replace(drum, stem=str(n)), spectrogram, strength) for drum in drums]
            for n, drums in enumerate(sources)
        ]
        groups = [group for each in chain(*strokes) for group in each.groups]
        model = Model(groups + (accompaniment(spectrogram) if self.is_accompanied else []))
        # The spectra of a quiet drum under a loud one settle slowly without momentum.
        data, iterations = spectrogram.magnitude, settings.iterations
        fit(model, data, iterations=iterations, beta=settings.beta, solver="accelerated", done=done)

        models = model.reconstruct_sources()
        onsets = [np.concatenate([each.onsets for each in source]) for source in strokes]
        onsets += [np.empty(0)] * self.is_accompanied
        heard = mask_with_repeats(spectrogram, models, onsets, settings.mask_exponent)
        remove_pre_echo(heard, onsets, sound.sample_rate)
        return heard
