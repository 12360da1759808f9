"""A function of a lazy array computes the part that is asked for."""

import math
import threading
import tracemalloc
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import gpufault
from gpufault import attributes
from gpufault._attributes.registry import ATTRIBUTES
from gpufault._core.boxes import InMemory
from gpufault._runs import on_demand, spill
from gpufault.synthetic import make_imaged

from ..detection.test_detect import f1
from ..segy_fixtures import rotated, write_segy
from ..workflow.test_run_files import MODEL, Stop, midway, stop
from .test_open import Host, lazy


@pytest.fixture(scope="module")
def wide():
    return make_imaged((200, 216, 48), faults="dense", seed=1).amplitude


@pytest.fixture
def boxes(monkeypatch):
    """Those that have been computed."""
    computed, compute = [], on_demand.compute_box

    def noting(backend, stages, source, box, *rest):
        computed.append(box)
        return compute(backend, stages, source, box, *rest)

    monkeypatch.setattr(on_demand, "compute_box", noting)
    return computed


def test_parts_of_the_faults_are_those_of_the_whole(wide):
    whole = gpufault.detect(wide)
    for parts in (np.s_[70, 100, 130], np.s_[[(slice(None), j) for j in (0, 108, 215)]]):
        found = [gpufault.detect(lazy(wide))[part] for part in parts]
        assert f1(np.vstack(found), np.vstack([whole[part] for part in parts]) >= 0.5) > 0.98
    box = np.s_[70:134, 75:139, 9:]
    assert f1(gpufault.detect(lazy(wide))[box], whole[box] >= 0.5) > 0.98
    np.testing.assert_array_equal(gpufault.detect(lazy(wide)), whole)


@pytest.mark.parametrize(
    "function",
    [
        *(getattr(attributes, name) for name in attributes.__all__),
        gpufault.smooth,
        gpufault.thin,
        gpufault.FaultClassifier.load(MODEL).predict,
        lambda x: gpufault.fault_orientation(attributes.variance(x))[0],
        lambda x: attributes.chaos(gpufault.smooth(x, steps=1)),
    ],
)
def test_every_function_is_lazy(wide, function):
    source, box = Host(wide[:, :48, :24]), np.s_[97:105, 11:40]
    result = function(gpufault.Survey.from_array(source).data)
    assert (type(result), source.count) == (gpufault.LazyArray, 0)
    whole = function(wide[:, :48, :24])
    assert np.quantile(abs(result[box] - whole[box]), 0.999) <= 1e-3 * np.ptp(whole)


def test_the_ants_are_scaled_by_the_whole_survey(wide):
    attribute = (
        attributes.variance(wide[:, :40]) * np.linspace(0.2, 2, 200, dtype="f4")[:, None, None]
    )
    track = partial(gpufault.track_ants, turns=3)
    found, whole = track(lazy(attribute), memory="6MB")[3:60], track(attribute)[3:60]
    assert np.linalg.norm(found - whole) < 0.1 * np.linalg.norm(whole)


@pytest.mark.parametrize("options", [{"attribute": "variance"}, {"sections": "crosslines"}])
def test_detection_in_several_passes(wide, options):
    found, whole = (gpufault.detect(x, **options) for x in (lazy(wide[:, 60:120]), wide[:, 60:120]))
    assert f1(found[3:90], whole[3:90] >= 0.5) > 0.98


def test_a_section(wide):
    section = np.concatenate(wide[::25])
    assert (
        f1(gpufault.detect(lazy(section))[600:1200], gpufault.detect(section)[600:1200] >= 0.5)
        > 0.98
    )


def test_a_box_reads_only_its_surroundings():
    source = Host(np.broadcast_to(np.sin(np.arange(32, dtype="f4")), (4000, 4000, 32)))
    gpufault.detect(gpufault.Survey.from_array(source).data)[2000:2064, 1000:1064]
    assert source.count < 32 * (200**2 + 32 * 20**2 + 8 * 8**2)


@pytest.mark.parametrize("line", [96, 103])
def test_what_is_near_comes_from_the_cache_and_stays_the_same(wide, boxes, line):
    faults = gpufault.detect(lazy(wide))
    first = faults[line]
    faults[line + 1], faults[line - 1], faults[line, 50:60, 3]
    assert len(boxes) == 1
    np.testing.assert_array_equal(faults[60:140, 40:90][line - 60], first[40:90])


def test_going_through_the_lines_takes_ever_wider_blocks(wide, boxes):
    result = attributes.variance(lazy(wide))
    np.testing.assert_allclose(list(result), attributes.variance(wide), atol=1e-3)
    assert [box[0].stop for box in boxes] == [8, 24, 56, 120, 200]


def test_the_memory_bounds_the_cache(command, wide, boxes):
    np.save("in.npy", wide)
    for result in (
        attributes.envelope(lazy(wide), memory="4MB"),
        attributes.envelope(gpufault.open("in.npy", memory=4_000_000).data),
    ):
        np.testing.assert_array_equal(result[..., 5], attributes.envelope(wide)[..., 5])
        assert 1e6 < result._volume.results.cached_bytes <= 2e6
        boxes.clear()
        result[-1, -1]
        assert not boxes
        result[0, 0]
        assert boxes
    with pytest.raises(gpufault.InputError, match="for a lazy array"):
        attributes.envelope(wide, memory="4MB")


def test_the_memory_bounds_the_work_on_a_long_line(wide):
    amplitude = np.tile(wide[:112], (1, 5, 1))
    expected = gpufault.detect(lazy(amplitude), backend="cpu")[56]
    tracemalloc.start()
    try:
        line = gpufault.detect(lazy(amplitude), backend="cpu", memory="60MB")[56]
        assert 20e6 < tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()
    assert f1(line, expected >= 0.5) > 0.97


@pytest.mark.parametrize("has_disk", [True, False])
def test_tiles_that_leave_the_cache_are_kept_in_a_file(wide, boxes, monkeypatch, has_disk):
    monkeypatch.setattr(spill, "_SPARE_BYTES", 0 if has_disk else math.inf)
    plan, expected = ATTRIBUTES["envelope"].method(), attributes.envelope(wide)
    work = on_demand.OnDemand(plan, InMemory(wide), "cpu", 4_000_000, None, tile=32)
    counts = []
    for box in (np.s_[0:200, 0:216, 0:48], np.s_[5:190, 17:201, 3:40]):
        np.testing.assert_array_equal(work.read(0, box), expected[box])
        counts.append(len(boxes))
        assert 1e6 < work.cached_bytes <= 2e6
    assert (counts[1] == counts[0]) == has_disk


def test_two_results_share_their_work(faults, boxes):
    for found, whole in zip(*map(gpufault.fault_orientation, (lazy(faults), faults))):
        np.testing.assert_array_equal(found, whole)
    assert len(boxes) == 1


def test_threads_share_the_work(wide, boxes):
    result, whole = attributes.variance(lazy(wide)), attributes.variance(wide)
    lines = [n for n in (3, 99, 180) for _ in range(4)]
    with ThreadPoolExecutor(12) as pool:
        np.testing.assert_allclose(
            list(pool.map(result.__getitem__, lines)), whole[lines], atol=1e-3
        )
    assert len(boxes) == 3


def test_the_cache_answers_while_another_thread_computes(wide):
    is_busy, may_go_on = threading.Event(), threading.Event()

    def progress(stage, share):
        if threading.current_thread() is not threading.main_thread():
            is_busy.set()
            assert may_go_on.wait(60)
        elif is_busy.is_set():
            raise Stop

    result = attributes.variance(lazy(wide), progress=progress)
    first = result[3]
    with ThreadPoolExecutor(1) as pool:
        other = pool.submit(result.__getitem__, 150)
        assert is_busy.wait(60)
        np.testing.assert_array_equal(result[3], first)
        with pytest.raises(Stop):
            result[90]
        may_go_on.set()
        assert other.result().any()


def test_a_cancelled_slice_can_be_asked_for_again(volume, faults):
    result = gpufault.detect(lazy(volume.amplitude), progress=midway(stop))
    with pytest.raises(Stop):
        result[...]
    np.testing.assert_array_equal(result, faults)


def test_surfaces_come_from_a_lazy_result(volume, faults, monkeypatch):
    monkeypatch.setattr("gpufault._api.clouds._SLAB_VOXELS", 1)
    found, whole = map(
        gpufault.extract_surfaces,
        (gpufault.attributes.envelope(lazy(faults)), attributes.envelope(faults)),
    )
    assert [s.voxels.tolist() for s in found] == [s.voxels.tolist() for s in whole] != []


def test_the_throw_is_read_only_near_the_faults(volume, faults):
    surfaces = gpufault.extract_surfaces(faults)
    amplitude = np.pad(volume.amplitude, ((0, 700), (0, 700), (0, 0)), "edge")
    survey = gpufault.Survey.from_array(source := Host(amplitude))
    found, whole = (gpufault.measure_throw(x, surfaces) for x in (survey.data, amplitude))
    np.testing.assert_array_equal(*(np.hstack([s.throw for s in some]) for some in (found, whole)))
    assert source.count < 4 * volume.amplitude.size


def test_on_a_gpu_one_lazy_result_feeds_another(card, volume):
    amplitude = volume.amplitude[:24, :24, :32]
    found = gpufault.thin(attributes.variance(lazy(amplitude), backend="cuda"), backend="cuda")
    whole = gpufault.thin(attributes.variance(amplitude, backend="cpu"), backend="cpu")
    assert np.mean(abs(found[8:12] - whole[8:12]) > 1e-3) < 1e-3


@pytest.mark.parametrize(("flag", "line"), [("--inlines", 130), ("--crosslines", 330)])
def test_a_command_gives_one_line_as_in_the_whole_run(command, volume, faults, flag, line):
    write_segy(Path("in.sgy"), volume.amplitude, transform=rotated())
    more = [
        "--surfaces",
        "a.txt",
        "--dip-volume",
        "dip.sgy",
        "--velocity",
        2500,
        "--preview",
        "a.png",
    ]
    command("detect", "in.sgy", "whole.sgy", *more)
    dips, axis = gpufault.read("dip.sgy").data, int(flag == "--crosslines")
    command("detect", "in.sgy", "line.sgy", flag, f"{line}:{line}", *more)
    survey = gpufault.read("line.sgy")
    np.testing.assert_array_equal(survey.data, faults.take(30, axis))
    np.testing.assert_allclose(gpufault.read("dip.sgy").data, dips.take(30, axis), atol=1e-3)
    command("surfaces", "line.sgy", "b.txt", "--velocity", 2500)
    sticks = [np.loadtxt(name, usecols=(1, 2, 3, 4, 5, 7)) for name in ("a.txt", "b.txt")]
    np.testing.assert_allclose(*sticks, rtol=0, atol=0.05)
    command("view", "in.sgy", "a.html", flag, f"{line}:{line}")


def test_a_model_of_sections_still_takes_one_line_as_a_section(command, volume):
    np.save("in.npy", volume.amplitude)
    stored = MODEL.with_name("refiner-v1.npz")
    command("detect", "in.npy", "a.npy", "--inlines", "9:9", "--model", stored)
    model = gpufault.FaultRefiner.load(stored)
    np.testing.assert_array_equal(
        np.load("a.npy"), gpufault.detect(volume.amplitude[9], model=model)
    )
