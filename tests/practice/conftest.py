from types import SimpleNamespace

import numpy as np
import pytest

from bench.practice_piece import SAMPLE_RATE, performance
from stemfold._io import read_score
from stemfold._jobs.stems import Stems


@pytest.fixture(scope="session")
def piece(tmp_path_factory):
    """The song of `bench.practice_piece`, and a folder of its true stems with their alignment."""
    root = tmp_path_factory.mktemp("piece")
    played = performance(root)
    aligned = read_score(played.score).warped(played.warp)
    samples = np.array(list(played.stems.values()), np.float32)[:, np.newaxis]
    Stems(list(played.stems), samples, SAMPLE_RATE, "truth", score=aligned).write(root / "stems")
    return SimpleNamespace(**played._asdict(), aligned=aligned, folder=root / "stems")
