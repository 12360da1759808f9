"""Volumes, parts and surfaces are matched by where they are."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import gpufault
from benchmarks.blocks import faulted_blocks
from gpufault._formats.options import ReadOptions
from gpufault._formats.volumes import open_beside, open_volume
from gpufault.synthetic import make_volume

from ..segy_fixtures import cube, rotated, write_segy

DATA, PLACE = cube((6, 7, 8)), rotated()
MADE = make_volume((40, 44, 56), faults=2, noise=0.1, seed=1)


def beside(tmp_path, data=DATA, part=None, **layout):
    """Another file, as it lies on the grid of one with DATA."""
    first = write_segy(tmp_path / "a.sgy", DATA, transform=PLACE)
    other = write_segy(tmp_path / "b.sgy", data, **{"transform": PLACE} | layout)
    volume = open_beside(open_volume(first, ReadOptions(**part or {})), other, "")
    return volume.read(tuple(map(slice, (0, 0, 0), volume.shape)))


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def moved(i, j):
    return np.vstack([PLACE[:2], [i, j, 1] @ PLACE])


@pytest.mark.parametrize(
    ("layout", "cause"),
    [
        ({"inlines": range(500, 506), "transform": moved(400, 0)}, "do not meet.*inlines 500"),
        ({"inlines": range(500, 506), "transform": None}, "do not meet"),
        ({"fields": {109: 1000}}, "do not meet.*1000 to 1028"),
        ({"fields": {109: 2}}, "different grids"),
        ({"fields": {117: 8000}, "binary": {3217: 8000}}, "different grids"),
        ({"inlines": range(100, 112, 2), "transform": None}, "different grids"),
    ],
)
def test_one_shape_is_not_enough(tmp_path, layout, cause):
    with pytest.raises(gpufault.InputError, match=cause):
        beside(tmp_path, **layout)


def test_a_shifted_volume_is_placed_and_the_rest_is_missing(tmp_path):
    with pytest.warns(gpufault.DataWarning, match="covers only 58%"):
        found = beside(tmp_path, inlines=range(102, 108), transform=moved(2, 0), fields={109: 4})
    np.testing.assert_array_equal(found[2:, :, 1:], DATA[:-2, :, :-1])
    assert np.isnan(found[:2]).all()
    assert np.isnan(found[..., 0]).all()


def test_coordinates_outrank_line_numbers(tmp_path):
    with pytest.warns(gpufault.DataWarning, match="number their lines differently"):
        found = beside(tmp_path, DATA.swapaxes(0, 1), transform=PLACE[[1, 0, 2]])
    np.testing.assert_array_equal(found, DATA)
    with pytest.warns(gpufault.DataWarning, match="coordinates .* do not meet"):
        np.testing.assert_array_equal(beside(tmp_path, transform=moved(900, 0)), DATA)


@pytest.mark.parametrize(
    ("part", "box"),
    [
        ({"inlines": (102, 104), "samples": (8, 20)}, np.s_[2:5, :, 2:6]),
        ({"crosslines": (303, 303)}, np.s_[:, 3]),
    ],
)
def test_a_finer_or_larger_volume_serves_a_part(tmp_path, part, box):
    fine = {"fields": {117: 2000}, "binary": {3217: 2000}}
    np.testing.assert_array_equal(
        beside(tmp_path, DATA.repeat(2, 2), part, **fine).squeeze(), DATA[box]
    )


@pytest.fixture
def files(command):
    write_segy(Path("survey.sgy"), MADE.amplitude, transform=PLACE)
    command("detect", "survey.sgy", "faults.sgy")
    return gpufault.read("survey.sgy")


def test_every_command_pairs_by_axes(command, files):
    write_segy(Path("later.sgy"), MADE.amplitude, transform=PLACE, fields={109: 1000})
    for words in (
        ("surfaces", "faults.sgy", "a.txt", "--amplitude", "later.sgy"),
        ("view", "later.sgy", "a.html", "--faults", "faults.sgy"),
        ("train", "later.sgy", "a.json", "--labels", "faults.sgy"),
        ("score", "faults.sgy", "later.sgy"),
    ):
        assert "do not meet" in command(*words, fails=True)


def test_a_cropped_part_pairs_with_its_whole_survey(command):
    amplitude = faulted_blocks((24, 0.2, 5), shape=(48, 64, 72))[0].swapaxes(0, 1)
    write_segy(Path("survey.sgy"), amplitude, transform=PLACE)
    command("detect", "survey.sgy", "faults.sgy")
    command("detect", "survey.sgy", "part.sgy", "--inlines", "108:151", "--samples", "20:260")
    command("surfaces", "part.sgy", "a.csv", "--amplitude", "survey.sgy")
    assert float(rows_of("a.csv")[0]["median_throw"]) == pytest.approx(20, abs=2)
    command("view", "survey.sgy", "a.html", "--faults", "part.sgy")
    assert json.loads(command("score", "part.sgy", "faults.sgy", "--json"))["f1"] > 0.95


def test_bare_faults_take_the_amplitudes_geometry(command, files):
    np.save("faults.npy", gpufault.read("faults.sgy").data)
    for name in ("faults.npy", "faults.sgy"):
        command("surfaces", name, f"{name}.txt", "--amplitude", "survey.sgy")
    assert Path("faults.npy.txt").read_text() == Path("faults.sgy.txt").read_text() != ""


@pytest.mark.parametrize("verb", ["detect", "attribute"])
@pytest.mark.parametrize(
    ("flags", "box"),
    [(("--samples", "100:140"), np.s_[..., 25:36]), (("--inlines", "100:119"), np.s_[:20])],
)
def test_a_part_is_the_whole_run_cropped(command, files, verb, flags, box):
    command(verb, "survey.sgy", "all.npy")
    command(verb, "survey.sgy", "part.sgy", *flags)
    np.testing.assert_allclose(gpufault.read("part.sgy").data, np.load("all.npy")[box], atol=1e-5)


def test_a_part_far_inside_a_long_survey(command):
    np.save("in.npy", make_volume((24, 560, 48), faults=14, seed=2).amplitude)
    command("detect", "in.npy", "all.npy")
    command("detect", "in.npy", "part.npy", "--crosslines", "250:330", "--surfaces", "part.csv")
    part, whole = np.load("part.npy") >= 0.5, np.load("all.npy")[:, 250:331] >= 0.5
    assert whole.sum() > 1000
    assert gpufault.measures.score(part, whole, threshold=0.5).f1 > 0.99
    assert all(250 <= float(row["y"]) <= 330 for row in rows_of("part.csv"))


def test_an_xarray_is_followed_by_its_coordinates(files):
    rising = files.to_xarray()
    falling = rising.isel(inline=np.s_[::-1], sample=np.s_[::-1])
    faults = gpufault.detect(falling)
    assert faults.inline[0] == 139
    np.testing.assert_array_equal(faults[::-1, :, ::-1], gpufault.detect(rising))
    azimuths = (gpufault.fault_orientation(f)[1] for f in (faults, faults[::-1, :, ::-1]))
    np.testing.assert_array_equal(next(azimuths)[::-1, :, ::-1], next(azimuths))
    gpufault.write("out.sgy", falling, like=files)
    np.testing.assert_array_equal(gpufault.read("out.sgy").data, files.data)

    def centres(volume, name):
        gpufault.write_surfaces(name, gpufault.extract_surfaces(volume), like=files)
        return np.loadtxt(name, usecols=(1, 2, 5)).mean(0)

    expected = centres(gpufault.detect(files.data), "plain.txt")
    np.testing.assert_array_equal(centres(faults, "falling.txt"), expected)
    assert centres(faults.sel(inline=slice(139, 120)), "part.txt")[0] > 120


def test_surfaces_of_another_survey_are_refused(files):
    surfaces = gpufault.extract_surfaces(gpufault.detect(files.data))
    with pytest.raises(gpufault.InputError, match="outside the survey"):
        gpufault.write_surfaces(
            "a.txt", surfaces, like=gpufault.read("survey.sgy", inlines=(100, 115))
        )


def test_a_velocity_in_the_wrong_unit_or_of_no_use(command, files):
    assert "m/s" in command("surfaces", "faults.sgy", "a.csv", "--velocity", 2.5, fails=True)
    with pytest.warns(gpufault.DataWarning, match="in depth, so velocity= was not used"):
        gpufault.read("survey.sgy", depth=True).voxel_axes(velocity=2500)


@pytest.mark.parametrize("turn", [0, 90, 170])
def test_a_crooked_line_has_the_dip_and_the_heading_at_its_fault(command, turn):
    headings = np.radians(np.where(np.arange(160) < 80, 0, turn))
    xy = 100 * (12.5 * np.cumsum([np.cos(headings), np.sin(headings)], 1) + 500_000)
    faults = np.zeros((1, 160, 60), "f4")
    faults[0, 110 + np.arange(60) // 3, np.arange(60)] = 1
    fields = {181: lambda i, j: xy[0, j], 185: lambda i, j: xy[1, j]}
    write_segy(Path("line.sgy"), faults + 1e-3, fields=fields)
    command("surfaces", "line.sgy", "a.csv", "--velocity", 2400)
    (row,) = rows_of("a.csv")
    assert float(row["dip_degrees"]) == pytest.approx(np.degrees(np.arctan(3 * 4.8 / 12.5)), abs=1)
    assert float(row["azimuth_degrees"]) == pytest.approx((90 - turn) % 360, abs=1)
