"""Make the drum kit that ships with stemfold:  python -m scripts.make_kit

On Debian and Ubuntu it needs: apt-get install sonic-pi-samples fluidsynth fluid-soundfont-gm.
"""

from collections.abc import Iterator
from pathlib import Path

from scripts.soundfont import render
from stemfold._general_midi import piece_of
from stemfold._io import read_audio
from stemfold._io.kits import Kit, Stroke, write_kit
from stemfold._models.drums.kit import SHIPPED_KIT
from stemfold._models.drums.strokes import measure
from stemfold._recording import Recording
from stemfold._score import Part

SAMPLES = Path("/usr/share/sonic-pi/samples")
SAMPLES_BY_KEY = {
    36: "drum_bass_hard drum_bass_soft drum_heavy_kick bd_808 bd_ada bd_boom bd_fat bd_gas bd_haus "
    "bd_klub bd_pure bd_sone bd_tek bd_zum",
    38: "drum_snare_hard drum_snare_soft sn_dolf sn_generic sn_zome elec_hi_snare",
    42: "drum_cymbal_closed",
    44: "drum_cymbal_pedal",
    46: "drum_cymbal_open",
    43: "drum_tom_lo_hard",
    45: "drum_tom_mid_hard",
    48: "drum_tom_hi_hard",
    49: "drum_splash_hard",
    51: "drum_cymbal_hard drum_cymbal_soft",
    56: "drum_cowbell",
}
# The sound font's standard, room, power, electronic, TR-808, jazz and brush kits.
KEYS_BY_PROGRAM = {
    0: (*range(35, 58), 59, 60, 61, 62, 63, 64, 69, 70, 75, 76),
    8: (36, 38, 40, 41, 45, 48),
    16: (36, 38, 40),
    24: (36, 38),
    25: (36, 38, 39, 42, 46, 49),
    32: (36, 38, 40, 42),
    40: (38,),
}
SPACING_SECONDS = 6


def sampled() -> Iterator[tuple[int, Recording]]:
    if not SAMPLES.is_dir():
        raise SystemExit("The kit needs the package sonic-pi-samples.")
    for key, names in SAMPLES_BY_KEY.items():
        for name in names.split():
            yield key, read_audio(SAMPLES / f"{name}.flac")


def rendered() -> Iterator[tuple[int, Recording]]:
    for program, keys in KEYS_BY_PROGRAM.items():
        onsets = [SPACING_SECONDS * n for n in range(len(keys))]
        notes = [(onset, onset + 2, key, 100) for onset, key in zip(onsets, keys, strict=True)]
        part = Part.from_notes("drums", notes, program=program, is_drums=True)
        sound = render(part, seconds=SPACING_SECONDS * len(keys))
        for onset, key in zip(onsets, keys, strict=True):
            yield key, sound.excerpt(onset * sound.sample_rate, (onset + 2) * sound.sample_rate)


def main() -> None:
    sounds = sorted([*sampled(), *rendered()], key=lambda pair: pair[0])
    strokes = (Stroke(piece_of(key), key, measure(sound)) for key, sound in sounds)
    # The sound font's kits share some of their samples.
    kit = Kit(tuple({(s.piece, s.decibels[:6].round(-1).tobytes()): s for s in strokes}.values()))
    write_kit(SHIPPED_KIT, kit, overwrite=True)
    print(kit)


if __name__ == "__main__":
    main()
