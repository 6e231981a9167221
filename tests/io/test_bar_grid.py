"""Exported MIDI keeps to the tempos and metres that sequencers take, and to the notes' times."""

import itertools

import mido
import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from stemfold._bars import AdditiveMetre, Bar, Metre
from stemfold._io import read_score, write_score
from stemfold._score import Part, Score

METRES = [Metre(4, 4), Metre(4, 1), Metre(12, 32), Metre(4, 3), AdditiveMetre.of([2, 2, 2, 3], 8)]
BEATS = st.lists(st.sampled_from([0, 0.004, 0.03, 0.06, 0.5, 3, 40, 900]), min_size=4, max_size=4)


@given(st.sampled_from([0, 0.02, 40, 2000]), st.lists(st.tuples(st.sampled_from(METRES), BEATS)))
@example(40, [(METRES[0], [0.5] * 4), (METRES[0], [0.5, 0.5, 0, 0]), (METRES[0], [0] * 4)])
def test_tempos_and_metres_stay_within_limits(tmp_path_factory, start, shapes):
    bars = []
    for place, (metre, lengths) in enumerate(shapes[:5]):
        *beats, start = itertools.accumulate(lengths, initial=start)
        bars.append(Bar(beats[0], start, tuple(beats), place, place, metre=metre))
    onsets = np.unique([0, *(time for bar in bars for time in bar.beats)])
    part = Part.from_notes("a", [(time, time + 1, 40 + n) for n, time in enumerate(onsets)])
    path = tmp_path_factory.mktemp("grid") / "a.mid"
    write_score(path, Score((part,), bars=tuple(bars)))
    for event in mido.MidiFile(path).tracks[0]:
        if event.type == "set_tempo":
            assert 20 <= mido.tempo2bpm(event.tempo) <= 999
        elif event.type == "time_signature":
            assert event.numerator <= 99
            assert event.denominator <= 16
    np.testing.assert_allclose(read_score(path).parts[0].onsets, onsets, atol=0.003)
