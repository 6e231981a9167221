import os
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from stemfold._cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of real recordings; tests that use it skip where there is none."""
    folder = os.environ.get("STEMFOLD_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("STEMFOLD_DATA does not name a folder of recordings")
    return Path(folder)


@pytest.fixture
def cli(capsys):
    """Run the command line in this process, and return its status, out and err."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run
