"""Build the bank of instruments from the Fluid General MIDI sound font.

python -m scripts.make_bank [NAME ...]
"""

import sys
from dataclasses import replace

import numpy as np

from scripts.soundfont import render
from stemfold._io.instruments import PARTIALS, write_instrument
from stemfold._models.instruments.bank import FOLDER
from stemfold._models.instruments.learning import Measurement, learn, measure
from stemfold._score import Part

NOTE_SECONDS, STEP_SECONDS = 0.8, 1.0
POLYPHONIC = ("piano", "guitar")
VOICES = {"soprano": (58, 84), "alto": (52, 77), "tenor": (46, 72), "bass-voice": (36, 67)}
# The font's bowed, blown and sung notes are loud and close, and so brighter than most playing.
# Partial m of those instruments is divided by this power of m. Trained singers are as bright.
DULLING = 0.7
# (program, lowest pitch, highest pitch). Where several play a pitch, their mean is taken.
SOURCES = {
    "piano": [(0, 21, 108)],
    "guitar": [(24, 40, 83), (25, 40, 83)],
    "violin": [(40, 55, 100)],
    "viola": [(41, 48, 88)],
    "cello": [(42, 36, 81)],
    "bass": [(32, 28, 60), (33, 28, 67), (43, 28, 57)],
    "flute": [(73, 60, 96)],
    "oboe": [(68, 58, 91)],
    "clarinet": [(71, 50, 91)],
    "bassoon": [(70, 34, 75)],
    "saxophone": [(65, 49, 81), (66, 44, 76)],
    "trumpet": [(56, 52, 86)],
    "horn": [(60, 35, 77)],
    "trombone": [(57, 40, 74)],
    "tuba": [(58, 26, 65)],
    "voice": [(52, 40, 84), (53, 40, 84)],
    **{name: [(52, *compass), (53, *compass)] for name, compass in VOICES.items()},
}


def measure_scale(program: int, lowest: int, highest: int) -> list[Measurement]:
    starts = {pitch: (pitch - lowest) * STEP_SECONDS for pitch in range(lowest, highest + 1)}
    notes = [(start, start + NOTE_SECONDS, pitch) for pitch, start in starts.items()]
    scale = Part.from_notes("scale", notes, program=program)
    return measure(render(scale, seconds=len(notes) * STEP_SECONDS), scale)


def dulled(measurement: Measurement) -> Measurement:
    partials = measurement.partials / np.arange(1, PARTIALS + 1) ** DULLING
    return replace(measurement, partials=partials / partials.sum())


def main() -> None:
    for name in sys.argv[1:] or SOURCES:
        measurements = [each for source in SOURCES[name] for each in measure_scale(*source)]
        if name not in (*POLYPHONIC, *VOICES, "bass"):
            measurements = list(map(dulled, measurements))
        instrument = learn(name, measurements, monophonic=name not in POLYPHONIC)
        write_instrument(FOLDER / f"{name}.json", instrument, overwrite=True)
        print(instrument)


if __name__ == "__main__":
    main()
