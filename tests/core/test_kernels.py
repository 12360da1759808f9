"""Every kernel against its NumPy twin. A kernel that no workload launches fails here."""

import inspect
from importlib import import_module
from typing import get_args

import numpy as np
import pytest

from gpufault._backends import select_backend
from gpufault._backends.cpu import LEVELS, usable_levels
from gpufault._core import sources
from gpufault._core.filters import convolve
from gpufault._core.signatures import signatures
from gpufault._core.types import Floats, Integers, Volume
from gpufault._layers.derivatives import layer_derivatives
from gpufault._layers.slopes import Slopes
from gpufault._selftest.checking import CheckingBackend, difference
from gpufault._selftest.workloads import run_workloads

EXACT = (
    "ant_transition",
    "ant_deposit",
    "ant_turns",
    "read_trails",
    "directional_field",
    "cast_votes",
)


def check_all_kernels(backend, shapes):
    checker = CheckingBackend(backend)
    for shape in shapes:
        run_workloads(checker, shape)
    assert checker.records.keys() == signatures().keys()
    assert {name: r.error for name, r in checker.records.items() if not r.agrees} == {}
    assert [checker.records[name].error for name in EXACT] == [0] * len(EXACT)


@pytest.mark.parametrize("level", LEVELS)
def test_on_the_cpu(level, monkeypatch):
    if level not in usable_levels():
        pytest.skip(f"this processor has no {level}")
    monkeypatch.setenv("GPUFAULT_VECTOR_LEVEL", level)
    backend = select_backend("cpu")
    assert backend.level == level
    check_all_kernels(backend, [(18, 21, 35), (1, 67, 41), (3, 5, 11)])


@pytest.mark.parametrize("reverse", [False, True])
def test_on_the_emulator(card, reverse):
    card.emulator.reversed = reverse
    check_all_kernels(select_backend("cuda"), [(7, 11, 35), (1, 19, 41)])


@pytest.mark.cuda
def test_on_a_real_gpu():
    check_all_kernels(select_backend("cuda"), [(35, 43, 70), (1, 67, 141), (3, 5, 11)])


def test_the_comparison_lets_nothing_pass():
    ones = np.ones(3, np.float32)
    assert difference(ones, ones) == 0
    assert difference(np.float32([1, np.nan, 1]), ones) == np.inf
    assert difference(ones, np.float32([1, np.nan, 1])) == np.inf
    assert difference(np.int64([10**9 + 1]), np.int64([10**9])) == np.inf


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"volume": np.ones((2, 3, 4))}, "float32"),
        ({"volume": np.ones((2, 3, 8), "f4")[..., ::2]}, "contiguous"),
        ({"volume": np.ones((2, 0, 4), "f4")}, "grid"),
        ({"taps": [1, 1, 1]}, "list"),
        ({"radius": 2}, "fewer than 5"),
        ({"radius": 1.0}, "int32"),
        ({"radius": -1}, "negative"),
        ({"more": 0}, "takes 5 arguments"),
    ],
)
def test_a_launch_is_checked_against_the_kernels_signature(change, message):
    usual = {"volume": np.ones((2, 3, 4), "f4"), "taps": np.ones(3, "f4")}
    usual |= {"radius": 1, "axis": 0, "parts": 1}
    with pytest.raises((TypeError, ValueError), match=message), select_backend("cpu").active():
        convolve(**usual | change)


def test_the_fields_of_a_structure_are_checked_too():
    volume = np.ones((2, 3, 4), "f4")
    with select_backend("cpu").active():
        with pytest.raises(ValueError, match="j has shape"):
            layer_derivatives(volume, Slopes(volume, volume[:1]))
        with pytest.raises(TypeError, match="must be a Slopes"):
            layer_derivatives(volume, (volume, volume))


def assert_alike(parameters, annotations):
    assert annotations.keys() == {p.name for p in parameters}
    for parameter in parameters:
        annotation = annotations[parameter.name]
        if parameter.fields:
            assert annotation.__name__ == parameter.kind
            assert annotation._fields == tuple(field.name for field in parameter.fields)
            assert_alike(parameter.fields, annotation.__annotations__)
        elif parameter.is_array:
            assert annotation == (Floats if parameter.dtype.kind == "f" else Integers), parameter
        else:
            assert annotation in ((float,) if parameter.dtype.kind == "f" else (int, bool))


@pytest.mark.parametrize("name", signatures())
def test_a_typed_function_has_the_parameters_of_its_kernel(name):
    kernel = signatures()[name]
    place = kernel.file.relative_to(sources.DIRECTORY).with_suffix("")
    module = import_module("gpufault._" + ".".join(place.parts))
    python = inspect.signature(getattr(module, name).twin)
    assert_alike(kernel.inputs, {p.name: p.annotation for p in python.parameters.values()})
    by_position = [p.name for p in python.parameters.values() if p.kind != p.KEYWORD_ONLY]
    assert by_position == [p.name for p in kernel.inputs if p.is_array or p.fields]
    gives = python.return_annotation
    count = len(getattr(gives, "_fields", ())) or (gives == Volume) or len(get_args(gives))
    assert count == len(kernel.results)
