"""Files in and out: audio, scores and tables."""

from stemfold._io.audio.reading import AudioFile, as_audio, open_audio, read_audio, resample
from stemfold._io.audio.writing import AudioFormat, AudioWriter
from stemfold._io.files import atomic_file, atomic_folder, check_output
from stemfold._io.names import safe_names
from stemfold._io.part_names import find_parts, instruments_of, split_names
from stemfold._io.scores.formats import (
    check_score_output,
    quarter_seconds,
    read_score,
    write_score,
)
from stemfold._io.scores.kinds import SCORE_SUFFIXES, musicxml_text
from stemfold._io.scores.note_table import parse_pitch
from stemfold._io.tables import read_table

__all__ = [
    "SCORE_SUFFIXES",
    "AudioFile",
    "AudioFormat",
    "AudioWriter",
    "as_audio",
    "atomic_file",
    "atomic_folder",
    "check_output",
    "check_score_output",
    "find_parts",
    "instruments_of",
    "musicxml_text",
    "open_audio",
    "parse_pitch",
    "quarter_seconds",
    "read_audio",
    "read_score",
    "read_table",
    "resample",
    "safe_names",
    "split_names",
    "write_score",
]
