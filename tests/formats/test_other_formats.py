import os
from pathlib import Path

import numpy as np
import pytest
import xarray
import zarr

import gpufault
from gpufault._formats.stores import arrays

from ..segy_fixtures import cube, rotated, write_segy

DATA = cube()


@pytest.fixture
def survey(tmp_path):
    return gpufault.read(
        write_segy(tmp_path / "in.sgy", DATA, transform=rotated(), fields={109: 500})
    )


@pytest.mark.parametrize(
    "stored", [DATA, np.asfortranarray(DATA), DATA.astype(">i2"), DATA[0], DATA[:, :1]]
)
def test_npy(tmp_path, stored, monkeypatch):
    monkeypatch.setattr(arrays, "_MAPPED_BYTES", 100)
    np.save(tmp_path / "a.npy", stored)
    np.testing.assert_array_equal(gpufault.read(tmp_path / "a.npy").data, stored.squeeze())
    part = gpufault.read(tmp_path / "a.npy", samples=(2, 4))
    gpufault.write(tmp_path / "b.npy", part.data, like=part)
    np.testing.assert_array_equal(np.load(tmp_path / "b.npy"), stored.squeeze()[..., 2:5])


def test_headerless_float32(tmp_path):
    DATA.transpose(2, 0, 1).astype(">f4").tofile(path := tmp_path / "a.dat")
    options = {"axis_order": "six", "byte_order": "big"}
    np.testing.assert_array_equal(gpufault.read(path, shape=(7, 5, 6), **options).data, DATA)
    with pytest.raises(gpufault.FileError, match="210 float32 values, not 245"):
        gpufault.read(path, shape=(7, 5, 7))
    with pytest.raises(gpufault.FileError, match="shape="):
        gpufault.read(path)
    gpufault.write(path, DATA)
    np.testing.assert_array_equal(np.fromfile(path, "<f4"), DATA.ravel())


@pytest.mark.parametrize("part", [{}, {"inlines": (102, 102)}, {"crosslines": (303, 303)}])
def test_zarr_keeps_the_geometry(tmp_path, survey, part):
    survey = gpufault.read(tmp_path / "in.sgy", **part)
    for _ in range(2):  # the second replaces the first
        gpufault.write(tmp_path / "a.zarr", survey.data, like=survey)
    again = gpufault.read(tmp_path / "a.zarr")
    gpufault.write(tmp_path / "b.sgy", again.data, like=again)
    point = [[1.5] * survey.data.ndim]
    for other in (again, gpufault.read(tmp_path / "b.sgy")):
        for name in ("data", "inlines", "crosslines", "samples", "unit"):
            np.testing.assert_array_equal(getattr(other, name), getattr(survey, name))
        np.testing.assert_allclose(other.to_world(point), survey.to_world(point), atol=0.02)
    opened = xarray.open_zarr(tmp_path / "a.zarr", consolidated=False)["data"]
    assert opened.equals(survey.to_xarray().reset_coords(drop=True))


def test_other_tools_zarr(tmp_path):
    zarr.save_array(tmp_path / "plain.zarr", DATA)
    np.testing.assert_array_equal(gpufault.read(tmp_path / "plain.zarr").data, DATA)
    coords = {"twt": 4.0 * np.arange(7), "iline": 10 + np.arange(5), "xline": np.arange(6)}
    array = xarray.DataArray(DATA.transpose(2, 0, 1), coords)
    array.to_dataset(name="seismic").to_zarr(tmp_path / "x.zarr", consolidated=False, zarr_format=2)
    gpufault.write(tmp_path / "x.sgy", array)
    for name in ("x.zarr", "x.sgy"):
        survey = gpufault.read(tmp_path / name)
        np.testing.assert_array_equal(survey.data, DATA)
        assert (survey.inlines[0], survey.samples[1]) == (10, 4)


def test_a_newer_store_is_refused(tmp_path):
    gpufault.write(tmp_path / "a.zarr", DATA)
    zarr.open_group(tmp_path / "a.zarr").attrs["gpufault"] = {"format_version": 2}
    with pytest.raises(gpufault.FileError, match="upgrade"):
        gpufault.read(tmp_path / "a.zarr")


def test_a_damaged_chunk_is_named(tmp_path):
    gpufault.write(tmp_path / "a.zarr", DATA)
    (tmp_path / "a.zarr/data/c/0/0/0").write_bytes(b"junk")
    with pytest.raises(gpufault.FileError, match="damaged"):
        gpufault.read(tmp_path / "a.zarr")


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.sgy", "a.zarr", "a.txt"])
@pytest.mark.parametrize("content", [b"", b"not seismic " * 999, None])
def test_unreadable_files(tmp_path, name, content):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    with pytest.raises(gpufault.FileError, match=name):
        gpufault.read(tmp_path / name)


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_writing_harms_nothing(tmp_path, survey, monkeypatch, link, request):
    if link is os.symlink:
        request.getfixturevalue("symlinks")
    link(tmp_path / "in.sgy", tmp_path / "link.sgy")
    (tmp_path / "notes.zarr").mkdir()
    (tmp_path / "notes.zarr/thesis.txt").touch()
    (tmp_path / "old.npy").write_bytes(b"old")
    before = {p: p.is_file() and p.read_bytes() for p in tmp_path.rglob("*")}
    for name, cause in {
        "in.sgy": "overwrite the input", "link.sgy": "overwrite the input", "no/a.sgy": "no folder",
        "notes.zarr": "not a file", "a.doc": "format",
    }.items():  # fmt: skip
        with pytest.raises(gpufault.FileError, match=cause):
            gpufault.write(tmp_path / name, DATA, like=survey)
    with pytest.raises(gpufault.InputError, match="shape"):
        gpufault.write(tmp_path / "a.sgy", DATA[1:], like=survey)

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(gpufault.FileError, match="No space left"):
        gpufault.write(tmp_path / "old.npy", DATA)
    assert {p: p.is_file() and p.read_bytes() for p in tmp_path.rglob("*")} == before


def test_a_store_of_format_version_1_still_opens():
    survey = gpufault.read(Path(__file__).parents[1] / "data" / "store-v1.zarr")
    np.testing.assert_array_equal(survey.data, np.arange(1, 25).reshape(2, 3, 4))
    assert (survey.inlines.tolist(), survey.crosslines[0], survey.unit) == ([100, 101], 300, "ms")
    np.testing.assert_allclose(survey.to_world([[1, 2, 3]]), [[605_025, 6_073_025, 512]])
