"""What differs on Windows. `.ci/platforms` runs these there too."""

import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import psutil
import pytest

import gpufault
from gpufault._backends import cuda
from gpufault._core import sources
from gpufault._core.signatures import signatures


def test_a_thread_that_has_used_workers_ends_and_so_do_they():
    def work():
        with gpufault.use_threads(3):
            gpufault.attributes.sobel(np.ones((40, 40, 40)), backend="cpu")

    before, deadline = psutil.Process().num_threads(), time.monotonic() + 60
    for _ in range(10):
        (thread := threading.Thread(target=work, daemon=True)).start()
        thread.join(60)
        assert not thread.is_alive()
    while psutil.Process().num_threads() > before + 2:
        assert time.monotonic() < deadline
        time.sleep(0.01)


def test_a_result_is_kept_when_its_place_is_held_open(command, monkeypatch, volume):
    np.save("a.npy", volume.amplitude[:20])
    command("detect", "a.npy", "f.npy")
    expected, replace = np.load("f.npy"), Path.replace

    def as_on_windows(path, target):
        if Path(target).name == "f.npy":
            raise PermissionError(13, "Access is denied")
        return replace(path, target)

    if os.name != "nt":
        monkeypatch.setattr(Path, "replace", as_on_windows)
    with open("f.npy", "rb"):
        said = command("detect", "a.npy", "f.npy", "--dip-volume", "dip.npy", fails=True)
    assert "the result is in f.new-1.npy" in said
    np.testing.assert_array_equal(np.load("f.new-1.npy"), expected)
    assert np.load("dip.npy").any()


def test_a_name_that_the_terminal_cannot_show(tmp_path):
    np.save(path := tmp_path / "Łódź 地震.npy", np.random.default_rng(0).normal(size=(9, 9, 30)))
    words = [sys.executable, "-m", "gpufault", "info", path]
    done = subprocess.run(
        words, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}
    )
    assert done.returncode == 0, done.stderr
    assert rb"\u5730\u9707.npy" in done.stdout


def test_a_kernel_is_compiled_with_no_path():
    for file in {kernel.file for kernel in signatures().values()}:
        text = sources.with_headers(file)
        assert '#include "' not in text
        assert text.count("#define GRID ") == 1
        assert text.isascii()
        assert str(sources.DIRECTORY) not in text


@pytest.mark.parametrize("chained", ["from OSError('DLL load failed')", ""])
def test_the_cause_is_given_in_place_of_cupys_banner(tmp_path, monkeypatch, chained):
    banner = "\n=====\nFailed to import CuPy.\n\nOriginal error:\n  DLL load failed\n=====\n"
    (tmp_path / "cupy.py").write_text(f"raise ImportError({banner!r}) {chained}")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    with pytest.raises(gpufault.BackendError, match=r"does not import \(DLL load failed\)"):
        cuda.import_cupy()
