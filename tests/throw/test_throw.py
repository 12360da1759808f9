import csv
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import gpufault
from benchmarks.throw import is_right, right_throws, truth_at
from gpufault._api.surfaces import on_first_device
from gpufault._backends.cpu import CpuBackend
from gpufault._core.boxes import InMemory
from gpufault._throw import measuring
from gpufault.synthetic import make_imaged

from ..segy_fixtures import rotated, write_segy


def faulted(throw, azimuth=30, slope=0.0, shape=(56, 60, 110), run=0.3):
    """Amplitudes cut by a plane with this `throw(along, k)`, and a picture of the plane."""
    i, j, k = (axis - (n - 1) / 2 for axis, n in zip(np.indices(shape), shape))
    cos, sin = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))
    across, along = i * cos + j * sin, j * cos - i * sin
    side = across - run * k
    half = np.sign(side) * throw(along, k) / 2
    age = k - half - slope * (across - run * half)
    series = ndimage.gaussian_laplace(np.random.default_rng(0).normal(size=4000), 18)
    amplitude = np.interp(8 * age + 2000, np.arange(4000), series / series.std())
    return amplitude.astype("f4").squeeze(), np.exp(-(side**2) / 2).squeeze()


@pytest.fixture(scope="module")
def plain():
    amplitude, plane = faulted(lambda along, k: 6)
    return amplitude, gpufault.extract_surfaces(plane)


def throw_of(amplitude, surfaces, **options):
    (surface,) = gpufault.measure_throw(amplitude, surfaces, **options)
    return surface.throw


@pytest.mark.parametrize("shape", [(56, 60, 110), (1, 70, 160)])
@pytest.mark.parametrize(
    ("throw", "azimuth", "slope"),
    [(5, 30, 0), (-5, 250, 0.5), (24, 100, -0.4), (-17, 300, 0), (0, 70, 0.9)],
)
def test_the_throw_is_that_between_the_layers_ends(throw, azimuth, slope, shape):
    azimuth = azimuth if shape[0] > 1 else 90 + 180 * (azimuth > 180)
    amplitude, plane = faulted(lambda along, k: throw, azimuth, slope, shape)
    surfaces = gpufault.extract_surfaces(plane)
    found = throw_of(amplitude, surfaces)
    assert surfaces[0].throw is None
    assert found.shape == (len(surfaces[0].vertices),)
    assert np.mean(abs(found - throw) < 1) > 0.85


def test_a_long_fault_is_measured_in_pieces_that_agree():
    def throw(along, k):
        return 12 + 9 * np.sin(along / 70) + k / 20

    amplitude, plane = faulted(throw, 0, shape=(40, 450, 72))
    (surface,) = gpufault.measure_throw(amplitude, gpufault.extract_surfaces(plane))
    _, along, k = (surface.vertices - (np.array(plane.shape) - 1) / 2).T
    assert np.mean(abs(surface.throw - throw(along, k)) < 1.2) > 0.9


@pytest.mark.parametrize("family", ["planar", "reverse"])
def test_on_detected_faults(family):
    """Some of these faults have drag, which the truth counts as throw and the faces do not show."""
    right = []
    for seed in range(4):
        made = make_imaged((80, 80, 96), faults=family, seed=seed)
        surfaces = gpufault.extract_surfaces(gpufault.detect(made.amplitude))
        surfaces = gpufault.measure_throw(made.amplitude, surfaces)
        assert np.sign(np.nanmedian(surfaces[0].throw)) == (1 if family == "planar" else -1)
        right += list(right_throws(surfaces, made.labels, made.throw))
    assert np.mean(right) > 0.7


def test_every_backend_and_kind_of_array_agrees(plain, backend):
    import dask.array

    amplitude, surfaces = plain
    expected, shares = throw_of(amplitude, surfaces, backend="cpu"), []
    lazy = dask.array.from_array(amplitude, 30)
    found = throw_of(lazy, surfaces, backend=backend, progress=lambda _, s: shares.append(s))
    np.testing.assert_allclose(found, expected, atol=0.02)
    assert shares[-1] == 1


def test_tiles_and_batches_change_no_bit(plain, monkeypatch):
    amplitude, surfaces = plain
    expected = throw_of(amplitude, surfaces)
    monkeypatch.setattr(measuring, "_TILE_VOXELS", 9000)
    work = partial(measuring.ThrowMeasurement().run, InMemory(amplitude), surfaces * 2)
    for surface in on_first_device("cpu", None, 0, partial(work, report=lambda share: None)):
        np.testing.assert_array_equal(surface.throw, expected)


def test_units_gaps_and_spikes_do_little_harm(plain):
    amplitude, surfaces = plain
    random, damaged = np.random.default_rng(0), amplitude * 1e-15 + 3e-15
    damaged[random.random(amplitude.shape[:2]) < 0.2] = np.nan
    damaged[random.random(amplitude.shape) < 1e-4] = 1e9
    assert np.mean(abs(throw_of(damaged, surfaces) - 6) < 1) > 0.9


def test_what_cannot_be_told_is_nan(plain):
    amplitude, surfaces = plain
    noise = np.random.default_rng(0).normal(size=amplitude.shape)
    for blank in (noise, 0 * noise, 0 * noise - 999.25, np.nan * noise):
        assert np.isnan(throw_of(blank, surfaces)).all()
    depth = surfaces[0].vertices[:, 2]
    found = throw_of(np.where(np.arange(110) < 55, np.nan, amplitude), surfaces)
    assert np.isnan(found[depth < 25]).all()
    assert abs(found[depth > 65] - 6).max() < 1.5
    flat = replace(surfaces[0], vertices=surfaces[0].vertices * [1, 1, 0])
    assert np.isnan(throw_of(amplitude, [flat])).all()


def test_mistakes_are_named(plain):
    amplitude, surfaces = plain
    assert gpufault.measure_throw(amplitude, []) == []
    for arguments, message in (
        ((amplitude[0], surfaces), "3 axes"),
        ((amplitude[:, :, :40], surfaces), "outside"),
        ((amplitude, surfaces[0]), "a list"),
    ):
        with pytest.raises(gpufault.InputError, match=message):
            gpufault.measure_throw(*arguments)


def test_the_table_and_the_filter(command):
    import meshio

    amplitude, plane = faulted(lambda along, k: -6, azimuth=0, shape=(70, 50, 90))
    plane[60, :, :] = 1  # offsets nothing
    write_segy(Path("a.sgy"), amplitude, transform=rotated(35))
    write_segy(Path("f.sgy"), plane + 1e-6, transform=rotated(35))

    def table(*words):
        command("surfaces", "f.sgy", "t.csv", *words)
        return list(csv.DictReader(Path("t.csv").read_text().splitlines()))

    assert [row["median_throw"] for row in table()] == ["", ""]
    assert len(table("--amplitude", "a.sgy")) == 2
    (row,) = table("--amplitude", "a.sgy", "--min-throw", "8")
    assert list(row)[:9] == [
        *("number", "name", "area", "dip_degrees", "azimuth_degrees", "confidence"),
        *"xyz",
    ]
    assert (row["sense"], row["vertical_unit"]) == ("reverse", "ms")
    assert float(row["median_throw"]) == pytest.approx(24, abs=1)
    assert float(row["greatest_throw"]) == pytest.approx(25, abs=3)
    assert float(row["length"]) == pytest.approx(49 * np.hypot(*rotated(35)[1]), rel=0.06)
    assert float(row["height"]) == pytest.approx(4 * 89, rel=0.06)
    assert "--amplitude" in command("surfaces", "f.sgy", "t.csv", "--min-throw", "8", fails=True)
    assert "--surfaces" in command("detect", "a.sgy", "o.sgy", "--min-throw", "8", fails=True)
    command("detect", "a.sgy", "o.sgy", "--surfaces", "o.vtu", "--min-throw", "8")
    assert np.nanmedian(meshio.read("o.vtu").point_data["throw"]) == pytest.approx(-24, abs=1)


def test_meshes_carry_throw_numbers_and_precision_elsewhere(tmp_path, plain):
    import pyvista
    from resqpy import model, surface

    amplitude, surfaces = plain
    survey = gpufault.read(write_segy(tmp_path / "a.sgy", amplitude, transform=rotated(35)))
    surfaces = gpufault.measure_throw(amplitude, surfaces * 2)
    surfaces[0].throw[0] = np.nan
    world = survey.to_world(np.concatenate([s.vertices for s in surfaces]))
    throw = 4 * np.concatenate([s.throw for s in surfaces])
    numbers = np.repeat([1, 2], len(throw) // 2)

    def export(name, **options):
        return str(gpufault.write_surfaces(tmp_path / name, surfaces, like=survey, **options)[0])

    for mesh in (pyvista.read(export("a.vtu")), pyvista.read_meshio(export("a.ply"))):
        np.testing.assert_array_equal(mesh.points, world)
        np.testing.assert_array_equal([mesh["fault"], mesh["throw"]], [numbers, throw])
    origin = world[0, :2].round(-3)
    mesh = pyvista.read(export("b.ply", origin=origin))
    np.testing.assert_allclose(mesh.points + np.append(origin, 0), world, rtol=0, atol=1e-3)
    np.testing.assert_array_equal(mesh["TCoords"].T, [numbers, throw])
    mesh = pyvista.read(export("a.obj"))
    np.testing.assert_array_equal(mesh.points, world)
    assert set(mesh["GroupIds"]) == {0, 1}

    path, half = export("a.ts"), len(throw) // 2
    tsurf = surface.Surface(model.new_model(str(tmp_path / "p.epc")), tsurf_file=path)
    np.testing.assert_allclose(tsurf.triangles_and_points()[1], world[:half], rtol=0, atol=0.01)
    rows = [line.split() for line in Path(path).read_text().splitlines() if "PVRTX" in line]
    np.testing.assert_allclose([float(row[5]) for row in rows], [-99999, *throw[1:half]], atol=1e-3)


def test_launches_do_not_grow_with_the_faults(plain, monkeypatch):
    amplitude, surfaces = plain
    launch, launched = CpuBackend.launch, []
    monkeypatch.setattr(CpuBackend, "launch", lambda *given: launched.append(1) or launch(*given))
    assert len(gpufault.measure_throw(amplitude, surfaces * 20, backend="cpu")) == 20
    assert len(launched) == 4


@pytest.mark.slow
def test_a_major_faults_throw_is_right_or_unknown():
    rows = []
    for seed in range(20):
        made = make_imaged((56, 120, 160), faults="deep", migration_noise=0.5, seed=seed)
        found = gpufault.extract_surfaces(gpufault.detect(made.amplitude))
        for surface in gpufault.measure_throw(made.amplitude, found):
            is_on, throw, drag = truth_at(surface, made)
            verdicts = is_right(surface.throw, throw, drag), np.isnan(surface.throw)
            rows.append(np.transpose(verdicts)[is_on & (throw >= 25)])
    right, unknown = np.concatenate(rows).mean(0)
    assert right > 0.4
    assert 1 - right - unknown < 0.2


def stepped(throw, shape=(40, 80, 120)):
    """A fault at crossline 25 + k / 4, and a horizon that it cuts."""
    _, j, k = np.indices(shape)
    series = np.convolve(np.random.default_rng(0).normal(size=400), np.sin(np.arange(11) * 0.6))
    amplitude = np.interp(k - throw * (j > 25 + k / 4) + 150, np.arange(len(series)), series)
    sticks = [[[i, 25, 0], [i, 25 + 119 / 4, 119]] for i in (0, 39)]
    return amplitude, gpufault.Surface.from_sticks(sticks, "Main")


def horizon_with(step):
    return np.tile(np.clip(4 * (np.arange(80.0) - 25), 40, 40 + step), (40, 1))


def test_the_throw_is_tied_to_a_horizon():
    amplitude, surface = stepped(10)
    depths = surface.vertices[:, 2]
    with warnings.catch_warnings(action="error"):
        (tied,) = gpufault.measure_throw(amplitude, [surface], horizons=[horizon_with(12)])
    assert tied.throw[abs(depths - 46) < 6] == pytest.approx(12, abs=0.6)
    assert np.nanmedian(tied.throw[depths > 105]) == pytest.approx(10, abs=0.6)
    (blind,) = gpufault.measure_throw(0 * amplitude, [surface], horizons=[horizon_with(12)])
    assert blind.throw[abs(depths - 46) < 12] == pytest.approx(12, abs=0.6)
    assert np.isnan(blind.throw[depths > 80]).all()


def test_a_horizon_that_disagrees_wins_and_is_warned_of(command):
    amplitude, surface = stepped(4)
    with pytest.warns(gpufault.DataWarning, match=r"Main has 4\.0 samples where horizon 1 has 24"):
        (tied,) = gpufault.measure_throw(amplitude, [surface], horizons=[horizon_with(24)])
    depths = surface.vertices[:, 2]
    assert tied.throw[abs(depths - 52) < 15] == pytest.approx(24, abs=0.6)
    assert np.isnan(tied.throw[abs(depths - 87) < 6]).all()
    np.save("in.npy", amplitude), gpufault.write_surfaces("in.vtu", [surface])
    np.savetxt("top.txt", np.dstack([*np.indices((40, 80)), horizon_with(24)]).reshape(-1, 3))
    command("surfaces", "in.vtu", "out.csv", "--amplitude", "in.npy", "--horizon", "top.txt")
    (row,) = csv.DictReader(Path("out.csv").read_text().splitlines())
    assert float(row["greatest_throw"]) == pytest.approx(24, abs=0.6)
    assert float(row["throw_known"]) == pytest.approx(np.mean(~np.isnan(tied.throw)), abs=0.01)
    with pytest.raises(gpufault.InputError, match="each horizon"):
        gpufault.measure_throw(amplitude, [surface], horizons=horizon_with(24))


def test_a_fault_that_was_drawn_gets_a_confidence():
    surface = stepped(6)[1]
    real, false = (gpufault.measure_throw(stepped(x)[0], [surface])[0].confidence for x in (6, 0))
    assert real > 0.9
    assert false < real - 0.1
