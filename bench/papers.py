"""The papers' methods at their published settings, beside stemfold's tuned ones.

python -m bench.papers [fitzgerald] [rodriguez-serrano] [peng]

`fitzgerald` repeats that paper's experiment, and needs fluidsynth and fluid-soundfont-gm.
"""

import argparse
import tempfile
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import numpy as np
import soundfile

import stemfold
from bench import datasets
from bench.instruments import Case
from bench.report import print_table
from bench.tensors import COST_HERTZ, MODELS, TRIO_GAINS, Mixture
from scripts.soundfont import render
from stemfold._evaluate import bss_eval, sdr
from stemfold._factor.divergence import beta_divergence
from stemfold._factor.model import Model
from stemfold._methods.base import Guide
from stemfold._models.instruments.bank import find_instrument
from stemfold._score import Part
from stemfold._settings import Changes
from stemfold._signal.stft import stft
from stemfold._signal.tuning import estimate_tuning

PAPER = {"preset": "paper"}
SAMPLE_RATE, SECONDS, MIXTURES = 44100, 4, 20
# General MIDI program, and the lowest and highest pitch within the paper's 87 Hz to 1.5 kHz.
ORCHESTRA = {
    "piano": (0, 41, 89),
    "violin": (40, 55, 89),
    "viola": (41, 48, 81),
    "cello": (42, 41, 72),
    "double bass": (43, 41, 60),
    "trumpet": (56, 55, 82),
    "trombone": (57, 41, 70),
    "tuba": (58, 41, 58),
    "horn": (60, 43, 74),
    "saxophone": (65, 50, 80),
    "oboe": (68, 59, 88),
    "cor anglais": (69, 52, 79),
    "bassoon": (70, 41, 70),
    "clarinet": (71, 50, 87),
    "flute": (73, 60, 89),
}
TRIADS = ((0, 4, 7), (5, 9, 0), (7, 11, 2), (9, 0, 4), (2, 5, 9))


def sampled_mixtures(size: int) -> Iterator[tuple[Mixture, int]]:
    """Melodies in harmony on sampled instruments, and the widest of their ranges in semitones."""
    generator = np.random.default_rng(size)
    for _ in range(MIXTURES):
        key, chords = generator.integers(12), generator.choice(TRIADS, SECONDS)
        stems, tunes = [], []
        for name in generator.choice(list(ORCHESTRA), size, replace=False):
            program, lowest, highest = ORCHESTRA[name]
            octave = generator.integers(lowest, highest - 11) + np.arange(13)
            tune = [
                generator.choice(octave[np.isin((octave - key) % 12, chord)])
                for chord in chords.repeat(2, axis=0)
            ]
            notes = [(n / 2, (n + 1) / 2, pitch, 90) for n, pitch in enumerate(tune)]
            part = Part.from_notes(name, notes, program=program)
            samples = render(part, seconds=SECONDS, sample_rate=SAMPLE_RATE).samples
            stems.append(0.05 * samples / samples.std())
            tunes.append(tune)
        gains = TRIO_GAINS[..., None] if size == 3 else np.float32(1)
        lowest_notes = tuple(float(min(tune)) for tune in tunes)
        widest = int(np.ptp(tunes, axis=1).max()) + 1
        yield Mixture(np.array(stems) * gains, SAMPLE_RATE, lowest_notes), widest


def tensor_figures(mixture: Mixture, model: str, settings: Changes) -> list[float]:
    """SDR, SIR and SAR with the mixture's phase, SDR after refiltering, and the cost."""
    (kind, noises), recording, count = MODELS[model], mixture.recording, len(mixture.references)
    guide = Guide(lowest_notes=mixture.lowest_notes, percussive=noises, settings=settings)
    method = kind(recording, guide)
    spectrogram = stft(recording, method.grid)
    sources = method.fit(spectrogram, lambda _: None)
    refiltered = method.resynthesise(recording, spectrogram, sources)[:count]
    method.resynthesis = "phase"
    stems = method.resynthesise(recording, spectrogram, sources)[:count]
    # Like the paper, give each true source the stem that suits it best.
    order = max(
        map(list, permutations(range(count))),
        key=lambda order: np.nansum(sdr(mixture.references, stems[order])),
    )
    figures = (
        *bss_eval(mixture.references, stems[order])[:3],
        sdr(mixture.references, refiltered[order]),
    )
    data = spectrogram.magnitude[:, : round(COST_HERTZ / method.grid.bin_hertz)]
    fitted = Model(source.group for source in sources).reconstruct()[:, : data.shape[1]]
    cost = beta_divergence(data, fitted + 1e-6 * data.mean()) / data.sum(dtype=float)
    return [*(float(np.nanmean(values)) for values in figures), cost]


def fitzgerald() -> None:
    """Section 6: 20 mono duets and 20 stereo trios of 4 s, from a random start."""
    models = [name for name in MODELS if name.startswith("s")]
    for title, size in (("Duets", 2), ("Trios", 3)):
        mixtures = list(sampled_mixtures(size))
        figures = {
            model: np.array([tensor_figures(m, model, {**PAPER, "notes": n}) for m, n in mixtures])
            for model in models
        }
        figures["ssntf, 40 partials"] = np.array(
            [tensor_figures(m, "ssntf", {**PAPER, "notes": n, "partials": 40}) for m, n in mixtures]
        )
        figures["lines, sinusoids"] = np.array(
            [tensor_figures(m, "lines, sinusoids", {}) for m, _ in mixtures]
        )
        rows = [
            [model, *own.mean(axis=0), int((own[:, 0] > figures["sntf"][:, 0]).sum())]
            for model, own in figures.items()
        ]
        print_table([title, "SDR", "SIR", "SAR", "SDR, refiltered", "Cost", "Beats sntf"], rows)


def chorale_duets() -> list[Case]:
    """Eight seconds of two duets from each chorale, with the instruments changing in turn."""
    pieces = enumerate(datasets.bach10())
    return [Case.of(piece.subsets(2)[(n + k) % 6], False) for n, piece in pieces for k in (0, 3)]


def rodriguez_serrano() -> None:
    """With the true times of the notes, so that only the models are compared."""

    def offline(case: Case, method: str, settings: Changes) -> float:
        return case.sdr(
            method, Guide(case.played, estimate_tuning(case.mixture), settings=settings)
        )

    def live(case: Case, method: str, settings: Changes) -> float:
        rate = case.mixture.sample_rate
        stream = stemfold.LiveSeparator(
            case.played, sample_rate=rate, aligned=True, method=method, settings=settings
        )
        with warnings.catch_warnings(action="ignore", category=stemfold.StemfoldWarning):
            blocks = stream.push(case.mixture.samples.T), stream.flush()
        stems = [np.concatenate([block[part] for block in blocks]) for part in stream.parts]
        return float(sdr(case.references, np.array(stems)[:, None]).mean())

    sets = chorale_duets(), [Case.of(piece, False) for piece in datasets.bach10()]
    rows = [
        [f"{method}, {run.__name__}"]
        + [np.mean([run(c, method, s) for c in cases]) for cases in sets for s in (PAPER, {})]
        for run in (offline, live)
        for method in ("adaptive", "fixed")
    ]
    baselines = (np.mean([live(case, "soundprism", {}) for case in cases]) for cases in sets)
    rows.append(["soundprism, live", *(cell for mean in baselines for cell in (None, mean))])
    print_table(["SDR, dB", "Duets: paper", "tuned", "Quartets: paper", "tuned"], rows, decimals=1)


def peng() -> None:
    """Each part's notes are listed. Templates come from the bank, or from recorded notes."""
    cases = chorale_duets()
    runs = {"paper, Euclidean": PAPER, "paper, KL": {**PAPER, "beta": 1}, "tuned": {}}
    with tempfile.TemporaryDirectory() as folder:
        for name in datasets.bach10()[0].parts:
            write_notes(Path(folder, name))
        guides = [case.note_lists for case in cases]
        recorded = [
            replace(guide, instruments=tuple(f"{folder}/{item}" for item in guide.instruments))
            for guide in guides
        ]
        rows = [
            [label]
            + [
                np.mean(
                    [
                        case.sdr("source-template", replace(guide, settings=settings))
                        for case, guide in zip(cases, own, strict=True)
                    ]
                )
                for own in (guides, recorded)
            ]
            for label, settings in runs.items()
        ]
    print_table(["SDR, dB", "The bank", "Sampled notes"], rows, decimals=1)


def write_notes(folder: Path) -> None:
    """Every other semitone of the instrument of that name, from the sound font."""
    instrument = find_instrument(folder.name)
    pitches = instrument.pitches[::2]
    notes = [(2 * n, 2 * n + 1, pitch, 90) for n, pitch in enumerate(pitches)]
    part = Part.from_notes(folder.name, notes, program=ORCHESTRA[folder.name][0])
    sound = render(part, seconds=2 * len(notes), sample_rate=SAMPLE_RATE)
    folder.mkdir()
    for pitch, note in zip(pitches, sound.samples.reshape(len(notes), -1), strict=True):
        soundfile.write(folder / f"{pitch:g}.wav", note, SAMPLE_RATE)


TABLES = {"fitzgerald": fitzgerald, "rodriguez-serrano": rodriguez_serrano, "peng": peng}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*", metavar="|".join(TABLES))
    names = parser.parse_args().tables
    if unknown := set(names) - set(TABLES):
        parser.error(f"there is no table {unknown.pop()}")
    for name in names or TABLES:
        TABLES[name]()


if __name__ == "__main__":
    main()
