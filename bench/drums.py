"""The tables of docs/results/drums.md:  python -m bench.drums [TABLE]...

The tables are separation, transcription, bleeding, information, absent, mixes, thesis and piano.
With no name it prints the first two. `thesis` takes 3 s of each recording, unless --full is given.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations

import mir_eval
import numpy as np

from bench import datasets, drum_data
from bench.drum_data import Take
from bench.report import print_table
from stemfold._arrays import Floats
from stemfold._evaluate import sdr
from stemfold._factor.divergence import beta_divergence
from stemfold._general_midi import CORE, FULL_KIT
from stemfold._methods.base import Guide, Splitter
from stemfold._methods.default.drums.evidence import HitSettings
from stemfold._methods.default.drums.hits import transcribe_drums
from stemfold._methods.default.drums.separator import Drums
from stemfold._methods.papers import suarez_2020
from stemfold._methods.pieces import split_in_pieces
from stemfold._models.drums.strokes import drum_grid
from stemfold._progress import no_progress
from stemfold._recording import Recording
from stemfold._score import Score
from stemfold._settings import Changes
from stemfold._signal.masks import ideal_mask
from stemfold._signal.stft import stft

# Settings were tuned on the loops of other seeds.
SEED = 7
# The rows of FULL_KIT that each stem should hold.
THREE_STEMS = {"kick": [0], "snare": [1, 3], "hihat": [2, 4]}
FIVE_STEMS = {piece: [n] for n, piece in enumerate(FULL_KIT)}
VARIANTS: dict[str, tuple[type[Splitter], Changes]] = {
    "NMFD": (suarez_2020.Nmfd, {}),
    "NMFD, decaying activations": (suarez_2020.Nmfd, {"activation_shape": "decaying"}),
    "NMF": (suarez_2020.Nmf, {}),
    "CAE, non-negative decoder": (suarez_2020.Cae, {"non_negative": "decoder"}),
    "CAE, non-negative both": (suarez_2020.Cae, {}),
    "CAE, non-negative decoder, biases": (
        suarez_2020.Cae,
        {"non_negative": "decoder", "biases": True},
    ),
}


def stems(mixture: Recording, separator: Splitter) -> Floats:
    return np.concatenate(list(split_in_pieces(mixture, separator, no_progress)), axis=-1)


def ratios(take: Take, estimates: Floats) -> Floats:
    """The SDR of kick, snare and hi-hat. A stem that is wrongly silent counts as −10 dB."""
    return np.nan_to_num(sdr(take.references, estimates[:3]), nan=-10)


def default(take: Take, score: Score | None) -> Floats:
    return ratios(take, stems(take.mixture, Drums(take.mixture, Guide(score))))


def ideal(take: Take, exponent: float = 1.0) -> Floats:
    spectrogram = stft(take.mixture, drum_grid(take.mixture.sample_rate))
    return ratios(take, ideal_mask(spectrogram, take.references, exponent=exponent))


def separation() -> None:
    ways: dict[str, Callable[[Take], Floats]] = {
        "with onsets": lambda take: default(take, take.score),
        "without": lambda take: default(take, None),
        "ideal mask, α = 1": ideal,
    }
    real, loops = drum_data.with_stems(), drum_data.rendered(SEED)
    rows = []
    for name, way in ways.items():
        results = np.array([way(take) for take in real])
        unseen = float(np.mean([way(take) for take in loops])) if loops else None
        rows.append([name, *results.mean(axis=1), *results.mean(axis=0), results.mean(), unseen])
    names = (take.mixture.name for take in real)
    print_table(["SDR, dB", *names, *CORE, "mean", "rendered loops"], rows, decimals=1)


def bleeding() -> None:
    """The default against NMFD, both with a score, on kits with a quiet hi-hat and bleed."""
    names, results = [], []
    for take in drum_data.bleeding_kits(SEED):
        nmfd = stems(take.mixture, suarez_2020.Nmfd(take.mixture, Guide(take.score)))
        names.append(take.mixture.name)
        results.append(np.ravel([default(take, take.score), ratios(take, nmfd)], "F"))
    rows = [[name, *row] for name, row in zip(names, results, strict=True)]
    header = [title for piece in CORE for title in (piece, "nmfd")]
    print_table(["SDR, dB", *header], [*rows, ["mean", *np.mean(results, axis=0)]], decimals=1)


def informed(take: Take) -> dict[str, tuple[float, float]]:
    """The mean SDR of a full kit in three stems and in five, from the least information up."""
    generator, parts = np.random.default_rng(0), take.score.parts
    # A quarter of each piece's hits are missing.
    gaps = [part.select(generator.permutation(len(part)) >= len(part) // 4) for part in parts]
    rows = {}
    for name, score in (
        ("no score", None),
        ("main pieces, hits missing", Score(tuple(gaps[:3]))),
        ("main pieces", Score(parts[:3])),
        ("all pieces, hits missing", Score(tuple(gaps))),
        ("all pieces", take.score),
    ):
        # Three stems are the sums of these five, as a test shows.
        separator = Drums(take.mixture, Guide(score, settings={"pieces": "all"}))
        found = stems(take.mixture, separator)
        three, five = (
            sdr(
                *(
                    [each[rows].sum(axis=0) for rows in layout.values()]
                    for each in (take.references, found)
                )
            )
            for layout in (THREE_STEMS, FIVE_STEMS)
        )
        rows[name] = three.mean(), np.nan_to_num(five).mean()
    return rows


def information() -> None:
    takes = drum_data.full_kits(SEED)
    results = [informed(take) for take in takes]
    rows = []
    for name in results[0]:
        ratios = np.array([result[name] for result in results])
        rows.append([name, *ratios[:, 0], *ratios.mean(axis=0)])
    names = (take.mixture.name for take in takes)
    print_table(["SDR, dB", *names, "three stems", "five stems"], rows, decimals=1)


def onset_counts(take: Take) -> Floats:
    """For each of FULL_KIT: twice the matches within 50 ms, and the true and found onsets."""
    true = {part.name: part.onsets for part in take.score.parts}
    found: dict[str, list[float]] = {piece: [] for piece in FULL_KIT}
    for part in transcribe_drums(take.mixture, settings=HitSettings(pieces="all")).parts:
        found[part.name if part.name in found else "cymbals"] += part.onsets.tolist()
    counts = []
    for piece, onsets in found.items():
        wanted = true.get(piece, np.empty(0))
        matches = mir_eval.util.match_events(wanted, np.unique(onsets), 0.05)
        counts.append((2 * len(matches), len(wanted) + len(set(onsets))))
    return np.array(counts, float)


def transcription() -> None:
    loops, rows = drum_data.rendered(SEED), []
    for name, takes in (
        ("ENST, the kit alone", drum_data.enst("drums")),
        ("ENST, with the band", drum_data.enst("mix")),
        ("MDB Drums", drum_data.mdb_drums()),
        ("rendered", loops),
        ("rendered, unseen kits", [t for t in loops if t.mixture.name in drum_data.UNSEEN_KITS]),
        ("full kits in a room", drum_data.full_kits(SEED)),
    ):
        if takes:
            counts = np.array([onset_counts(take) for take in takes])
            main, rest = counts[:, : len(CORE)], counts[:, len(CORE) :].sum(axis=0)
            by_piece, by_track = (np.divide(*main.sum(axis=axis).T) for axis in (0, 1))
            pooled = np.divide(*main.sum(axis=(0, 1)))
            further = np.divide(*rest.T) if len(takes[0].score.parts) > len(CORE) else [None] * 2
            rows.append([name, *by_piece, pooled, by_track.mean(), by_track.min(), *further])
    header = ["onset F", *CORE, "all three", "mean of tracks", "worst track", *FULL_KIT[3:]]
    print_table(header, rows)


def absent() -> None:
    """Every way of leaving out one or two pieces."""
    wrong = {piece: np.zeros(4, int) for piece in CORE}
    for take in map(excerpt, drum_data.with_stems() + drum_data.rendered(SEED)):
        for playing in (*combinations(range(3), 1), *combinations(range(3), 2), (0, 1, 2)):
            mixture = replace(take.mixture, samples=take.references[list(playing)].sum(axis=0))
            found = transcribe_drums(mixture).part_names
            for n, piece in enumerate(CORE):
                plays, heard = n in playing, piece in found
                wrong[piece] += (not plays, not plays and heard, plays, plays and not heard)
    header = ["piece", "left out", "but found", "playing", "but missed"]
    print_table(header, [[piece, *counts] for piece, counts in wrong.items()])


def mixes() -> None:
    """The whole of take_five: drums, piano and saxophone."""
    (trio,) = datasets.trios("take_five")
    take = replace(drum_data.with_stems()[-1], mixture=trio.mixture)
    rest = trio.mixture.samples - take.references.sum(axis=0)
    rows = []
    for name, score in (("full score", trio.score), ("drum score", take.score), ("none", None)):
        separator = Drums(take.mixture, Guide(score))
        found = dict(zip(separator.parts, stems(take.mixture, separator), strict=True))
        kit = np.array([found["kick"], found["snare"], found["ride" if score else "hihat"]])
        other = sdr([rest], [take.mixture.samples - kit.sum(axis=0)])
        rows.append([name, *ratios(take, kit), *other])
    rows.append(["the mixture itself", *sdr([*take.references, rest], [take.mixture.samples] * 4)])
    print_table(["SDR, dB", "kick", "snare", "ride", "the rest"], rows, decimals=1)


def four_cases(takes: list[Take]) -> None:
    def cases(method: type[Splitter], settings: Changes) -> Iterator[float]:
        for templates in ((), suarez_2020.RANDOM):
            for has_score in (True, False):
                results = []
                for take in takes:
                    score = take.score if has_score else None
                    guide = Guide(score, instruments=templates, settings=settings)
                    separator = method(take.mixture, guide)
                    results.append(ratios(take, stems(take.mixture, separator)))
                yield float(np.mean(results))

    rows = [[name, *cases(*variant)] for name, variant in VARIANTS.items()]
    rows.append(["ideal mask, α = 1", *[np.mean([ideal(take) for take in takes])] * 4])
    header = ["SDR, dB", "both informed", "templates only", "activations only", "neither"]
    print_table(header, rows, decimals=1)


def piano() -> None:
    """What onset models gain on the piano of TRIOS' mozart, and against its two partners."""
    (trio,) = datasets.trios("mozart")
    length = 20 * trio.mixture.sample_rate
    mixture, row = trio.mixture.excerpt(0, length), trio.parts.index("piano")
    solo = trio.stems["piano"].excerpt(0, length)
    rows = []
    for lags in (1, suarez_2020.LAGS):
        for onset_models in (False, True):
            guide = Guide(trio.score, settings={"lags": lags, "onset_models": onset_models})
            alone = suarez_2020.Nmfd(solo, replace(guide, score=trio.with_parts(["piano"]).score))
            spectrogram = stft(solo, alone.grid)
            V = spectrogram.magnitude.mean(axis=0)
            model = alone.factorise(spectrogram, lambda _: None).reconstruct()
            cost = beta_divergence(V, model + 1e-3 * V.mean()) / V.sum()
            estimates = stems(mixture, suarez_2020.Nmfd(mixture, guide))
            quality = sdr(trio.references[..., :length], estimates)[row]
            name = f"{'NMFD' if lags > 1 else 'NMF'}{', onset models' * onset_models}"
            rows.append([name, cost, quality])
    print_table(["piano", "divergence / ΣV, alone", "SDR in the trio, dB"], rows, decimals=3)


def excerpt(take: Take, seconds: int = 10) -> Take:
    length = seconds * take.mixture.sample_rate
    return Take(take.mixture.excerpt(0, length), take.score, take.references[..., :length])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", default=["separation", "transcription"])
    parser.add_argument("--full", action="store_true")
    options = parser.parse_args()

    def after_the_thesis() -> None:
        takes = drum_data.with_stems()
        four_cases(takes if options.full else [excerpt(take, 3) for take in takes])

    named = (separation, transcription, bleeding, information, absent, mixes, piano)
    tables = {table.__name__: table for table in named}
    tables["thesis"] = after_the_thesis
    for name in options.tables:
        if name not in tables:
            parser.error(f"the tables are {', '.join(tables)}")
        tables[name]()


if __name__ == "__main__":
    main()
