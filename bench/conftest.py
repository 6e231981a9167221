"""Runs every contender on two threads, and ends with each group's ratios."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import pytest
from threadpoolctl import threadpool_limits

import stemfold
from bench.report import print_table

THREADS = 2


@pytest.fixture(autouse=True)
def same_threads() -> Iterator[None]:
    stemfold.set_threads(THREADS)
    with threadpool_limits(THREADS):
        yield


@pytest.hookimpl(trylast=True)
def pytest_terminal_summary(config: Any) -> None:
    """For benchmarks with a parameter `contender`: how much longer than stemfold each one takes."""
    groups: dict[str, dict[str, float]] = defaultdict(dict)
    for run in config._benchmarksession.benchmarks:
        if run and "contender" in (run.params or {}):
            groups[run.group][run.params["contender"]] = run.stats.min
    rows = [
        (group, name, time / seconds["stemfold"])
        for group, seconds in groups.items()
        for name, time in seconds.items()
        if "stemfold" in seconds and not name.startswith("stemfold")
    ]
    if rows:
        print()
        print_table(["case", "against", "its best time ÷ stemfold's"], rows)
