"""Every kernel against its NumPy twin. A kernel that no workload launches fails here."""

import numpy as np
import pytest

from gpufault._backends import select_backend
from gpufault._backends.checking import CheckingBackend, difference
from gpufault._backends.cpu import LEVELS, usable_levels
from gpufault._backends.signatures import signatures
from gpufault._cli.workloads import run_workloads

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


@pytest.mark.parametrize("backend", ["cuda"], indirect=True)
def test_on_a_real_gpu(backend):
    check_all_kernels(select_backend(backend), [(35, 43, 70), (1, 67, 141), (3, 5, 11)])


def test_the_comparison_lets_nothing_pass():
    ones = np.ones(3, np.float32)
    assert difference(ones, ones) == 0
    assert difference(np.float32([1, np.nan, 1]), ones) == np.inf
    assert difference(ones, np.float32([1, np.nan, 1])) == np.inf
    assert difference(np.int64([10**9 + 1]), np.int64([10**9])) == np.inf


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({0: np.ones((2, 3, 4))}, "float32"),
        ({0: np.ones((2, 3, 8), "f4")[..., ::2]}, "contiguous"),
        ({0: np.ones((2, 0, 4), "f4")}, "grid"),
        ({1: [1, 1, 1]}, "list"),
        ({2: 2}, "fewer than 5"),
        ({2: 1.0}, "int32"),
        ({2: -1}, "negative"),
        ({4: 0}, "takes 4 arguments"),
    ],
)
def test_a_launch_is_checked_against_the_kernels_signature(change, message):
    arguments = dict(enumerate([np.ones((2, 3, 4), "f4"), np.ones(3, "f4"), 1, 0])) | change
    with pytest.raises((TypeError, ValueError), match=message):
        select_backend("cpu").run("convolve", *arguments.values())
