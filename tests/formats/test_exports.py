"""Horizons and faults as other programs export them."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import Delaunay

import gpufault
from gpufault._formats.points import table

from ..segy_fixtures import rotated, write_segy
from . import exports

pytestmark = pytest.mark.filterwarnings("ignore::gpufault.DataWarning")
I, J = np.indices((21, 31))  # noqa: E741
TRUTH = 20 + 0.3 * I + 0.2 * J
IS_HOLE = np.hypot(I - 10, J - 14) < 4
PLANES = {"Alder": (6, 0.1), "Birch 2": (24, -0.15)}
GRIDS = {"irap": exports.irap, "zmap": exports.zmap, "cps": exports.cps}
WITH_UNITS = ["titled", "petrel", "earthvision", "openworks", "iesx", "landmark", "tsurf"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder, noise = (
        tmp_path_factory.mktemp("exports"),
        np.random.default_rng(0).random((21, 31, 50)),
    )
    path = write_segy(folder / "a.sgy", noise, transform=rotated(35), fields={109: 1200})
    time, depth = (
        gpufault.read(path),
        gpufault.read(path, depth=True, sample_interval=100, first_sample=0),
    )

    def read(function, content, like=time, name="export.dat", **options):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        options |= {"name": options.pop("which")} if "which" in options else {}
        return function(folder / name, like=like, **options)

    horizon, faults = partial(read, gpufault.read_horizon), partial(read, gpufault.read_surfaces)
    return SimpleNamespace(time=time, depth=depth, horizon=horizon, faults=faults, path=path)


def picks(survey, shift=0):
    world = survey.to_world(np.column_stack([I.ravel(), J.ravel(), TRUTH.ravel() + shift]))
    return np.column_stack([world, 1 + I.ravel()])


def horizon_text(survey, format, unit, sign=1, null=1e30, mark=","):
    """With the hole, unless it is a TSurf."""
    points, size = picks(survey), sign / exports.UNIT_SIZES[unit]
    if format in GRIDS:
        x, y = points[:, :2].min(0).round() - 40
        nodes = np.stack(
            np.meshgrid(x + 20 * np.arange(56), y + 20 * np.arange(56), indexing="ij"), 2
        )
        i, j = np.moveaxis((nodes - rotated(35)[2]) @ np.linalg.inv(rotated(35)[:2]), 2, 0)
        z = size * (survey.samples[0] + np.diff(survey.samples[:2]) * (20 + 0.3 * i + 0.2 * j))
        return GRIDS[format](np.where(np.hypot(i - 10, j - 14) < 4, np.nan, z), x, y, 20, null)
    points[:, 2] *= size
    if format == "tsurf":
        triangles = Delaunay(np.column_stack([I.ravel(), J.ravel()])).simplices
        return exports.tsurf(points * [1, 1, sign, 1], "Roof", unit, triangles, sign)
    if format == "iesx":  # its column for z is too narrow for a null
        return exports.iesx(points[~IS_HOLE.ravel()], "Roof", unit)
    points[IS_HOLE.ravel(), 2] = null
    marks = {"mark": mark} if format in ("plain", "titled") else {}
    return getattr(exports, format)(points, "Roof", unit, **marks)


def faults_text(survey, format, unit, sign=1, mark=","):
    texts = []
    for name, (start, run) in PLANES.items():
        voxels = np.array(
            [(i, start + run * k, k) for i in (2, 8, 14, 19) for k in (5, 15, 30, 44)]
        )
        points = np.column_stack([survey.to_world(voxels), np.repeat([1, 2, 3, 4], 4)])
        points[:, 2] /= exports.UNIT_SIZES[unit]
        if format == "tsurf":
            texts.append(
                exports.tsurf(points, name, unit, Delaunay(voxels[:, ::2]).simplices, sign)
            )
        else:
            marks = {"mark": mark} if format in ("titled", "kingdom") else {}
            texts.append(getattr(exports, format)(points * [1, 1, sign, 1], name, unit, **marks))
    head = {"titled": 1, "petrel": 10}.get(format, 0)
    return texts[0] + "".join(texts[1].splitlines(keepends=True)[head:])


def assert_is_the_horizon(found, has_hole=True):
    assert np.nanmax(abs(found - TRUTH)) < 0.15
    assert np.isfinite(found[np.hypot(I - 10, J - 14) > 6.5]).all()
    assert np.isnan(found[np.hypot(I - 10, J - 14) < 3]).all() == has_hole


def assert_are_the_faults(found, names=tuple(PLANES)):
    assert [surface.name for surface in found] == list(names)
    for surface, (start, run) in zip(found, PLANES.values()):
        i, j, k = surface.vertices.T
        assert abs(j - start - run * k).max() < 0.1
        assert [i.min(), i.max(), k.min(), k.max()] == pytest.approx([2, 19, 5, 44], abs=0.15)


def saved_as(text, saving):
    return text.replace("\n", saving[0]).encode(saving[1])


UNITS, SIGNS = st.sampled_from(list(exports.UNIT_SIZES)), st.sampled_from([1, -1])
MARKS = st.sampled_from([",", "\t", ";"])
NULLS = st.sampled_from([1e30, 0.1e31, -999.25, -9999.99, -99999.0, 9999900.0, -32767.0])
SAVINGS = st.sampled_from([("\n", "utf-8"), ("\r\n", "utf-8-sig"), ("\r\n", "utf-16")])
HORIZONS = [*GRIDS, "plain", "titled", "petrel", "earthvision", "openworks", "iesx", "tsurf"]
FAULTS = ["titled", "petrel", "iesx", "landmark", "kingdom", "tsurf"]


def survey_for(site, format, unit):
    """Feet and metres both fit this survey in depth, so a format that states neither has metres."""
    is_depth = unit in ("m", "ft")
    return (
        site.depth if is_depth else site.time,
        "m" if is_depth and format not in WITH_UNITS else unit,
    )


@settings(max_examples=120)
@given(st.sampled_from(HORIZONS), UNITS, SIGNS, NULLS, MARKS, SAVINGS)
def test_any_horizon(site, format, unit, sign, null, mark, saving):
    survey, unit = survey_for(site, format, unit)
    content = saved_as(horizon_text(survey, format, unit, sign, null, mark), saving)
    assert_is_the_horizon(site.horizon(content, survey), has_hole=format != "tsurf")


@settings(max_examples=80)
@given(st.sampled_from(FAULTS), UNITS, SIGNS, MARKS, SAVINGS)
def test_any_faults(site, format, unit, sign, mark, saving):
    survey, unit = survey_for(site, format, unit)
    text = faults_text(
        survey, format, unit, sign, mark.replace(";", " " if format == "kingdom" else ";")
    )
    assert_are_the_faults(site.faults(saved_as(text, saving), survey))


def cuts_of(content):
    """All through its header and its last rows, and some between."""
    return sorted(
        {
            *range(0, 330, 3),
            *range(0, len(content), len(content) // 15),
            *range(len(content) - 45, len(content)),
        }
    )


@pytest.mark.parametrize("format", HORIZONS)
def test_a_horizon_that_is_cut_is_refused_or_is_right_as_far_as_it_goes(site, format):
    text = horizon_text(site.time, format, "ms")
    for end in cuts_of(text):
        try:
            found = site.horizon(text[:end])
        except gpufault.FileError:
            continue
        if format in (*GRIDS, "openworks", "iesx", "tsurf"):
            assert end >= len(text) - 1
        elif text[:end].count("\n") > 16:  # fewer rows do not show how long a number is
            assert np.nanmax(abs(found - TRUTH)) < 0.15


@pytest.mark.parametrize("suffix", [".obj", ".ply", ".vtu", ".ts"])
def test_our_mesh_that_is_cut_is_refused(site, tmp_path, suffix):
    faults = site.faults(faults_text(site.time, "iesx", "ms"))[: 1 if suffix == ".ts" else 2]
    content = gpufault.write_surfaces(tmp_path / f"f{suffix}", faults)[0].read_bytes()
    for end in (end for end in cuts_of(content.rstrip()) if end):
        with pytest.raises(gpufault.FileError, match="no whole"):
            site.faults(content[:end], name=f"cut{suffix}")


def test_a_binary_irap_grid_with_a_turn_and_cut_short(site, tmp_path):
    import xtgeo

    (x, y), steps = rotated(35)[2], rotated(35)[:2]
    turn, flip = np.degrees(np.arctan2(*steps[0, ::-1])) % 360, int(np.sign(np.linalg.det(steps)))
    grid = xtgeo.RegularSurface(
        21,
        31,
        *np.hypot(*steps.T),
        xori=x,
        yori=y,
        values=1200 + 4 * TRUTH,
        rotation=turn,
        yflip=flip,
    )
    grid.to_file(tmp_path / "h.gri")
    content = (tmp_path / "h.gri").read_bytes()
    assert abs(site.horizon(content) - TRUTH)[1:-1, 1:-1].max() < 0.02
    for end in (50, len(content) // 3, len(content) - 6):
        with pytest.raises(gpufault.FileError, match="cut short"):
            site.horizon(content[:end])


def test_an_irap_grid_turns_about_its_own_point(site):
    text = horizon_text(site.time, "irap", "ms").split()
    x, y, z = float(text[4]), float(text[6]), np.array(text[19:], float).reshape(56, 56).T
    turned = exports.irap(np.rot90(z, -1), x, y, 20, angle=90.0, pivot=(x + 550, y + 550))
    assert_is_the_horizon(site.horizon(turned))


@pytest.mark.parametrize("format", ["earthvision", "openworks", "iesx", "titled", "tsurf"])
def test_the_other_domain_is_refused(site, format):
    with pytest.raises(gpufault.FileError, match=r"is in depth .* the survey in time"):
        site.horizon(horizon_text(site.time, format, "m"))
    with pytest.raises(gpufault.FileError, match=r"is in time .* the survey in depth"):
        site.horizon(horizon_text(site.time, format, "ms"), site.depth)


def test_petrels_unit_of_depth_does_not_make_z_a_depth(site):
    with pytest.warns(gpufault.DataWarning, match="unit of depth alone"):
        assert_is_the_horizon(site.horizon(horizon_text(site.time, "petrel", "m")))


def test_iesx_as_opendtect_writes_it(site):
    head, *records, _ = horizon_text(site.time, "iesx", "ms").splitlines()
    text = f"{head}\nSNAPPING PARAMETERS 5 0 1\n" + "EOD".join(
        f"{r}\n\t{r[38:47]}\n" for r in records
    )
    assert_is_the_horizon(site.horizon(text + "EOD"))


@pytest.mark.parametrize("format", ["openworks", "iesx", "columns"])
def test_one_of_several_horizons(site, format):
    roof, floor = picks(site.time), picks(site.time, 9)
    if format == "columns":
        rows = np.column_stack([roof[:, :3], floor[:, 2], 1e30 + floor[:, 2]])
        text = "X,Y,Roof,Floor,Amplitude\n" + "".join("{},{},{},{},{}\n".format(*r) for r in rows)
    else:
        write = getattr(exports, format)
        text = write(roof, "Roof", "ms") + write(floor * [1, 1, 1e-3, 1], "Floor", "s")
    for name, cause in ((None, "several horizons"), ("Wall", "no horizon 'Wall'")):
        with pytest.raises(gpufault.FileError, match=f"{cause}.*'Roof', 'Floor'"):
            site.horizon(text, which=name)
    assert abs(site.horizon(text, which="Floor") - TRUTH - 9).max() < 0.15


def test_the_commands_take_horizons_by_name(command, site):
    texts = (exports.iesx(picks(site.time, n), name, "ms") for n, name in ((-9, "A"), (9, "B")))
    Path("h.dat").write_text("".join(texts))
    words = "detect", site.path, "f.npy", "--top", "h.dat", "--base", "h.dat", "--top-name", "A"
    assert "choose one with --base-name" in command(*words, fails=True)
    command(*words, "--base-name", "B")
    Path("f.dat").write_text(faults_text(site.time, "iesx", "ms"))
    throw = "--amplitude", site.path, "--horizon", "h.dat", "--horizon-name", "B"
    command("surfaces", "f.dat", "f.txt", *throw)
    command("polygons", site.path, "p.geojson", "--surfaces", "f.txt", *throw[2:], "--crs", "23031")
    written = json.loads(Path("p.geojson").read_text())
    assert written["crs"]["properties"]["name"] == "urn:ogc:def:crs:EPSG::23031"
    assert [0 <= f["properties"]["confidence"] <= 1 for f in written["features"]] == [True, True]


@pytest.mark.parametrize(
    "is_more", [J % 10 == 0, (I < 13) & (J < 25), np.isin(I, (1, 9)), (I * J) % 7 == 3]
)
def test_more_picks_never_give_less(site, is_more):
    points = picks(site.time)[((I % 10 == 0) | is_more).ravel()]
    assert abs(site.horizon(exports.plain(points, "", "")) - TRUTH).max() < 0.01


@pytest.mark.parametrize(
    ("head", "row", "names"),
    [
        ("X,Y,Z,FaultID,Stick\n", "{x},{y},{z},{number},{stick}", "12"),
        ("X;Y;Z;Fault name;Stick;Survey name\n", "{x};{y};{z};F{number};{stick};a", ["F1", "F2"]),
        ("", "{x} {y} {z} {number} {stick}", "12"),
        ("", "S{stick}x {x} {y} {z} F{number} {stick}", ["F1", "F2"]),
    ],
)
def test_the_column_that_names_a_fault(site, head, row, names):
    cells = [line.split(",") for line in faults_text(site.time, "titled", "ms").splitlines()[1:]]
    rows = (
        row.format(x=x, y=y, z=z, stick=n, number=1 + (name != "Alder"))
        for _, x, y, z, n, name in cells
    )
    assert_are_the_faults(site.faults(head + "\n".join(rows)), names)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("GOCAD PLine 1\nHEADER {\n", "a GOCAD PLine"),
        ("ncols 4\nnrows 6\n", "an Esri ASCII grid"),
        ("2 -999\nA\nB\n#3D_GRIDNAME x\n", "WinPICS HAS"),
        (b"\x00\x00\x27\x0a" + bytes(96), "a shapefile"),
        (
            "100 300 5\n101 300 5\n101 304 5\n100 300 5\n999 999 999\n".replace(" 5", " 1300") * 2,
            "closed rings",
        ),
        (exports.cps(np.ones((3, 3)), 0, 0, 1, 1e30), "a CPS-3 grid"),
    ],
)
def test_what_holds_no_faults_is_refused_by_its_name(site, content, cause):
    with pytest.raises(gpufault.FileError, match=cause):
        site.faults(content)


def test_a_horizon_with_no_z_or_too_large(site, monkeypatch):
    rows = "".join(
        f"{100 + i} {300 + j} {x} {y}\n"
        for i, j, (x, y, *_) in zip(I.flat, J.flat, picks(site.time))
    )
    with pytest.raises(gpufault.FileError, match="no column for z"):
        site.horizon(rows)
    monkeypatch.setattr(table, "MOST_PLAIN_BYTES", 2**16)
    with pytest.raises(gpufault.FileError, match="GB that horizon points may take"):
        site.horizon(rows * 9)


@pytest.mark.parametrize("suffix", [".txt", ".sticks", ".ts", ".obj"])
def test_names_stay_as_written(site, tmp_path, suffix):
    faults = site.faults(faults_text(site.time, "iesx", "ms"))
    for names in (["F①", "F1"], ["№\uff11", "\uff26\uff11"], ["100 200", "①"]):
        named = [replace(fault, name=name) for fault, name in zip(faults, names)]
        gpufault.write_surfaces(tmp_path / f"f{suffix}", named)
        back = gpufault.read_surfaces(tmp_path / f"f{suffix}", like=site.time)
        assert [s.name.replace("_", " ") for s in back] == names


def test_faults_and_polygons_keep_their_place_or_are_refused(site, tmp_path):
    part = gpufault.read(site.path, inlines=(103, 118), crosslines=(302, 330), samples=(1208, 1390))
    elsewhere = rotated(35) + np.outer([0, 0, 1], [1e5, 0])
    other = gpufault.read(write_segy(tmp_path / "b.sgy", site.time.data, transform=elsewhere))
    faults = site.faults(faults_text(site.time, "iesx", "ms"), part)
    polygons = gpufault.fault_polygons(
        faults, site.horizon(horizon_text(site.time, "tsurf", "ms"), part)
    )
    for name, like in (("part", part), ("whole", site.time), ("own", None)):
        gpufault.write_polygons(tmp_path / f"{name}.pol", polygons, like=like)
        np.testing.assert_allclose(
            *(np.loadtxt(tmp_path / f"{n}.pol") for n in (name, "part")), atol=0.01
        )
    for write, shapes in ((gpufault.write_surfaces, faults), (gpufault.write_polygons, polygons)):
        with pytest.raises(gpufault.InputError, match="do not meet"):
            write(tmp_path / ("f.txt" if shapes is faults else "p.pol"), shapes, like=other)


@pytest.mark.parametrize(("code", "per_degree"), [(2, 3600), (3, 1)])
def test_a_survey_in_degrees(tmp_path, code, per_degree):
    steps = np.array([[2e-4, 1e-4], [-1e-4, 2e-4], [3.0, 58.0]])
    fields = {89: code, 71: -10000}
    path = write_segy(
        tmp_path / "a.sgy", np.ones((21, 31, 50)), transform=steps * per_degree * 100, fields=fields
    )
    survey = gpufault.read(path)
    fault = gpufault.Surface.from_sticks([[(i, 9.3, 2), (i, 14.3, 44)] for i in (2, 19)])
    for suffix in (".sticks", ".ts"):
        gpufault.write_surfaces(tmp_path / f"f{suffix}", [fault], like=survey)
        (back,) = gpufault.read_surfaces(tmp_path / f"f{suffix}", like=survey)
        assert abs(back.vertices[:, 1] - 9.3 - (back.vertices[:, 2] - 2) * 5 / 42).max() < 0.01
    gpufault.write_polygons(tmp_path / "p.json", gpufault.fault_polygons([back], TRUTH))
    ring = json.loads((tmp_path / "p.json").read_text())["features"][0]["geometry"]["coordinates"]
    assert abs(np.array(ring)[..., :2] - [3, 58]).max() < 0.01
