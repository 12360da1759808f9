"""Surfaces come back from every format, and from other people's files."""

import csv
import json
import tracemalloc
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
from scipy.spatial import KDTree

import gpufault
from benchmarks.blocks import faulted_blocks, measured_faults
from benchmarks.judges import points_on

from ..segy_fixtures import rotated, write_segy
from ..surfaces.test_surfaces import HOSTILE, assert_is_a_disc

SUFFIXES = [".txt", ".sticks", ".ts", ".ply", ".obj", ".vtu"]


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    amplitude, _, ridges = faulted_blocks((18, 0.25, 5), (70, -0.25, 8))
    path = tmp_path_factory.mktemp("model") / "a.sgy"
    survey = gpufault.read(
        write_segy(path, amplitude, transform=rotated(200, -1), fields={109: 1200})
    )
    return survey, measured_faults(amplitude, ridges)


def distance(a, b):
    """From the vertices of one to the other."""
    return KDTree(points_on(b, 12).reshape(-1, 3)).query(a.vertices)[0]


def named(surfaces, *names):
    return [replace(surface, name=name) for surface, name in zip(surfaces, names)]


@pytest.mark.parametrize("is_placed", [True, False])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_every_format_comes_back(tmp_path, model, suffix, is_placed):
    like, surfaces = model[0] if is_placed else None, named(model[1], "Grenseløs-2.b", "17")
    origin = (500_000, 6_000_000) if is_placed and suffix in (".ply", ".obj", ".vtu") else None
    gpufault.write_surfaces(tmp_path / f"f{suffix}", surfaces, like=like, origin=origin)
    back = gpufault.read_surfaces(tmp_path / f"f{suffix}", like=like)
    assert [surface.name for surface in back] == ["Grenseløs-2.b", "17"]
    for read, written in zip(back, surfaces):
        assert_is_a_disc(read)
        assert distance(read, written).max() < 1
        assert np.quantile(distance(written, read), 0.97) < 1
        assert read.azimuth_degrees == pytest.approx(written.azimuth_degrees, abs=1)
        if suffix in (".ts", ".ply", ".vtu"):
            np.testing.assert_allclose(read.throw, written.throw, atol=1e-3)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_no_surface_comes_back_as_none_and_map_coordinates_need_their_survey(
    tmp_path, model, suffix
):
    if suffix != ".ts":
        assert gpufault.read_surfaces(*gpufault.write_surfaces(tmp_path / f"e{suffix}", [])) == []
    path = gpufault.write_surfaces(tmp_path / f"f{suffix}", model[1], like=model[0])[0]
    with pytest.raises(gpufault.FileError, match="map coordinates; give its survey"):
        gpufault.read_surfaces(path)


@pytest.mark.parametrize("name", [HOSTILE, "# end_header }", "Fault 2", "INLINE- 1 2", "-1e3"])
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_name_stays_text(tmp_path, model, suffix, name):
    paths = gpufault.write_surfaces(
        tmp_path / f"f{suffix}", named(model[1], name, name), like=model[0]
    )
    first, second = gpufault.read_surfaces(tmp_path / f"f{suffix}", like=model[0])
    assert first.name != second.name
    assert [*filter(str.isalnum, first.name)] == [*filter(str.isalnum, name)]
    if suffix in (".ply", ".obj", ".vtu"):
        assert first.name == name.replace("\n", " ")
        assert len(meshio.read(*paths).points) == sum(len(s.vertices) for s in model[1])


def test_a_name_starts_no_formula_and_a_table_is_no_shape(tmp_path, model):
    (path,) = gpufault.write_surfaces(tmp_path / "t.csv", named(model[1], HOSTILE, "Main, west"))
    rows = list(csv.DictReader(path.read_text("utf-8").splitlines()))
    assert [row["name"][:6] for row in rows] == ["'=cmd|", "Main, "]
    with pytest.raises(gpufault.FileError, match="table of figures"):
        gpufault.read_surfaces(path)


def test_an_interpreters_sticks_are_joined_in_any_order_and_measured(tmp_path, model):
    def pick(i, k):
        return i, 14 + 0.25 * (k - 48) - 0.15 * (i - 28), k

    sticks = [
        [pick(i, k) for k in (10, 50, 85)][::way]
        for i, way in ((30, 1), (2, -1), (70, 1), (14, 1), (50, -1))
    ]
    sticks += [[pick(i, 40) for i in (5, 25, 45)], [(20, 60, 30)]]
    rows = [
        f'"West main" {x} {y} {z} {n} {m}'
        for n, stick in enumerate(sticks)
        for m, (x, y, z) in enumerate(model[0].to_world(stick))
    ]
    (path := tmp_path / "picks.dat").write_text("\r\n".join(rows))
    with pytest.warns(gpufault.DataWarning, match="1 sticks of a single point"):
        (fault,) = gpufault.read_surfaces(path, like=model[0])
    assert_is_a_disc(fault)
    assert abs(fault.vertices - np.transpose(pick(*fault.vertices.T[::2]))).max() < 0.01
    assert fault.area == pytest.approx(68 * 75 * 1.04, rel=0.02)
    (fault,) = gpufault.measure_throw(model[0].data, [fault])
    assert fault.name == "West main"
    assert np.nanmedian(fault.throw) == pytest.approx(5, abs=0.3)
    assert np.isnan(fault.throw[fault.vertices[:, 0] == 70]).all()


def test_another_tools_meshes(tmp_path):
    (tmp_path / "a.ts").write_text(
        "GOCAD TSurf 1\nHEADER {name:Big one}\nZPOSITIVE Elevation\nTFACE\nVRTX 5 0 0 -1\n"
        "VRTX 6 9 0 -1\nVRTX 7 0 2 -9\nTRGL 5 6 7\nTFACE\nATOM 8 6\nATOM 9 7\nVRTX 10 9 2 -9\n"
        "TRGL 8 9 10\nEND\n"
    )
    (tmp_path / "a.obj").write_text(
        "o Big one\nv 0 0 1\nv 9 0 1\nv 9 2 9\nv 0 2 9\nf -4/1 -3/1 -2/1 -1/1"
    )
    for name in ("a.ts", "a.obj"):
        (fault,) = gpufault.read_surfaces(tmp_path / name)
        assert_is_a_disc(fault)
        assert (fault.name, round(fault.area), round(fault.dip_degrees)) == ("Big one", 74, 76)


@pytest.mark.parametrize("suffix", [".ts", ".ply", ".vtu"])
def test_a_cut_off_file_is_refused(tmp_path, model, suffix):
    path = gpufault.write_surfaces(tmp_path / f"f{suffix}", model[1])[0]
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(gpufault.FileError, match="no whole"):
        gpufault.read_surfaces(path)


@pytest.mark.parametrize("suffix", [".txt", ".vtu"])
def test_a_sections_lines_come_back(tmp_path, model, suffix):
    section = gpufault.read(model[0]._source.path, inlines=(120, 120))
    lines = gpufault.extract_surfaces(gpufault.detect(section.data))
    (path,) = gpufault.write_surfaces(tmp_path / f"f{suffix}", lines, like=section)
    for read, line in zip(gpufault.read_surfaces(path, like=section), lines, strict=True):
        np.testing.assert_allclose(read.vertices[[0, -1]], line.vertices[[0, -1]], atol=0.05)


def test_merging_closes_the_gap_or_says_why_not(model):
    amplitude, _, ridges = faulted_blocks((44, 0.3, 5))
    halves = (
        ridges * (np.arange(56) < 22)[:, None, None],
        ridges * (np.arange(56) > 32)[:, None, None],
    )
    parts = named([measured_faults(amplitude, half)[0] for half in halves], "", "Main")
    whole = gpufault.merge_surfaces(parts)
    assert_is_a_disc(whole)
    assert whole.area == pytest.approx(gpufault.extract_surfaces(ridges)[0].area, rel=0.05)
    assert (whole.name, len(whole.voxels)) == ("Main", sum(len(part.voxels) for part in parts))
    assert np.nanmedian(whole.throw) == pytest.approx(5, abs=0.3)
    with pytest.warns(gpufault.DataWarning, match="no one sheet"):
        both = gpufault.merge_surfaces(model[1])
    assert both.area == pytest.approx(sum(surface.area for surface in model[1]))
    with pytest.raises(gpufault.InputError, match="one or more"):
        gpufault.merge_surfaces([])


def test_the_command_takes_a_file_of_surfaces(command, model):
    survey = model[0]._source.path
    gpufault.write_surfaces("f.txt", named(model[1], "A", "B"), like=model[0])
    assert "give --amplitude, or --like" in command("surfaces", "f.txt", "g.ts", fails=True)
    assert "overwrite the input" in command(
        "surfaces", "f.txt", "f.txt", "--like", survey, fails=True
    )
    summary = command(
        "surfaces",
        "f.txt",
        "g.ts",
        "--amplitude",
        survey,
        "--inlines",
        "110:140",
        "--number-volume",
        "n.npy",
        "--json",
    )
    assert json.loads(summary)["counts"]["surfaces"] == 2
    rows = list(csv.DictReader(Path("g_table.csv").read_text().splitlines()))
    assert sorted(row["name"] for row in rows if float(row["confidence"]) > 0.7) == ["A", "B"]
    assert sorted(float(row["median_throw"]) for row in rows) == pytest.approx([20, 32], abs=1.5)
    assert np.unique(np.load("n.npy")).tolist() == [0, 1, 2]
    assert distance(gpufault.read_surfaces("g.ts", like=model[0])[0], model[1][0]).max() < 1


def test_process_writes_surfaces(command, model):
    survey = model[0]._source.path
    gpufault.process(gpufault.detect, survey, ["f.sgy", "f.vtu", "f.csv"], name="F", min_area=900)
    gpufault.process(gpufault.extract_surfaces, "f.sgy", "g.vtu", min_area=900)
    with_throw, without = (gpufault.read_surfaces(f, like=model[0]) for f in ("f.vtu", "g.vtu"))
    assert [surface.name for surface in with_throw] == ["F_1", "F_2"]
    assert sorted(np.nanmedian(s.throw) for s in with_throw) == pytest.approx([5, 8], abs=0.4)
    np.testing.assert_array_equal(with_throw[0].vertices, without[0].vertices)
    with pytest.raises(gpufault.InputError, match="smooth does not give"):
        gpufault.process(gpufault.smooth, survey, "s.txt")


def test_sticks_within_a_tolerance(tmp_path):
    sticks = [[(i, 20 + 8 * np.sin(k / 60), k) for k in range(0, 241, 4)] for i in (0, 8)]
    fault = gpufault.Surface.from_sticks(sticks)
    (path,) = gpufault.write_surfaces(tmp_path / "f.txt", [fault], stick_tolerance_voxels=0.5)
    assert len(path.read_text().splitlines()) <= 3 * 7
    _, j, k = gpufault.read_surfaces(path)[0].vertices.T
    assert abs(j - 20 - 8 * np.sin(k / 60)).max() < 0.6
    assert np.ptp(k) > 239


def test_memory_grows_as_the_sticks_do():
    def peak(count):
        sticks = [[[n, 5, 0], [n, 6, 4]] for n in range(count)]
        tracemalloc.start()
        gpufault.Surface.from_sticks(sticks)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(10)
    assert peak(4000) < 12 * peak(400)
