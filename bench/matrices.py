"""Real matrices (samples, features) for the estimator's benchmarks.

The images and the dictionary come from Debian:  apt install dataset-fashion-mnist dict-gcide
"""

import gzip
import re
from pathlib import Path

import numpy as np
from scipy.sparse import csr_matrix
from sklearn.datasets import load_digits
from sklearn.feature_extraction.text import TfidfVectorizer

from bench import datasets
from stemfold._arrays import Floats
from stemfold._signal.stft import Grid, stft

IMAGES = Path("/usr/share/datasets/fashion-mnist/t10k-images-idx3-ubyte.gz")
DICTIONARY = Path("/usr/share/dictd/gcide.dict.dz")


def spectrogram(chorale: int) -> Floats:
    """The magnitudes of a Bach10 quartet, in float32."""
    mixture = datasets.bach10()[chorale].mixture
    magnitude = stft(mixture, Grid(mixture.sample_rate, 4096, 1024)).magnitude[0]
    return np.ascontiguousarray(magnitude.T)


def images() -> Floats:
    """The 10,000 test images of Fashion-MNIST (Xiao, Rasul and Vollgraf, 2017), in float32."""
    pixels = np.frombuffer(gzip.decompress(IMAGES.read_bytes()), np.uint8, offset=16)
    return pixels.reshape(-1, 28 * 28) / np.float32(255)


def terms(documents: int = 10_000) -> csr_matrix:
    """The TF-IDF of the longest entries of the GNU Collaborative International Dictionary."""
    text = gzip.decompress(DICTIONARY.read_bytes()).decode("latin-1")
    entries = sorted(re.split(r"\n\n(?=\S)", text), key=len)[-documents:]
    return TfidfVectorizer(min_df=5, max_df=0.5, stop_words="english").fit_transform(entries)


def digits() -> Floats:
    return load_digits().data
