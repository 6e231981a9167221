"""Separation with instrument models, as mean SDR in dB.

python -m bench.instruments [names] [score] [trios] [--full]

Without --full, only the first eight seconds of each piece are used.
"""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bench import datasets
from bench.report import print_table
from stemfold._align import align_score
from stemfold._arrays import Floats
from stemfold._errors import StemfoldWarning
from stemfold._evaluate import sdr
from stemfold._methods import choose_method
from stemfold._methods.base import Guide
from stemfold._methods.pieces import split_in_pieces
from stemfold._progress import no_progress
from stemfold._recording import Recording
from stemfold._score import Score
from stemfold._signal.masks import ideal_mask
from stemfold._signal.stft import Grid, stft

EXCERPT_SECONDS = 8
NOISE_DECIBELS = 16
WRONG_LABELS = {"violin": "horn", "clarinet": "flute", "saxophone": "violin", "bassoon": "oboe"}


@dataclass(frozen=True, eq=False)
class Case:
    mixture: Recording
    references: Floats
    played: Score

    @classmethod
    def of(cls, piece: datasets.Chorale | datasets.Trio, full: bool) -> "Case":
        # The copy takes the audio with it when it goes.
        piece = replace(piece)
        length = piece.mixture.length if full else EXCERPT_SECONDS * piece.mixture.sample_rate
        played = piece.true_score if isinstance(piece, datasets.Chorale) else piece.score
        return cls(piece.mixture.excerpt(0, length), piece.references[..., :length], played)

    @property
    def names(self) -> Guide:
        return Guide(instruments=self.played.part_names)

    @property
    def note_lists(self) -> Guide:
        lists = (
            f"{part.name}:{'+'.join(f'{pitch:g}' for pitch in np.unique(part.pitches))}"
            for part in self.played.parts
        )
        return Guide(instruments=tuple(lists))

    def with_noise(self) -> "Case":
        samples = self.mixture.samples
        noise = np.random.default_rng(0).standard_normal(samples.shape, np.float32)
        noisy = samples + noise * samples.std() * 10 ** (-NOISE_DECIBELS / 20)
        return replace(self, mixture=replace(self.mixture, samples=noisy))

    def separate(self, method: str, guide: Guide) -> Floats:
        separator = choose_method(method, guide).prepare(self.mixture, guide)
        return np.concatenate(list(split_in_pieces(self.mixture, separator, no_progress)), axis=-1)

    def sdr(self, method: str, guide: Guide) -> float:
        return float(sdr(self.references, self.separate(method, guide)).mean())

    def ideal_sdr(self) -> float:
        spectrogram = stft(self.mixture, Grid(self.mixture.sample_rate, 8192, 2048))
        return float(sdr(self.references, ideal_mask(spectrogram, self.references)).mean())


def chorales(players: int) -> list[datasets.Chorale]:
    return [subset for piece in datasets.bach10() for subset in piece.subsets(players)]


def by_names(full: bool) -> None:
    rows = []
    for title, players, noisy in (("duets", 2, False), ("noisy", 2, True), ("quartets", 4, False)):
        scores, heard, spent = [], 0.0, 0.0
        for piece in chorales(players):
            case = Case.of(piece, full)
            case = case.with_noise() if noisy else case
            start = time.process_time()
            stems = case.separate("notes", case.names)
            heard, spent = heard + case.mixture.seconds, spent + time.process_time() - start
            ours = sdr(case.references, stems).mean()
            scores.append([ours, case.sdr("source-template", case.note_lists)])
        ours, theirs = np.transpose(scores)
        rows.append([f"{len(ours)} {title}", ours.mean(), ours.min(), theirs.mean(), heard / spent])
    header = ["notes, names only", "its worst", "source-template, note lists", "× real time, CPU"]
    print_table(["Bach10", *header], rows, decimals=1)


def by_score(full: bool) -> None:
    rows = []
    for title, players in (("duets", 2), ("trios", 3), ("quartets", 4)):
        scores = []
        for piece in chorales(players):
            case, alignment = Case.of(piece, full), align_score(replace(piece).mixture, piece.score)
            guide = Guide(alignment.score, alignment.tuning_cents)
            guides = [guide]
            if players == 4:
                wrong = alignment.score.renamed([WRONG_LABELS[part] for part in piece.parts])
                unknown = alignment.score.renamed(["1", "2", "3", "4"])
                guides += [replace(guide, score=wrong), replace(guide, score=unknown)]
            ideal = case.ideal_sdr()
            scores.append([[case.sdr("fixed", g), case.sdr("adaptive", g), ideal] for g in guides])
        kinds = ("", ", wrong labels", ", no labels")
        for labels, means in zip(kinds, np.mean(scores, axis=0), strict=False):
            rows.append([f"{len(scores)} {title}{labels}", *means])
    print_table(["Bach10, published MIDI", "fixed", "adaptive", "ideal mask"], rows, decimals=1)


def on_trios(full: bool) -> None:
    rows = []
    for trio in datasets.trios("lussier", "mozart"):
        for piece in (*trio.subsets(2), trio):
            case = Case.of(piece, full)
            scores = case.sdr("notes", case.names), case.sdr("source-template", case.note_lists)
            rows.append([f"{piece.name}: {', '.join(piece.parts)}", *scores])
    print_table(["TRIOS", "notes, names only", "source-template, note lists"], rows, decimals=1)


TABLES: dict[str, Callable[[bool], None]] = {
    "names": by_names,
    "score": by_score,
    "trios": on_trios,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="|".join(TABLES))
    parser.add_argument("--full", action="store_true", help="use the whole of each piece")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(TABLES):
        parser.error(f"there is no table {', '.join(sorted(unknown))}")
    warnings.simplefilter("ignore", StemfoldWarning)
    for name in options.tables or TABLES:
        TABLES[name](options.full)


if __name__ == "__main__":
    main()
