"""MP3 at a constant bit rate, by the LAME within PyAV."""

from typing import BinaryIO

import av
import numpy as np

from stemfold._arrays import Floats

# LAME's -q runs from 0, the slowest, to 9. Joint stereo would analyse four channels for two.
_QUICK = {"compression_level": "7", "joint_stereo": "0"}


class Encoder:
    """Encodes into a file that the caller opens and closes."""

    def __init__(self, file: BinaryIO, sample_rate: int, channels: int) -> None:
        self._container = av.open(file, "w", format="mp3", options={"id3v2_version": "0"})
        self._stream = self._container.add_stream("libmp3lame", sample_rate, _QUICK)
        assert isinstance(self._stream, av.AudioStream)
        self._layout = self._stream.layout = "mono" if channels == 1 else "stereo"
        self._stream.format = "fltp"
        kilobits = 96 if sample_rate >= 32_000 else 56 if sample_rate >= 16_000 else 32
        self._stream.bit_rate = 1000 * kilobits * channels
        self._container.start_encoding()
        self._sample_rate = sample_rate

    def write(self, samples: Floats) -> None:
        planes = np.ascontiguousarray(samples, np.float32)
        frame = av.AudioFrame.from_ndarray(planes, format="fltp", layout=self._layout)
        frame.sample_rate = self._sample_rate
        self._container.mux(self._stream.encode(frame))

    def close(self) -> None:
        with self._container:
            self._container.mux(self._stream.encode(None))
