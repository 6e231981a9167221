import pytest

from bench.browser import Browser, find_chromium


@pytest.fixture(scope="session")
def browser(tmp_path_factory):
    if not (program := find_chromium()):
        pytest.skip("needs Chromium and a POSIX shell")
    browser = Browser(program, tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()
