"""The first use of a card, and what is said when it cannot be used."""

import os
import subprocess
import sys
import threading
import warnings
from importlib.util import find_spec

import numpy as np
import pytest

import gpufault
from gpufault._backends import cuda_errors, select_backend

from ..emulator import fake_cupy as cupy

SECTION = np.sin(np.arange(960.0)).reshape(24, 40)


def test_nvrtc_is_loaded_before_the_threads_that_compile(card):
    with gpufault.use_threads(16):
        assert select_backend("auto").name == "cuda"
    assert card.nvrtc_loader is threading.current_thread()


def said_by_two_calls():
    with warnings.catch_warnings(record=True, action="always") as said:
        for _ in range(2):
            gpufault.thin(SECTION)
    return [str(one.message) for one in said]


@pytest.mark.parametrize(
    ("trouble", "cards", "cause"),
    [
        ({"has_nvrtc": False}, 0, "NVRTC"),
        ({"capability": "70"}, 0, "too old for CUDA 13"),
        ({"status": 46}, 0, "busy"),
        ({"status": 35}, 1, "driver is missing or too old"),
        ({"status": 35}, 0, None),
        ({"status": 100}, 0, None),
        (None, 1, "CuPy does not import"),
        (None, 0, None),
    ],
)
def test_a_card_that_is_not_used_is_named_once(card, monkeypatch, trouble, cards, cause):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(cuda_errors, "cards_of_the_driver", lambda: cards)
    if trouble:
        vars(card).update(trouble)
    else:
        monkeypatch.setitem(sys.modules, "cupy", None)
    said = said_by_two_calls()
    assert len(said) == bool(cause)
    assert all("the GPU is not used" in one and cause in one for one in said)


def test_a_card_that_was_hidden_is_not_missed(card, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")
    monkeypatch.setattr(cuda_errors, "cards_of_the_driver", lambda: 1)
    card.status = 100
    assert said_by_two_calls() == []


@pytest.mark.skipif(not find_spec("cupy"), reason="CuPy is absent")
def test_a_cache_folder_that_cannot_be_made(tmp_path):
    (tmp_path / "file").touch()
    np.save(tmp_path / "in.npy", SECTION)
    words = [sys.executable, "-m", "gpufault", "attribute", "in.npy", "out.npy", "--quiet"]
    place = {"CUPY_CACHE_DIR": str(tmp_path / "file" / "cache")}
    for flags, status in (([], 0), (["--backend", "cuda"], 1)):
        done = subprocess.run(
            [*words, *flags], cwd=tmp_path, env=os.environ | place, capture_output=True, text=True
        )
        (line,) = done.stderr.splitlines()
        assert (done.returncode, "CUPY_CACHE_DIR" in line) == (status, True)


def test_a_time_out_is_named(card):
    def time_out():
        raise cupy.CUDARuntimeError(702)

    select_backend("cuda")
    card.on_launch = time_out
    with pytest.raises(gpufault.BackendError, match=r"timed out.*display") as caught:
        gpufault.thin(SECTION)
    assert "install" not in str(caught.value)
