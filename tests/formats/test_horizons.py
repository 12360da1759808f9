from pathlib import Path

import numpy as np
import pytest

import gpufault

from ..segy_fixtures import rotated, write_segy

I, J = np.indices((60, 70))  # noqa: E741
LAYOUTS = {
    "xyz": "{x:.2f} {y:.2f} {z:.3f}",
    "lines": "{il} {xl} {z:.3f}",
    "both": "{il}\t{xl}\t{x:.2f}\t{y:.2f}\t{z:.3f}",
    "charisma": "INLINE :   {il} XLINE :   {xl}  {x:.2f}  {y:.2f}  {z:.3f}",
    "opendtect": '"Top A"\t{x:.2f}\t{y:.2f}\t{z:.3f}',
    "csv": "{x:.2f},{y:.2f},{z:.3f}",
}


def depth(i, j):
    return 20 + 0.1 * i + 0.15 * j


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    path, noise = (
        tmp_path_factory.mktemp("h") / "a.sgy",
        np.random.default_rng(0).random((60, 70, 50)),
    )
    return gpufault.read(write_segy(path, noise, transform=rotated(35), fields={109: 1200}))


@pytest.fixture
def saved(tmp_path, survey):
    def save(i, j, layout="xyz", head="", z_of=lambda z: z, like=survey):
        i, j = np.ravel(i), np.ravel(j)
        world = survey.to_world(np.transpose([i, j, depth(i, j)]))
        rows = zip(100 + i, 300 + j, *world[:, :2].T, z_of(world[:, 2]))
        lines = (LAYOUTS[layout].format(il=a, xl=b, x=x, y=y, z=z) for a, b, x, y, z in rows)
        (tmp_path / "h.txt").write_text(head + "\n".join(lines))
        return gpufault.read_horizon(tmp_path / "h.txt", like=like)

    return save


@pytest.mark.parametrize("rows", [10, 60])  # the larger takes the quick way
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_with_holes_and_nulls(saved, layout, rows):
    is_picked = (rows > I) & (np.hypot(I - 5, J - 30) > 3)

    def with_nulls(z):
        z[[3, -4]] = -999.25, 1e30
        return z

    found = saved(I[is_picked], J[is_picked], layout, "# from a tool\n", with_nulls)
    assert np.isnan(found[is_picked]).sum() == 2
    assert np.isnan(found[~is_picked]).all()
    assert np.nanmax(abs(found - depth(I, J))) < 0.01


@pytest.mark.parametrize(("factor", "words"), [(-1, "negative"), (1e-3, "in seconds")])
def test_other_units_are_converted_and_told_of(saved, factor, words):
    with pytest.warns(gpufault.DataWarning, match=words):
        assert abs(saved(I, J, z_of=lambda z: factor * z) - depth(I, J)).max() < 0.15


def test_what_does_not_fit_names_its_cause(saved, tmp_path, survey):
    with pytest.raises(gpufault.FileError, match=r"outside the survey.*1200 to 1396 ms.*units"):
        saved(I, J, z_of=lambda z: 2 * z)
    with pytest.raises(gpufault.FileError, match=r"in depth.*the survey in time"):
        saved(I, J, "csv", "X,Y,Z (m)\n")
    (tmp_path / "two.txt").write_text(
        "".join(f'"{n}" 110 {310 + j} 1300\n' for n in "AB" for j in range(9))
    )
    with pytest.raises(gpufault.FileError, match="several horizons"):
        gpufault.read_horizon(tmp_path / "two.txt", like=survey)
    with pytest.warns(gpufault.DataWarning, match="covers 50%"):
        saved(I[:30], J[:30])


@pytest.mark.parametrize("steps", [(4, 4), (8, 1), (2.3, 1.7)])
def test_sparse_picks_are_interpolated_but_not_their_holes(saved, steps):
    i, j = np.meshgrid(np.arange(0, 68, steps[0]), np.arange(0, 74, steps[1]))
    is_picked = np.hypot(i - 28, j - 36) > 13
    found, away = saved(i[is_picked], j[is_picked]), np.hypot(I - 28, J - 36)
    assert abs(found - depth(I, J))[away > 22].max() < 0.01
    assert np.isnan(found[away < 6]).all()


@pytest.mark.parametrize("kind", ["irap_binary", "irap_ascii", "zmap_ascii"])
def test_grids(tmp_path, survey, kind):
    import xtgeo

    x, y = np.meshgrid(*(c + 40 * np.arange(-80, 80) for c in rotated(35)[2]), indexing="ij")
    i, j = np.moveaxis((np.dstack([x, y]) - rotated(35)[2]) @ np.linalg.inv(rotated(35)[:2]), 2, 0)
    values = np.ma.masked_where(i < 20, 1200 + 4 * depth(i, j))
    grid = xtgeo.RegularSurface(160, 160, 40, 40, xori=x[0, 0], yori=y[0, 0], values=values)
    grid.to_file(tmp_path / "h.grd", fformat=kind)
    found = gpufault.read_horizon(tmp_path / "h.grd", like=survey)
    assert abs(found - depth(I, J))[25:].max() < 0.02
    assert np.isnan(found[:19]).all()


@pytest.mark.parametrize("part", [{"inlines": (110, 130)}, {"crosslines": (320, 320)}])
def test_a_part_of_the_survey(saved, survey, part):
    like = gpufault.read(survey._source.path, samples=(1240, 1300), **part)
    expected = depth(I, J)[10:31] if "inlines" in part else depth(I, J)[:, 20]
    np.testing.assert_allclose(saved(I, J, like=like), expected - 10, atol=0.01)


def test_the_command_detects_between_horizons(command, volume, faults):
    survey = gpufault.read(write_segy(Path("a.sgy"), volume.amplitude, transform=rotated()))
    i, j = np.indices(faults.shape[:2]).reshape(2, -1)
    np.savetxt("top.txt", survey.to_world(np.transpose([i, j, 0 * i + 29.5])))
    command("detect", "a.sgy", "f.npy", "--top", "top.txt", "--inlines", "110:140")
    gpufault.process(gpufault.detect, "a.sgy", "g.npy", top="top.txt", base=np.full((64, 72), 60))
    expected = gpufault.detect(survey.data, top=30)
    np.testing.assert_array_equal(np.load("f.npy"), expected[10:41])
    np.testing.assert_array_equal(np.load("g.npy"), expected * (np.arange(80) <= 60))
