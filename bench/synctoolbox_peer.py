"""Alignment beside synctoolbox, on the labelled sets of `bench.alignment`.

python -m bench.synctoolbox_peer        after: pip install synctoolbox

synctoolbox runs as in its own example for audio and a score: the tuning, quantised chroma and DLNCO
features at 50 frames a second, and MrMsDTW. Both get the sound in memory and the score's notes.
"""

import contextlib
import io
import time
import warnings
from collections.abc import Callable

import numpy as np
import soxr

from bench.alignment import WITHIN, Case, labelled_sets, within
from bench.report import print_table
from stemfold._align import align_score
from stemfold._score import Score

_RATE, _FRAME_RATE = 22050, 50


def by_stemfold(case: Case) -> Score:
    return align_score(case.audio, case.score).score


def by_synctoolbox(case: Case) -> Score:
    import pandas as pd
    from synctoolbox.dtw.mrmsdtw import sync_via_mrmsdtw
    from synctoolbox.dtw.utils import make_path_strictly_monotonic
    from synctoolbox.feature import chroma, csv_tools, dlnco, pitch, pitch_onset, utils

    samples = soxr.resample(case.audio.samples.mean(axis=0), case.audio.sample_rate, _RATE)
    tuning = utils.estimate_tuning(samples, _RATE)
    notes = pd.DataFrame(
        [
            (onset, offset - onset, round(key), velocity, "percussive" if part.is_drums else "tone")
            for part in case.score.parts
            for onset, offset, key, velocity in zip(
                part.onsets, part.offsets, part.pitches, part.velocities, strict=True
            )
        ],
        columns=["start", "duration", "pitch", "velocity", "instrument"],
    )
    pitches = [
        pitch.audio_to_pitch_features(samples, _RATE, _FRAME_RATE, tuning_offset=tuning),
        csv_tools.df_to_pitch_features(notes, _FRAME_RATE, ignore_percussion=True),
    ]
    peaks = [
        pitch_onset.audio_to_pitch_onset_features(samples, _RATE, tuning_offset=tuning),
        csv_tools.df_to_pitch_onset_features(notes, ignore_percussion=True),
    ]
    chromas = [chroma.quantize_chroma(chroma.pitch_to_chroma(one)) for one in pitches]
    onsets = [
        dlnco.pitch_onset_features_to_DLNCO(
            one, feature_rate=_FRAME_RATE, feature_sequence_length=own.shape[1]
        )
        for one, own in zip(peaks, chromas, strict=True)
    ]
    path = sync_via_mrmsdtw(
        *chromas, *onsets, _FRAME_RATE, step_weights=np.array([1.5, 1.5, 2.0]), threshold_rec=10**6
    )
    played, written = make_path_strictly_monotonic(path) / _FRAME_RATE
    return case.score.warped(lambda times: np.interp(times, written, played))


def measure(align: Callable[[Case], Score], cases: list[Case]) -> list[float]:
    start = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        found = [align(case) for case in cases]
    speed = sum(case.audio.seconds for case in cases) / (time.process_time() - start)
    shares = [within(case.errors(score)) for case, score in zip(cases, found, strict=True)]
    return [*np.mean(shares, axis=0), round(speed)]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # Drums alone have no chroma.
    sets = {name: list(cases) for name, cases in labelled_sets().items() if "Drums" not in name}
    aligners = {"stemfold": by_stemfold, "synctoolbox": by_synctoolbox}
    for align in aligners.values():  # The first call imports and compiles.
        measure(align, next(iter(sets.values()))[:1])
    rows = [
        [name, aligner, *measure(align, cases)]
        for name, cases in sets.items()
        for aligner, align in aligners.items()
    ]
    print_table(["Set", "Aligner", *WITHIN, "× real time"], rows, decimals=1)
