"""One fault a surface, which ends where it should, with smooth sticks and a telling confidence."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial import KDTree

import gpufault
from benchmarks.blocks import faulted_blocks
from gpufault._surfaces import host_loops
from gpufault._surfaces.sticks import sticks_of

from .test_surfaces import assert_is_a_disc, plane

I, J, K = np.indices((60, 80, 70))  # noqa: E741


def ridge(distance, is_there=True):
    return np.exp(-(distance**2) / 2) * is_there


def table_of(surfaces, folder):
    (path,) = gpufault.write_surfaces(folder / "table.csv", surfaces)
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def sharpest_turn(surface):
    ((points, sticks, _),) = sticks_of([surface], 1)
    steps = np.diff(points, axis=0)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    cosines = (steps[1:] * steps[:-1]).sum(1)[sticks[2:] == sticks[:-2]]
    return np.degrees(np.arccos(cosines.min(initial=1).clip(-1, 1)))


@pytest.mark.parametrize("beyond", [-3.5, 0, 3])
def test_a_fault_ends_on_the_one_that_it_abuts(tmp_path, beyond):
    major, minor = (J - 25 - 0.4 * K) / 1.08, (J - 65 + 0.5 * K) / 1.12
    volume = np.maximum(ridge(major), ridge(minor, major > -beyond))
    found = gpufault.extract_surfaces(volume)
    assert [row["ends_on"] for row in table_of(found, tmp_path)] == ["", "fault_1"]
    assert_is_a_disc(found[1])
    _, (points, sticks, _) = sticks_of(found, 4)
    feet = points[np.diff(sticks, append=-1) != 0][1:-1]
    assert abs((feet[:, 1] - 25 - 0.4 * feet[:, 2]) / 1.08).max() < 1

    line = gpufault.extract_surfaces(volume[30])[1].vertices[-1]
    assert abs(line[0] - 25 - 0.4 * line[1]) < 0.8


def test_faults_that_cross_end_on_nothing(tmp_path):
    found = gpufault.extract_surfaces(np.maximum(plane(70, 10), plane(60, 120)))
    assert [row["ends_on"] for row in table_of(found, tmp_path)] == ["", ""]


def test_two_strands_and_opposite_dips_are_not_welded():
    strands = np.maximum(ridge(J - 30 - 0.2 * K, I < 38), ridge(J - 34.5 - 0.2 * K, I > 22))
    opposed = np.maximum(
        ridge(J - 40 - 0.15 * (K - 35), (I < 28) & (abs(K - 35) < 16)),
        ridge(J - 40 + 0.15 * (K - 35), (I > 32) & (abs(K - 35) < 16)),
    )
    for volume in (strands, opposed):
        found = gpufault.extract_surfaces(volume)
        assert [np.ptp(surface.voxels[:, 0]) < 40 for surface in found] == [True, True]


def test_sticks_are_smooth_and_lie_on_the_lines_asked_for(tmp_path):
    rough = ridge(J - 30 - 0.3 * K - 1.2 * np.sin(K / 2.2 + I / 5))
    (surface,) = gpufault.extract_surfaces(rough)
    assert sharpest_turn(surface) < 15
    (path,) = gpufault.write_surfaces(tmp_path / "a.txt", [surface], stick_spacing_lines=10)
    assert np.unique(np.loadtxt(path, usecols=1))[1:-1].tolist() == [10, 20, 30, 40, 50]


def test_a_fault_has_the_same_sticks_alone_as_among_others(monkeypatch):
    found = gpufault.extract_surfaces(np.maximum(plane(70, 10), plane(60, 120))) * 3
    monkeypatch.setattr("gpufault._surfaces.frames._VERTICES_AT_ONCE", 700)
    for surface, among in zip(found, sticks_of(found, 3), strict=True):
        (alone,) = sticks_of([surface], 3)
        np.testing.assert_allclose(among.points, alone.points, atol=1e-6)
        assert (among.axis, among.numbers.tolist()) == (alone.axis, alone.numbers.tolist())
    assert {sticks.axis for sticks in sticks_of(found, 3)} == {0, 1}


def test_slabs_leave_no_seam_in_the_crests(monkeypatch, backend):
    slanted = ridge((J - 0.9 * I + 0.2 * K) / 2.5)[:41, :40, :20]
    volume = slanted + 0.2 * np.random.default_rng(0).random(slanted.shape)
    whole = gpufault.extract_surfaces(volume, backend="cpu")
    monkeypatch.setattr("gpufault._api.clouds._TILE_VOXELS", 1)
    slabs = gpufault.extract_surfaces(volume, backend=backend)
    assert len(whole[0].voxels) > 300
    assert [s.voxels.tolist() for s in slabs] == [s.voxels.tolist() for s in whole]


def test_the_seed_does_not_change_the_list_on_field_data(data):
    faults = gpufault.detect(gpufault.read(data / "f3/f3_crop.sgy").data)
    first, second = (gpufault.extract_surfaces(faults, seed=seed) for seed in (0, 1))
    large = [surface for surface in first if len(surface.voxels) >= 1000]
    assert len(large) > 15
    for surface in large:
        assert any(np.array_equal(surface.voxels, other.voxels) for other in second)
    assert max(map(sharpest_turn, first)) < 45


@pytest.mark.slow
def test_confidence_tells_real_faults_from_false(tmp_path):
    real, false = [], []
    for seed in range(14):
        made = gpufault.synthetic.make_imaged(
            (64, 80, 96), features=("folds", "channels", "slumps"), noise=0.7, seed=900 + seed
        )
        found = gpufault.extract_surfaces(gpufault.detect(made.amplitude, preset="aggressive"))
        found, faults = (
            gpufault.measure_throw(made.amplitude, found),
            KDTree(np.argwhere(made.labels)),
        )
        for surface in found:
            is_real = np.mean(faults.query(surface.voxels)[0] <= 3) >= 0.5
            (real if is_real else false).append(surface.confidence)
    assert min(len(real), len(false)) >= 5
    assert np.mean(np.subtract.outer(real, false) > 0) > 0.8
    by_rank = sorted(table_of(found, tmp_path), key=lambda row: int(row["rank"]))
    assert np.diff([float(row["confidence"]) for row in by_rank]).max() <= 0


@pytest.mark.parametrize("flag", [("--min-confidence", 0.7), ("--min-median-throw", 2)])
def test_the_advised_filters_drop_a_plane_that_offsets_nothing(command, flag):
    amplitude, _, ridges = faulted_blocks((30, 0.3, 5))
    ridges[:, 75, 20:70] = 0.7
    np.save("a.npy", amplitude)
    np.save("f.npy", ridges)
    for more, count in (((), 2), (flag, 1)):
        command("surfaces", "f.npy", "t.csv", "--amplitude", "a.npy", *more)
        assert len(Path("t.csv").read_text().splitlines()) == 1 + count


def test_a_region_that_kept_no_voxel_does_not_stop_the_joining(monkeypatch):
    join_regions = host_loops.join_regions

    def with_an_empty_one(nodes, regions, *rest):
        smaller = min(regions, key=lambda region: len(region.voxels))
        emptied = [r._replace(voxels=r.voxels[:0]) if r is smaller else r for r in regions]
        return join_regions(nodes, emptied, *rest)

    faults = np.zeros((80, 40, 48), np.float32)
    faults[:40, 18], faults[44:, 22] = 1, 1  # one fault, which another has shifted
    assert len(gpufault.extract_surfaces(faults)) == 1
    monkeypatch.setattr(host_loops, "join_regions", with_an_empty_one)
    assert len(gpufault.extract_surfaces(faults, backend="numpy")) == 1
