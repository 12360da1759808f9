"""The cuda backend's own Python code, on the emulator."""

import gc
import logging
import os
import sys
import time
from collections import Counter
from types import SimpleNamespace

import numpy as np
import pytest

import gpufault
from gpufault._api import classifier, execute
from gpufault._backends import cuda, cuda_modules, select_backend
from gpufault._cli.main import main
from gpufault._conditioning.screening import KINDS
from gpufault._core.signatures import signatures
from gpufault._runs import memory
from gpufault._runs.stores import ScratchVolume
from gpufault._selftest.checking import CheckingBackend

from ..emulator import fake_cupy as cupy


@pytest.fixture(scope="module")
def amplitude():
    return gpufault.synthetic.make_volume((22, 27, 39), faults=1, noise=0.1, seed=4).amplitude


@pytest.fixture(scope="module")
def section():
    return gpufault.synthetic.make_volume((45, 51), faults=1, noise=0.1).amplitude


def test_detect_uploads_and_downloads_the_volume_once(card, amplitude):
    found = gpufault.detect(amplitude, preset="aggressive")
    assert card.uploads.count(amplitude.size) == 1
    assert [size for size in card.downloads if size > KINDS] == [amplitude.size]
    assert all(card.pinned)
    assert (found >= 0.5).sum() > 300
    np.testing.assert_allclose(
        found, gpufault.detect(amplitude, preset="aggressive", backend="cpu"), atol=1e-6
    )


def test_what_outlives_a_call_is_outside_the_pool(card, section):
    """There it would hold the whole of the block from which it was cut."""
    gpufault.detect(section)
    gc.collect()
    assert 0 < card.used == card.outside_pool


def test_a_device_array_never_visits_the_host(card, section):
    on_device = cupy.asarray(section.astype("f8"))
    card.uploads.clear()
    found = gpufault.detect(on_device)
    assert isinstance(found, cupy.ndarray)
    assert found.shape == section.shape
    assert section.size not in card.uploads
    assert max(card.downloads) <= KINDS  # the repair's counts
    np.testing.assert_allclose(found.get(), gpufault.detect(section, backend="cpu"), atol=1e-6)


@pytest.mark.parametrize("protocol", ["dlpack", "interface"])
def test_other_cuda_arrays(card, section, protocol):
    array = cupy.asarray(section)
    foreign = SimpleNamespace(__cuda_array_interface__={"test_array": array})
    if protocol == "dlpack":
        foreign = SimpleNamespace(__dlpack_device__=lambda: (2, 0), __dlpack__=lambda: array)
    np.testing.assert_array_equal(
        gpufault.thin(foreign).get(), gpufault.thin(section, backend="numpy")
    )
    with pytest.raises(gpufault.InputError, match="on a GPU"):
        gpufault.thin(foreign, backend="cpu")


def test_the_arrays_device_and_the_callers_stream_are_used(card, section):
    with cupy.Device(1):
        array = cupy.asarray(section)
    select_backend("cuda")
    card.launches.clear()
    card.current_stream = stream = cupy.Stream()
    assert gpufault.thin(array).device.id == 1
    assert all(device == 1 and used is stream for _, device, used in card.launches)
    assert card.current_device == 0


def test_the_solver_does_not_visit_the_host_in_each_iteration(card, section):
    gpufault.smooth(section, steps=1, max_iterations=40)  # too few for Chebyshev's start
    iterations = sum(name == "solver_turn" for name, *_ in card.launches)
    assert card.downloads.count(8) == iterations / 8 >= 2
    card.downloads.clear()
    found = gpufault.smooth(section, steps=1)
    turns = sum(name == "chebyshev_step" for name, *_ in card.launches)
    assert card.downloads.count(2) == 3 < turns / 8
    np.testing.assert_allclose(found, gpufault.smooth(section, steps=1, backend="numpy"), atol=1e-4)


def test_a_launch_has_the_blocks_that_run_at_once_or_one_for_each_team(card, amplitude):
    gpufault.track_ants(amplitude, turns=2)
    assert card.blocks["ant_turns"] in amplitude.shape
    assert max(n for name, n in card.blocks.items() if not signatures()[name].has_teams) == 2 * 3


def test_long_kernels_go_in_pieces_to_the_same_result(card, monkeypatch):
    monkeypatch.setattr(cuda, "_LONGEST_LAUNCH", 1e5)
    made = gpufault.synthetic.make_volume((9, 13, 35), faults=1)
    model = gpufault.FaultClassifier(lags_voxels=[1], max_samples=50, diffusion=False)
    checker = CheckingBackend(select_backend("cuda"))
    monkeypatch.setattr(execute, "select_backend", lambda name: checker)
    monkeypatch.setattr(classifier, "select_backend", lambda name: checker)
    for name in ("variance", "sobel", "predictive_coherence", "eigenstructure", "semivariogram"):
        getattr(gpufault.attributes, name)(made.amplitude)
    gpufault.attributes.correlation_coherence(made.amplitude)
    gpufault.track_ants(made.amplitude, turns=1, closing_pixels=4)
    model.fit(made.amplitude, made.labels)
    launches = Counter(name for name, *_ in card.launches)
    for name in (name for name, kernel in signatures().items() if kernel.cost):
        assert launches[name] > 2 * checker.records[name].launches > 0, name
        assert checker.records[name].agrees, name


def test_downloads_go_in_pieces(card, monkeypatch):
    monkeypatch.setattr(cuda, "_STAGING_BYTES", 40)
    backend, values = select_backend("cuda"), np.arange(47, dtype="f4")
    np.testing.assert_array_equal(backend.download(backend.upload(values)), values)
    assert card.uploads[-5:] == card.downloads[-5:] == [10, 10, 10, 10, 7]
    assert all(card.pinned)


def test_ants_take_smaller_batches_where_memory_is_short(card, amplitude):
    attribute = gpufault.attributes.variance(amplitude[:9], backend="cpu")
    card.capacity = 8 * attribute.nbytes + 150_000
    found = gpufault.track_ants(attribute, turns=5)
    assert card.refusals == 0
    assert sum(name == "lay_ground" for name, *_ in card.launches) > 3
    np.testing.assert_array_equal(found, gpufault.track_ants(attribute, turns=5, backend="numpy"))


def test_a_volume_too_large_for_the_device_gets_a_remedy(card, amplitude):
    card.capacity = 3 * amplitude.nbytes
    with pytest.raises(gpufault.OutOfMemoryError, match=r"cuda backend ran out.*memory="):
        gpufault.detect(amplitude)


def test_the_classifier_and_surfaces_on_the_device(card):
    made = gpufault.synthetic.make_volume((45, 51), faults=1, noise=0.1)
    amplitude = cupy.asarray(made.amplitude)
    model = gpufault.FaultClassifier(lags_voxels=[1], max_samples=50).fit(
        [amplitude], [made.labels]
    )
    np.testing.assert_allclose(
        model.predict(amplitude).get(), model.predict(made.amplitude, backend="cpu"), atol=1e-4
    )
    assert len(gpufault.extract_surfaces(gpufault.detect(amplitude))) == 1


def test_unfaulting_reads_a_device_array_only_to_measure_throw(card, section):
    found, on_device = gpufault.extract_surfaces(gpufault.detect(section)), cupy.asarray(section)
    (measured,) = gpufault.measure_throw(on_device, found)
    (expected,) = gpufault.measure_throw(section, found, backend="cpu")
    np.testing.assert_allclose(measured.throw, expected.throw, atol=1e-3)
    card.downloads.clear()
    assert isinstance(gpufault.unfault(on_device, [measured]), cupy.ndarray)
    assert max(card.downloads) < section.size / 2  # the shifts, on their coarse grid


@pytest.mark.parametrize("limit", ["capacity", "limit"])
def test_a_command_tiles_to_fit_the_device(card, command, monkeypatch, limit):
    monkeypatch.delattr(ScratchVolume, "put")
    section = gpufault.synthetic.make_volume((700, 40), faults=1).amplitude
    np.save("in.npy", section)
    setattr(card, limit, 5 * section.nbytes)
    command("attribute", "in.npy", "out.npy", "--no-along-dip", "--backend", "cuda")
    expected = gpufault.attributes.variance(section, along_dip=False, backend="numpy")
    np.testing.assert_allclose(np.load("out.npy"), expected, atol=1e-5)
    assert sum(name == "trace_variance" for name, *_ in card.launches) > 1


@pytest.mark.parametrize(
    ("trouble", "remedy"),
    [
        ("no cupy", r"gpufault\[cuda12\]"),
        (35, "driver is missing or too old"),
        (100, "no CUDA device"),
        (46, "busy"),
        (3, "spawn"),
        ("fork", "spawn"),
        ("old", r"compute capability 7.0.*too old.*cuda12"),
        ("no nvrtc", r"NVRTC.*gpufault\[cuda12\]"),
    ],
)
def test_fallback(card, command, monkeypatch, caplog, section, trouble, remedy):
    if trouble == "no cupy":
        monkeypatch.setitem(sys.modules, "cupy", None)
    elif trouble == "fork":
        select_backend("cuda")
        child = os.getpid() + 1
        monkeypatch.setattr(os, "getpid", lambda: child)
    elif trouble == "old":
        card.capability = "70"
    elif trouble == "no nvrtc":
        card.has_nvrtc = False
    else:
        card.status = trouble
    with caplog.at_level(logging.INFO, "gpufault"):
        assert select_backend("auto").name == "cpu"
    with pytest.raises(gpufault.BackendError, match=remedy) as caught:
        gpufault.detect(section, backend="cuda")
    assert str(caught.value.__cause__) in caplog.text
    assert command("selftest", "--backend", "cuda", fails=True) == f"gpufault: {caught.value}"


def flat_variance(data, **options):
    return gpufault.attributes.variance(data, along_dip=False, **options)


def test_a_foreign_array_is_kept_until_its_kernels_have_run(card, section):
    array = cupy.asarray(section)
    flat_variance(array)
    assert card.waited_for < len(card.launches)
    flat_variance(SimpleNamespace(__dlpack_device__=lambda: (2, 0), __dlpack__=lambda: array))
    assert card.waited_for == len(card.launches)


def test_memory_is_given_back_after_a_call_from_the_host(card, section):
    flat_variance(section)
    assert (card.releases, card.used) == (1, 0)


def test_progress_follows_the_work_that_is_done(card, section):
    queued = []
    gpufault.detect(
        section, progress=lambda *_: queued.append(len(card.launches) - card.waited_for)
    )
    assert len(queued) > 5
    assert not any(queued)


def test_an_array_on_one_gpu_needs_nothing_of_a_full_other(card, section):
    with cupy.Device(1):
        array = cupy.asarray(section)
    card.full_devices = {0}
    assert flat_variance(array).device.id == 1


def test_a_volume_that_fits_the_device_runs_whole_on_a_small_host(
    card, command, monkeypatch, section
):
    np.save("in.npy", section)
    monkeypatch.setattr(memory, "host_memory", lambda: (5 * section.nbytes,) * 2)
    command("attribute", "in.npy", "out.npy", "--no-along-dip", "--backend", "cuda")
    assert [size for size in card.uploads if size > 100] == [section.size]


def test_dask_threads_take_turns_on_the_device(card):
    import dask.array

    values = np.random.default_rng(0).random((320, 40), "f4")
    flat_variance(values[:56])
    card.capacity, card.on_launch = 2 * card.peak, lambda: time.sleep(0.01)
    found = flat_variance(dask.array.from_array(values, (40, -1))).compute(num_workers=8)
    np.testing.assert_allclose(found, flat_variance(values, backend="cpu"), atol=1e-5)


def test_a_cuda_error_in_the_middle_is_a_backend_error(card, section):
    def fail():
        raise cupy.CUDARuntimeError(700)

    select_backend("cuda")
    card.on_launch = fail
    with pytest.raises(gpufault.BackendError, match=r"CUDA failed.*700"):
        gpufault.detect(section)


def test_tables_are_kept_between_calls(card, section):
    gpufault.thin(section)
    card.uploads.clear()
    gpufault.thin(section)
    assert card.uploads == [section.size]


def test_a_cold_cache_is_filled_at_once_with_a_word(card, command, capsys, monkeypatch, section):
    monkeypatch.setattr(cuda_modules, "_CACHED_SECONDS", -1)
    np.save("in.npy", section)
    assert main(["attribute", "in.npy", "out.npy", "--no-along-dip"]) == 0
    assert capsys.readouterr().err.count("compiling the kernels") == 1


def test_the_diffusion_matrix_lives_with_its_input_where_cusparse_allows(
    card, section, monkeypatch
):
    expected = gpufault.diffusion_matrix(section, backend="cpu")
    monkeypatch.setitem(sys.modules, "cupyx.scipy.sparse", None)
    with pytest.warns(UserWarning, match="nvidia-cusparse"):
        assert abs(gpufault.diffusion_matrix(cupy.asarray(section)) - expected).max() < 1e-4
    sparse = SimpleNamespace(csr_matrix=lambda parts, shape: (parts, shape))
    monkeypatch.setitem(sys.modules, "cupyx.scipy.sparse", sparse)
    parts, shape = gpufault.diffusion_matrix(cupy.asarray(section))
    assert shape == expected.shape
    for part, name in zip(parts, ("data", "indices", "indptr"), strict=True):
        np.testing.assert_allclose(part.get(), getattr(expected, name), atol=1e-4)
