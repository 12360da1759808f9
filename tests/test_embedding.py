"""gpufault inside another tool."""

import gc
import multiprocessing
import re
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
import xarray

import gpufault
from gpufault._backends import cpu, select_backend
from gpufault._cli.main import main
from gpufault._core import sources


def test_importing_is_light_and_calls_are_silent():
    script = """
import sys, logging, numpy, gpufault
heavy = {"cupy", "dask", "matplotlib", "sklearn", "scipy", "plotly", "xarray", "zarr", "meshio"}
assert not heavy & sys.modules.keys(), heavy & sys.modules.keys()
before = numpy.geterr(), numpy.random.get_state()[1].sum()
gpufault.extract_surfaces(gpufault.detect(numpy.ones((9, 9, 9))))
assert before == (numpy.geterr(), numpy.random.get_state()[1].sum())
assert not logging.getLogger().handlers and numpy.float32(1e-40) * 2 > 0
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_from_several_threads_at_once(volume, faults):
    with ThreadPoolExecutor(4) as pool:
        for found in pool.map(gpufault.detect, [volume.amplitude] * 6):
            np.testing.assert_array_equal(found, faults)


@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_from_a_worker_process(volume, start):
    expected = gpufault.detect(volume.amplitude, backend="cpu")  # so the parent has worker threads
    with ProcessPoolExecutor(1, multiprocessing.get_context(start)) as pool:
        found = pool.submit(gpufault.detect, volume.amplitude, backend="cpu").result(timeout=120)
    np.testing.assert_array_equal(found, expected)


def test_a_read_only_memory_map(volume, faults, tmp_path):
    np.save(tmp_path / "a.npy", volume.amplitude)
    found = gpufault.detect(np.load(tmp_path / "a.npy", mmap_mode="r"))
    assert type(found) is np.ndarray
    assert found.flags.writeable
    np.testing.assert_array_equal(found, faults)


@pytest.mark.parametrize("chunks", [None, -1])
def test_xarray_keeps_its_coordinates_in_any_order(volume, faults, chunks):
    coords = {"iline": np.arange(64) + 7, "xline": np.arange(72), "twt": 4.0 * np.arange(80)}
    array = xarray.DataArray(volume.amplitude, coords).transpose("twt", "xline", "iline")
    found = gpufault.detect(array.chunk(chunks) if chunks else array)
    assert (found.chunks is None) == (chunks is None)
    assert found.compute().equals(array.copy(data=faults.T))


@pytest.mark.parametrize(
    "function", [gpufault.detect, gpufault.smooth, gpufault.track_ants, gpufault.extract_surfaces]
)
def test_progress_rises_to_one_and_can_cancel(faults, function):
    shares = []
    function(faults, progress=lambda stage, share: shares.append(share))
    assert shares == sorted(shares)
    assert (shares[0], shares[-1]) == (0, 1)
    assert len(set(shares)) > 3

    def cancel(stage, share):
        if share > 0.3:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        function(faults, progress=cancel)


@pytest.mark.slow
def test_a_hundred_calls_do_not_grow(volume):
    def after(calls):
        for n in range(calls):
            gpufault.detect(volume.amplitude[:40, : 40 + n % 7], seed=n)
        gc.collect()
        return psutil.Process().memory_info().rss, psutil.Process().num_threads()

    warm, later = after(15), after(100)
    assert later[0] - warm[0] < 15e6  # a leak of one volume a call would be 50 MB
    assert later[1] <= warm[1]


def test_without_compiled_kernels_auto_uses_numpy(monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, "cupy", None)
    monkeypatch.setattr(sources, "library_suffix", lambda is_windows: ".absent")
    monkeypatch.setattr(cpu, "load_library", cpu.load_library.__wrapped__)
    assert select_backend("auto").name == "numpy"
    with pytest.raises(gpufault.BackendError, match=r"C\+\+17 compiler"):
        select_backend("cpu")

    np.save(tmp_path / "a.npy", np.random.default_rng(0).normal(size=(9, 9, 30)))
    for flags, times in (([], 1), (["--backend", "numpy"], 0)):
        assert main(["detect", str(tmp_path / "a.npy"), str(tmp_path / "b.npy"), *flags]) == 0
        said = re.findall("running on NumPy.*times slower.*wheel", capsys.readouterr().err)
        assert len(said) == times
