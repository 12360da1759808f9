import csv
from collections import Counter
from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial import KDTree

import gpufault

from ..segy_fixtures import rotated, write_segy

HOSTILE = '=cmd|"/../x" </script><img src=x onerror=alert(1)>\n$a$'


def plane(dip, azimuth, shape=(60, 64, 68), bend=0.0):
    i, j, k = (axis - (n - 1) / 2 for axis, n in zip(np.indices(shape), shape))
    dip, azimuth = np.radians([dip, azimuth])
    outward, along = (
        i * np.cos(azimuth) + j * np.sin(azimuth),
        j * np.cos(azimuth) - i * np.sin(azimuth),
    )
    return np.exp(-((outward * np.sin(dip) - k * np.cos(dip) + bend * along**2) ** 2) / 2)


@pytest.fixture(scope="module")
def crossing():
    return np.maximum(plane(70, 10), 0.8 * plane(60, 120))


@pytest.fixture(scope="module")
def surfaces(crossing):
    return gpufault.extract_surfaces(crossing)


def assert_is_a_disc(surface):
    edges = Counter((t[n - 1], t[n]) for t in surface.triangles.tolist() for n in range(3))
    assert set(edges.values()) == {1}  # oriented, and no edge in three triangles
    border = [edge for edge in edges if edge[::-1] not in edges]
    following = dict(border)
    assert len(following) == len(border)
    vertex, steps = following[border[0][0]], 1
    while vertex != border[0][0]:
        vertex, steps = following[vertex], steps + 1
    assert steps == len(border)
    assert len(surface.vertices) - (len(edges) + len(border)) // 2 + len(surface.triangles) == 1
    assert len(np.unique(surface.triangles)) == len(surface.vertices)
    a, b, c = surface.vertices[surface.triangles.T]
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).min() > 0.01


@given(
    dip=st.floats(45, 90),
    azimuth=st.floats(0, 360),
    bend=st.floats(-0.01, 0.01),
    seed=st.integers(0, 99),
)
def test_every_mesh_is_an_oriented_disc(dip, azimuth, bend, seed):
    holes = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(40, 42, 44)), 3)
    attribute = plane(dip, azimuth, holes.shape, bend) * (holes > -0.7 * holes.std())
    found = gpufault.extract_surfaces(attribute, seed=seed, min_area=0, dip_degrees=(0, 90))
    assert found
    for surface in found:
        assert_is_a_disc(surface)


def test_crossing_faults_are_separate_and_measured(surfaces):
    assert surfaces[0].area >= surfaces[1].area
    first, second = sorted(surfaces, key=lambda surface: surface.azimuth_degrees)
    assert (first.dip_degrees, first.azimuth_degrees) == pytest.approx((70, 10), abs=1)
    assert (second.dip_degrees, second.azimuth_degrees) == pytest.approx((60, 120), abs=1)
    assert first.area == pytest.approx((plane(70, 10) > np.exp(-1 / 8)).sum(), rel=0.12)
    assert (first.confidence, second.confidence) == pytest.approx((0.96, 0.78), abs=0.04)


def test_filters_and_other_attributes(crossing, surfaces):
    def azimuths(attribute=crossing, **options):
        return sorted(
            round(s.azimuth_degrees, -1) for s in gpufault.extract_surfaces(attribute, **options)
        )

    assert (
        azimuths(dip_degrees=(65, 90))
        == azimuths(azimuth_degrees=(350, 40))
        == azimuths(min_confidence=0.9)
        == [10]
    )
    between = (surfaces[0].area + surfaces[1].area) / 2
    assert sorted(azimuths(min_area=between) + azimuths(max_area=between)) == [10, 120]
    assert (
        azimuths(200 - 100 * crossing, threshold=150, low_is_fault=True)
        == azimuths(error="hits")
        == [10, 120]
    )


def test_the_seed_decides_the_meshes(crossing, surfaces):
    with gpufault.use_threads(5):
        again, other = (gpufault.extract_surfaces(crossing, seed=seed) for seed in (0, 1))
    for a, b in zip(surfaces, again, strict=True):
        np.testing.assert_array_equal(a.vertices, b.vertices)
        np.testing.assert_array_equal(a.triangles, b.triangles)
    assert not np.array_equal(other[0].vertices, surfaces[0].vertices)


def test_a_section_gives_polylines(command):
    section = np.maximum(plane(70, 90, (1, 90, 80)), plane(65, 270, (1, 90, 80)))[0]
    lines = gpufault.extract_surfaces(section)
    assert sorted((round(s.azimuth_degrees), round(s.dip_degrees)) for s in lines) == [
        (90, 70),
        (270, 65),
    ]
    assert all(s.vertices.shape[1] == 2 and not len(s.triangles) and s.area > 75 for s in lines)
    np.save("section.npy", section)
    command("surfaces", "section.npy", "lines.vtu", "--number-volume", "numbers.npy")
    assert meshio.read("lines.vtu").cells[0].type == "line"
    assert "polylines" in command("surfaces", "section.npy", "lines.ply", fails=True)


@pytest.mark.parametrize("suffix", [".txt", ".sticks", ".ts", ".ply", ".obj", ".vtu"])
def test_no_fault_gives_an_empty_result_and_says_so(command, capsys, suffix):
    from gpufault._cli.main import main

    np.save("quiet.npy", np.zeros((20, 20, 20)))
    assert main(["surfaces", "quiet.npy", f"out{suffix}", "--quiet"]) == 0
    assert "no fault surface" in capsys.readouterr().err
    assert len(Path("out_table.csv").read_text().splitlines()) == 1


@pytest.mark.parametrize("transform", [rotated(35), rotated(200, -1)])
def test_exports_load_elsewhere_at_the_right_place(tmp_path, crossing, surfaces, transform):
    from resqpy import lines, model, surface

    survey = gpufault.read(
        write_segy(tmp_path / "in.sgy", crossing + 1, transform=transform, fields={109: 1200})
    )
    voxels = np.concatenate([s.vertices for s in surfaces])
    world = np.column_stack([voxels[:, :2] @ transform[:2] + transform[2], 1200 + 4 * voxels[:, 2]])

    def export(name):
        return gpufault.write_surfaces(tmp_path / name, surfaces, like=survey)

    for name in ("a.ply", "a.obj", "a.vtu"):
        mesh = meshio.read(*export(name))
        np.testing.assert_allclose(mesh.points, world, atol=0.01)
        np.testing.assert_array_equal(
            mesh.cells[0].data[: len(surfaces[0].triangles)], surfaces[0].triangles
        )

    project = model.new_model(str(tmp_path / "project.epc"))
    triangles, points = surface.Surface(
        project, tsurf_file=str(export("a.ts")[0])
    ).triangles_and_points()
    np.testing.assert_allclose(points, world[: len(points)], atol=0.01)
    np.testing.assert_array_equal(triangles, surfaces[0].triangles)

    sticks = lines.PolylineSet(project, charisma_file=str(*export("a.txt")))
    assert len(sticks.polys) > 20
    assert min(sticks.count_perpol) >= 2
    charisma = np.loadtxt(tmp_path / "a.txt", usecols=range(1, 6))
    np.testing.assert_allclose(
        np.loadtxt(*export("a.sticks"), usecols=(1, 2, 3), delimiter="\t"), charisma[:, 2:]
    )
    for points in (sticks.coordinates, charisma[:, 2:]):
        index = np.column_stack(
            [
                (points[:, :2] - transform[2]) @ np.linalg.inv(transform[:2]),
                (points[:, 2] - 1200) / 4,
            ]
        )
        assert ndimage.map_coordinates(crossing, index.T, mode="nearest").min() > 0.3
    assert abs(charisma[:, :2] - [100, 300] - index[:, :2]).max() < 0.51


def test_a_name_breaks_nothing(tmp_path, surfaces):
    for name in ("a.txt", "a.sticks", "a.ts", "a.csv"):
        gpufault.write_surfaces(tmp_path / name, surfaces, name=HOSTILE)
    assert {len(line.split()) for line in (tmp_path / "a.txt").read_text().splitlines()} == {8}
    assert {
        (line.count("\t"), line.count('"'))
        for line in (tmp_path / "a.sticks").read_text().splitlines()
    } == {(5, 2)}
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [row["name"][0].isalnum() for row in rows] == [True, True]
    assert float(rows[0]["area"]) == pytest.approx(surfaces[0].area, abs=1e-3)
    assert sorted(p.name for p in tmp_path.iterdir()) == [
        "a.csv",
        "a.sticks",
        "a.txt",
        "a_1.ts",
        "a_2.ts",
    ]


def test_the_geological_mesh_fills_the_volume_and_crowds_on_faults(crossing):
    mesh = gpufault.geological_mesh(crossing, nodes=1500)
    volumes = np.linalg.det(mesh.vertices[mesh.cells[:, 1:]] - mesh.vertices[mesh.cells[:, :1]]) / 6
    assert volumes.min() >= 0
    assert volumes.sum() == pytest.approx(59 * 63 * 67)
    tree = KDTree(np.argwhere(crossing > 0.7))
    near_nodes = (tree.query(mesh.vertices)[0] < 2).mean()
    near_voxels = (tree.query(np.argwhere(crossing >= 0)[::37])[0] < 2).mean()
    assert 2.5 * near_voxels < near_nodes < 0.85
