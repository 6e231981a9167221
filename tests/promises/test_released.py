"""All that a release offered is still there, as samples/released-interface.json lists it."""

import inspect
import json
import re
from pathlib import Path
from typing import get_args

import pytest

import stemfold

RELEASED = json.loads(
    (Path(__file__).parents[1] / "samples" / "released-interface.json").read_text("utf-8")
)


def find(path):
    name, _, member = path.partition(".")
    found = getattr(stemfold, name)
    return getattr(found, member) if member else found


def test_the_names_are_exported():
    assert set(RELEASED["names"]) <= set(stemfold.__all__)


@pytest.mark.parametrize("path", RELEASED["attributes"])
def test_the_attributes_are_there(path):
    kind = find(path)
    assert set(RELEASED["attributes"][path]) <= {*dir(kind), *inspect.get_annotations(kind)}


@pytest.mark.parametrize("path", RELEASED["arguments"])
def test_a_released_call_still_binds(path):
    """In the sample, * stands before the keyword-only arguments, and ? marks optional ones."""
    by_place, _, by_name = (text.split() for text in RELEASED["arguments"][path].partition("*"))
    signature = inspect.signature(find(path))
    every = {name.rstrip("?"): None for name in by_place + by_name}
    assert list(signature.parameters)[: len(by_place)] == list(every)[: len(by_place)]
    signature.bind_partial(*by_place)
    signature.bind(**every)
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.VAR_KEYWORD and (typed := get_args(parameter.annotation)):
            assert set(every) <= {*signature.parameters, *typed[0].__annotations__}
    signature.bind(**{name: None for name in by_place + by_name if "?" not in name})


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_the_flags_are_there(command, cli):
    usage = cli(command, "--help")
    assert usage.status == 0
    assert set(RELEASED["flags"][command].split()) <= set(re.findall(r"-[-a-z]+", usage.out))


@pytest.mark.parametrize("command", RELEASED["methods"])
def test_the_methods_are_there(command, cli):
    words = re.findall(r"[-a-z]+", re.sub(r"-\n *", "-", cli(command, "--help").out))
    assert set(RELEASED["methods"][command].split()) <= set(words)
