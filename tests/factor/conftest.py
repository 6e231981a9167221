import pytest

from stemfold._native import engine


@pytest.fixture(params=engine.supported_levels())
def level(request):
    before = engine.level_name()
    engine.use_level(request.param)
    yield request.param
    engine.use_level(before)


@pytest.fixture
def restore_threads():
    before = engine.thread_count()
    yield
    engine.use_threads(before)
