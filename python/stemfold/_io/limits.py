"""How large an input may be. Each limit is far above real use; the docs list them."""

from dataclasses import dataclass

from stemfold._errors import InputError


@dataclass(frozen=True)
class Limit:
    most: int
    unit: str

    def check(self, amount: float, name: object) -> None:
        """Refuse the input called `name` if it has more than the limit allows."""
        if not amount <= self.most:  # NaN too
            raise InputError(
                f"{name} is beyond stemfold's limit of {self.most:,} {self.unit}. "
                "If it is not damaged, cut it down to fit."
            )


SECONDS = Limit(24 * 3600, "seconds (24 hours)")
SAMPLE_RATE = Limit(768_000, "samples a second")
CHANNELS = Limit(64, "channels")
NOTES = Limit(1_000_000, "notes")
PARTS = Limit(1_000, "parts")
MEASURES = Limit(100_000, "measures, repeats included")
PART_MEASURES = Limit(2_000_000, "measures in all parts together")
BEATS = Limit(1_000_000, "beats")
JUMPS = Limit(100, "da capos, dal segnos and codas in one movement")
MIDI_BYTES = Limit(16_000_000, "bytes in a MIDI file")
MIDI_EVENTS = Limit(5_000_000, "MIDI events")
TEXT_BYTES = Limit(256_000_000, "bytes of unpacked text")
KERN_BYTES = Limit(1_000_000, "bytes of kern or ABC")
MEI_BYTES = Limit(16_000_000, "bytes of MEI")
TRAINED_BYTES = Limit(4_000_000, "bytes in an instrument or kit file")
MEASURE_BYTES = Limit(16_000_000, "bytes of XML in one measure or header")
XML_DEPTH = Limit(100, "levels of XML nesting")
XML_ELEMENTS = Limit(5_000_000, "XML elements")
