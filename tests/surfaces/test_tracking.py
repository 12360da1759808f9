"""A whole fault from a few picks."""

import gc
import weakref
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

import gpufault
from benchmarks.deep import large_pieces
from benchmarks.tracking import judged, stick_on
from gpufault._api.tracking import Tracker
from gpufault._core.boxes import InMemory
from gpufault._surfaces.meshing import triangle_normals
from gpufault.synthetic import make_imaged, make_volume

from ..lazy.test_open import Host
from ..segy_fixtures import rotated, write_segy
from ..workflow.test_run_files import Stop, midway, stop

K = np.array([12, 30, 50, 68])


def planar(shape=(56, 72, 80), throw=5.0, extent=np.inf):
    """Layers with one fault, at crossline 20 + i / 4 + k / 3, that dies out at inline `extent`."""
    i, j, k = np.indices(shape)
    random = np.random.default_rng(0)
    series = np.convolve(
        random.normal(size=400), np.sin(np.arange(11) * np.pi / 5.5) * np.hanning(11)
    )
    drop = throw * np.clip((extent - i) / 12, 0, 1) * (j > 20 + i / 4 + k / 3)
    layers = np.interp(k - drop + 0.05 * j + 60, np.arange(len(series)), series)
    return (layers / layers.std() + 0.15 * random.normal(size=shape)).astype("f4")


def stick(i):
    return np.c_[np.full(4, i), 20 + i / 4 + K / 3, K]


def off_the_plane(surface):
    i, j, k = surface.vertices.T
    return abs(j - 20 - i / 4 - k / 3)


def test_one_stick_gives_the_whole_plane(backend):
    surface = gpufault.track_fault(planar(), [stick(20)], "Main", backend=backend)
    assert surface.name == "Main"
    assert surface.area == pytest.approx(55 * 79 * np.linalg.norm([1, 1 / 4, 1 / 3]), 0.12)
    assert np.quantile(off_the_plane(surface), 0.95) < 1
    edges = np.sort(surface.triangles[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2), 1)
    assert len(surface.vertices) - len(np.unique(edges, axis=0)) + len(surface.triangles) == 1


def test_it_passes_through_the_picks():
    sticks = [stick(10), stick(40) + np.outer([0, 3, 0, 0], [0, 1, 0])]
    surface = gpufault.track_fault(planar(), sticks)
    corners = surface.vertices[surface.triangles]
    points = np.random.default_rng(0).dirichlet([1, 1, 1], 150) @ corners
    assert KDTree(points.reshape(-1, 3)).query(np.vstack(sticks))[0].max() < 1


def test_it_says_if_no_sheet_passes_through_the_picks():
    with pytest.warns(gpufault.DataWarning, match="A .* misses a pick"):
        gpufault.track_fault(
            planar(), [stick(10), stick(40), stick(10) + np.array([0, 12, 0])], "A"
        )


def test_it_stops_where_the_evidence_or_another_fault_does():
    assert 24 < gpufault.track_fault(planar(extent=32), [stick(8)]).vertices[:, 0].max() < 42
    wall = gpufault.Surface.from_sticks([[[36, j, -9], [36, j, 90]] for j in (0, 71)])
    surface = gpufault.track_fault(planar(), [stick(8)], ends_on=[wall])
    assert 28 < surface.vertices[:, 0].max() < 37


def test_it_says_if_the_picks_lie_on_the_fault_that_it_is_to_end_on():
    same = gpufault.Surface.from_sticks([stick(0), stick(50)])
    with pytest.warns(gpufault.DataWarning, match="A cannot grow, as its picks lie on a fault"):
        gpufault.track_fault(planar(), [stick(8)], "A", ends_on=[same])


def test_the_evidence_is_freed_as_soon_as_its_tracker_is():
    tracker = Tracker(InMemory(planar()), "cpu", None, ants=True)
    evidence = weakref.ref(tracker.ridge)
    gc.disable()
    try:
        tracker.track([stick(20)], "", (), lambda share: None)
        del tracker
        assert evidence() is None
    finally:
        gc.enable()


def test_a_surface_is_extended():
    part = gpufault.Surface.from_sticks([stick(20)[:2], stick(30)[:2]], name="Part")
    surface = gpufault.track_fault(planar(), part)
    assert (surface.name, surface.area > 15 * part.area) == ("Part", True)
    assert np.quantile(off_the_plane(surface), 0.95) < 1


def test_a_whole_fault_grows_no_further_nor_out_of_the_survey():
    amplitude = planar(extent=32)
    again = surface = gpufault.track_fault(amplitude, [stick(8)])
    for _ in range(3):
        again = gpufault.track_fault(amplitude, again)
    assert again.area == pytest.approx(surface.area, 0.06)
    assert again.vertices.min(0)[[0, 2]] == pytest.approx([-0.25, 0])
    assert again.vertices[:, 2].max() == pytest.approx(79)
    assert np.linalg.norm(triangle_normals(again.vertices, again.triangles), axis=1).min() > 1e-3


def test_a_section_gives_a_line():
    line = gpufault.track_fault(planar()[0], [stick(0)[1:3, 1:]])
    assert np.ptp(line.vertices[:, 1]) > 70
    assert abs(line.vertices[:, 0] - 20 - line.vertices[:, 1] / 3).max() < 1.5


@pytest.mark.slow
def test_major_faults_in_deep_noise():
    random, rows = np.random.default_rng(0), []
    for seed in range(8):
        made = make_imaged((48, 96, 112), faults="deep", migration_noise=0.4, seed=seed)
        for fault in large_pieces(made.labels):
            surface = gpufault.track_fault(made.amplitude, [stick_on(fault, random)])
            rows.append(judged(surface, fault, KDTree(np.argwhere(made.labels))))
    covered, areas, on_faults = np.transpose(rows)
    assert np.mean(covered) > 0.8
    assert np.average(on_faults, weights=areas) > 0.88


def test_a_lazy_survey_is_read_only_near_the_fault():
    near = planar(extent=40)
    source = Host(np.pad(near[:, :, ::2], ((0, 700), (0, 700), (0, 0)), "edge"))
    surface = gpufault.track_fault(gpufault.Survey.from_array(source), [stick(8) * [1, 1, 0.5]])
    assert surface.area > 1000
    assert source.count < 0.1 * np.prod(source.shape)


def test_it_can_be_cancelled_and_says_if_there_is_no_fault():
    with pytest.raises(Stop):
        gpufault.track_fault(planar(), [stick(20)], progress=midway(stop))
    with pytest.warns(gpufault.DataWarning, match="little sign of A"):
        surface = gpufault.track_fault(
            make_volume((56, 72, 80), faults=0).amplitude, [stick(20)], "A"
        )
    assert np.ptp(surface.vertices[:, 0]) < 30


@pytest.mark.parametrize(
    ("sticks", "cause"),
    [
        ([], "one or more"),
        ([stick(20)[:, 1:]], "picks are for a section"),
        ([stick(200)], "outside the data"),
        ([[[5, 5, 30], [40, 30, 30]]], "too flat"),
    ],
)
def test_picks_that_cannot_be_tracked(sticks, cause):
    with pytest.raises(gpufault.InputError, match=cause):
        gpufault.track_fault(planar(), sticks)


def test_the_command_tracks_each_named_fault_and_measures_its_throw(command):
    write_segy(Path("in.sgy"), planar(), transform=rotated())
    survey = gpufault.open("in.sgy")
    rows = np.c_[np.add(stick(20)[:, :2], [100, 300]), survey.to_world(stick(20))]
    Path("picks.txt").write_text(
        "".join("INLINE- {} {} {} {} {} Main 1\n".format(*r) for r in rows)
    )
    command("track", "in.sgy", "main.vtu", "--sticks", "picks.txt", "--inlines", "110:150")
    (surface,) = gpufault.read_surfaces("main.vtu", like=survey)
    assert (surface.name, Path("main_table.csv").exists()) == ("Main", True)
    assert np.ptp(surface.vertices[:, 0]) > 36
    assert np.quantile(off_the_plane(surface), 0.95) < 1
    assert np.nanmedian(surface.throw) == pytest.approx(5, abs=0.5)
