"""What `help` and editors show."""

import inspect
import re

import pytest

import ctlangevin as ct

SHARED = """trials dt target tolerance scheme x0 warm_up seed threads executor checkpoint progress
on_divergence"""


def functions_of(public):
    members = inspect.getmembers(public, inspect.isfunction) if inspect.isclass(public) else []
    methods = [method for name, method in members if name == "__init__" or name[0] != "_"]
    return [public] if inspect.isfunction(public) else methods


@pytest.mark.parametrize("name", ct.__all__)
def test_types_print_by_their_names(name):
    signatures = [str(inspect.signature(f)) for f in functions_of(getattr(ct, name))]
    assert not [text for text in signatures if re.search(r"numpy\.|ctlangevin\._|Unpack", text)]


@pytest.mark.parametrize("call", [ct.first_passage, ct.crossings, ct.spectrum, ct.response])
def test_the_shared_options_are_named_and_have_the_same_defaults(call):
    own, first = (inspect.signature(function).parameters for function in (call, ct.simulate))
    assert [own[name] for name in SHARED.split()] == [first[name] for name in SHARED.split()]
