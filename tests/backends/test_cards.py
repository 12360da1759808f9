"""Whole surveys on one GPU and on several, on the emulator."""

import os
import warnings

import numpy as np
import pytest

import gpufault
from gpufault._api.detection import detect
from gpufault._runs import memory, tiling
from gpufault._runs.halos import HaloCache
from gpufault._runs.passes import Pass

from ..emulator import fake_cupy as cupy
from ..segy_fixtures import rotated, write_segy

BUDGET = 200_000


@pytest.fixture
def survey(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(memory, "_RESERVE", 0)
    values = np.random.default_rng(0).normal(size=(72, 60, 4)).astype("f4")
    write_segy(tmp_path / "in.sgy", values, transform=rotated())
    return values


def thin_to(output, **options):
    gpufault.process(gpufault.thin, "in.sgy", output, **options)
    return gpufault.read(output).data


def launches_on(card, device):
    return sum(used == device for _, used, _ in card.launches)


@pytest.mark.parametrize(
    ("output", "size"), [("out.npy", BUDGET), ("out.sgy", 7 * BUDGET), ("out.npy", 4 * BUDGET)]
)
def test_memory_bounds_the_device(card, survey, output, size):
    found = thin_to(output, memory=size, backend="cuda")
    np.testing.assert_array_equal(found, gpufault.thin(survey, backend="cpu"))
    assert size / 3 < card.peak <= size
    assert card.used < 2000  # the tables


@pytest.mark.parametrize("limit", ["capacity", "limit"])
def test_a_run_fits_beside_a_block_that_the_pool_cannot_free(card, survey, limit):
    setattr(card, limit, 3 * BUDGET)
    card.split = 3 * BUDGET // 2
    found = thin_to("out.npy", backend="cuda")
    np.testing.assert_array_equal(found, gpufault.thin(survey, backend="cpu"))
    assert card.refusals == 0


@pytest.mark.parametrize("resume", [False, True])
def test_a_block_that_is_refused_is_planned_again(card, survey, resume):
    card.capacity, card.largest = 3 * BUDGET, 3 * BUDGET // 2
    found = thin_to("out.npy", backend="cuda", resume=resume)
    np.testing.assert_array_equal(found, gpufault.thin(survey, backend="cpu"))
    assert card.refusals > 1
    assert sorted(os.listdir()) == ["in.sgy", "out.npy"]


def interrupt(stage, share):
    if share > 0.4:
        raise KeyboardInterrupt


def test_an_interrupted_run_gives_the_card_back_and_resumes(card, survey):
    card.capacity = 3 * BUDGET // 2
    with pytest.raises(KeyboardInterrupt) as kept:
        thin_to("out.npy", backend="cuda", progress=interrupt)
    assert kept.tb
    assert card.used == card.outside_pool
    found = thin_to("out.npy", backend="cuda", resume=True)
    np.testing.assert_array_equal(found, gpufault.thin(survey, backend="cpu"))


def test_an_interrupted_function_gives_the_card_back(card):
    section = gpufault.synthetic.make_volume((45, 51), faults=1).amplitude
    with pytest.raises(KeyboardInterrupt) as kept:
        gpufault.detect(section, progress=interrupt)
    assert kept.tb
    assert card.used == card.outside_pool


def test_records_go_up_and_down_once(card, survey, tmp_path):
    thin_to("out.sgy", memory=7 * BUDGET, backend="cuda")
    size = (tmp_path / "in.sgy").stat().st_size - 3600
    assert size <= sum(card.uploads) < 1.1 * size
    assert size <= sum(card.downloads) < 1.1 * size
    thin_to("expected.sgy", backend="cpu")
    assert (tmp_path / "out.sgy").read_bytes() == (tmp_path / "expected.sgy").read_bytes()


@pytest.mark.parametrize("rooms", [(99, 0), (0, 99), (0, 0)])
def test_a_strip_comes_back_from_wherever_it_waits(card, tmp_path, rooms):
    values, part = np.arange(24, dtype="f4").reshape(2, 3, 4), np.s_[1:2, 1:3, 0:4]
    backend, halos = gpufault._backends.select_backend("cuda"), HaloCache(*rooms, tmp_path)
    with backend.active():
        for _ in range(2):  # the room is free again
            held = halos.keep(backend.upload(values))
            assert (card.used >= values.nbytes, bool(halos._file)) == (rooms[0] > 0, not any(rooms))
            array, box = held(part)
            np.testing.assert_array_equal(array.get()[box], values[part])
            del held, array
    halos.close()


def test_a_survey_that_fits_goes_in_slabs_where_that_pays(card, survey, monkeypatch):
    def thinnings():
        card.launches.clear()
        found = thin_to("out.sgy", backend="cuda")
        np.testing.assert_array_equal(found, gpufault.thin(survey, backend="cpu"))
        return sum(name == "suppress_nonmaxima" for name, *_ in card.launches)

    assert thinnings() == 1
    monkeypatch.setitem(tiling._STEP_COSTS, True, 0)  # as it is beside a large survey's voxels
    assert thinnings() > 1
    assert sorted(os.listdir()) == ["in.sgy", "out.sgy"]


@pytest.mark.parametrize(("shape", "is_cut"), [((256,) * 3, False), ((1500, 2000, 500), True)])
def test_detect_takes_slabs_of_a_large_survey_only(shape, is_cut):
    work = Pass(tuple(detect()(shape)), ("faults",))
    assert (len(tiling.slabs_for_gpu(work, shape, 80 * 10**9, 0).steps) > 1) == is_cut


@pytest.mark.parametrize("has_nvrtc", [True, False])
def test_a_cluster_is_asked_for_its_cards(card, survey, has_nvrtc):
    from distributed import LocalCluster

    card.capacity, card.has_nvrtc = 3 * BUDGET, has_nvrtc
    options = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp"}
    with (
        LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster,
        warnings.catch_warnings(record=True, action="always") as said,
    ):
        found = thin_to("out.npy", scheduler=cluster.scheduler_address)
    np.testing.assert_array_equal(found, gpufault.thin(survey, backend="cpu"))
    assert (len(card.launches) > 5, card.refusals) == (has_nvrtc, 0)
    assert any("1 of the 1 workers the GPU is not" in str(one.message) for one in said) != has_nvrtc


def test_all_devices_share_the_work(card, survey):
    found = thin_to("out.npy", memory=BUDGET, devices="all")
    np.testing.assert_array_equal(found, gpufault.thin(survey, backend="cpu"))
    assert min(launches_on(card, 0), launches_on(card, 1)) > len(card.launches) / 4
    card.launches.clear()
    thin_to("out.npy", memory=BUDGET)
    assert launches_on(card, 0) == len(card.launches) > 0


def test_a_stop_reaches_every_card_and_the_run_resumes(card, survey):
    def stop(stage, share):
        if share > 0.3:
            raise KeyError

    with pytest.raises(KeyError):
        thin_to("out.npy", memory=BUDGET, devices=[1, 0], progress=stop)
    found = thin_to("out.npy", memory=BUDGET, resume=True)
    np.testing.assert_array_equal(found, gpufault.thin(survey, backend="cpu"))


def test_work_on_one_gpu_touches_no_other(card, survey, command):
    np.save("in.npy", gpufault.synthetic.make_volume((45, 51), faults=1, noise=0.1).amplitude)
    command("detect", "in.npy", "out.npy", "--devices", "1", "--surfaces", "out.txt")
    assert "match_curtains" in {name for name, *_ in card.launches}
    cupy.Device(1).use()
    thin_to("out.npy", memory=BUDGET)
    assert card.touched == {1}


def test_chunks_on_a_gpu_stay_there(card, survey):
    import dask.array

    cupy.Device(1).use()
    chunks = dask.array.from_array(survey, (30, 33, 2)).map_blocks(cupy.asarray, meta=survey)
    chunks = chunks.persist(scheduler="sync")
    card.uploads.clear(), card.downloads.clear()
    delayed = gpufault.attributes.sobel(chunks).to_delayed(optimize_graph=False)
    blocks = dask.compute(*delayed.flat, num_workers=3)
    assert max(card.uploads + card.downloads) < 40  # tables and sums
    assert card.touched == {block.device.id for block in blocks} == {1}
    found = np.empty(delayed.shape, object)
    for index, block in zip(np.ndindex(found.shape), blocks):
        found[index] = block.get()
    expected = gpufault.attributes.sobel(survey, backend="cpu")
    np.testing.assert_allclose(np.block(found.tolist()), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"devices": [2]}, "no GPU 2; this machine has 2"),
        ({"devices": "both"}, "a list of GPU numbers"),
        ({"devices": []}, "a list of GPU numbers"),
        ({"devices": "all", "backend": "cpu"}, "backend cpu"),
        ({"devices": "all", "scheduler": "tcp://127.0.0.1:1"}, "a worker for each"),
    ],
)
def test_a_wrong_choice_of_devices_is_named(card, survey, options, cause):
    with pytest.raises(gpufault.GpuFaultError, match=cause):
        thin_to("out.npy", **options)


def test_all_of_no_gpu_is_the_cpu(card, survey):
    card.status = 100
    np.testing.assert_array_equal(thin_to("out.npy", devices="all"), gpufault.thin(survey))
    with pytest.raises(gpufault.BackendError, match="no CUDA device"):
        thin_to("out.npy", devices=[0])
