"""Zarr, MDIO, xarray and ZGY from other tools."""

import sys

import numpy as np
import pytest
import xarray
import zarr

import gpufault
from gpufault._core.boxes import batches_of, shape_of
from gpufault._formats.options import ReadOptions
from gpufault._formats.volumes import open_volume

from ..segy_fixtures import cube, rotated, write_segy

pytestmark = pytest.mark.filterwarnings("error::gpufault.DataWarning")
DATA = cube()
XY = np.moveaxis(np.indices((5, 6)), 0, -1) @ rotated()[:2] + rotated()[2]


def labelled(names=("iline", "xline", "twt"), units="ms", step=4.0):
    axes = (100 + np.arange(5), 300 + np.arange(6), step * np.arange(7))
    array = xarray.DataArray(DATA.copy(), dict(zip(names, axes)), name="seismic")
    array[names[2]].attrs["units"] = units
    return array.assign_coords(cdp_x=(names[:2], XY[..., 0]), cdp_y=(names[:2], XY[..., 1]))


def assert_true(survey, unit="ms"):
    np.testing.assert_allclose(survey.data, DATA, atol=1e-4)
    assert (survey.inlines[0], survey.crosslines[0], survey.unit) == (100, 300, unit)
    np.testing.assert_allclose(survey.to_world([[4, 5, 6]])[0], [*XY[4, 5], 24], atol=0.1)


@pytest.mark.parametrize(
    ("array", "unit"),
    [
        (labelled(("iline", "xline", "z"), "m").transpose("xline", "iline", "z"), "m"),
        (labelled().isel(iline=slice(None, None, -1)).transpose("twt", "iline", "xline"), "ms"),
        (labelled(("inline", "crossline", "time"), "s", 0.004), "ms"),
        (labelled(("inline", "crossline", "depth"), ""), "m"),
        (labelled(("inline", "cmp", "depth"), "feet").transpose("depth", "cmp", "inline"), "ft"),
    ],
)
def test_names_units_and_coordinates(tmp_path, array, unit):
    array.to_zarr(tmp_path / "a.zarr", consolidated=False)
    gpufault.write(tmp_path / "a.sgy", array)
    for name in ("a.zarr", "a.sgy"):
        assert_true(gpufault.read(tmp_path / name), unit)
    part = gpufault.read(tmp_path / "a.zarr", inlines=(101, 102), crosslines=(302, 305))
    np.testing.assert_array_equal(part.data, DATA[1:3, 2:])


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    "encoding",
    [
        {"dtype": "i2", "scale_factor": 0.5, "add_offset": 20.0, "_FillValue": -32768},
        {"_FillValue": -999.25},
    ],
)
def test_packed_values_are_decoded_as_xarray_does(tmp_path, version, encoding):
    array, path = labelled(), tmp_path / "a.zarr"
    array[1, 2] = np.nan
    array.to_zarr(path, consolidated=False, zarr_format=version, encoding={"seismic": encoding})
    np.testing.assert_array_equal(gpufault.read(path).data, array)
    raw = xarray.open_zarr(path, consolidated=False, mask_and_scale=False)["seismic"]
    np.testing.assert_allclose(gpufault.smooth(raw), gpufault.smooth(array), rtol=1e-4)


@pytest.mark.parametrize("part", [np.s_[2:, 1::2], np.s_[3, 1:], np.s_[::-1, :4]])
def test_our_store_keeps_its_place_when_xarray_crops_it(tmp_path, part):
    gpufault.write(tmp_path / "a.zarr", labelled())
    store = xarray.open_zarr(tmp_path / "a.zarr", consolidated=False).load().drop_encoding()
    store.isel(inline=part[0], crossline=part[1]).to_zarr(tmp_path / "b.zarr", consolidated=False)
    survey = gpufault.read(tmp_path / "b.zarr")
    last = survey.to_world([np.subtract(survey.data.shape, 1)])[0, :2]
    np.testing.assert_allclose(last, XY[survey.inlines[-1] - 100, survey.crosslines[-1] - 300])


@pytest.mark.filterwarnings("ignore:The data type")
def test_mdio(tmp_path):
    new = labelled(("inline", "crossline", "time"), "", 0.004).rename("amplitude").to_dataset()
    new["time"].attrs = {"unitsV1": {"time": "s"}}
    new["trace_mask"] = (("inline", "crossline"), np.ones((5, 6), bool))
    new.to_zarr(tmp_path / "new.mdio", consolidated=False)
    group = zarr.open_group(tmp_path / "new.mdio")
    group.create_array(
        "headers", shape=(5, 6), dtype=[("a", "i4")], dimension_names=["inline", "crossline"]
    )
    assert_true(gpufault.read(tmp_path / "new.mdio"))

    axes = {"inline": range(100, 105), "crossline": range(300, 306), "sample": range(0, 28, 4)}
    dimension = [{"name": name, "coords": list(axis)} for name, axis in axes.items()]
    old = zarr.open_group(tmp_path / "old.mdio", zarr_format=2, attributes={"dimension": dimension})
    old.create_array("data/chunked_012", data=DATA)
    survey = gpufault.read(tmp_path / "old.mdio")
    np.testing.assert_array_equal(survey.data, DATA)
    assert (survey.crosslines[0], survey.samples[-1]) == (300, 24)


def test_a_library_that_fails_to_import_is_named(tmp_path, monkeypatch):
    gpufault.write(tmp_path / "a.zarr", DATA)
    (tmp_path / "zarr.py").write_text("raise ValueError('numpy.dtype size changed')")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "zarr")
    with pytest.raises(gpufault.FileError, match=r"fails to import.*dtype size"):
        gpufault.read(tmp_path / "a.zarr")


def test_a_pass_reads_each_chunk_once(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", shape=(200, 900, 900), chunks=(64, 64, 64), dtype="f4")
    boxes = list(batches_of(open_volume(tmp_path / "a.zarr", ReadOptions())))
    assert all(part.start % 64 == 0 for box in boxes for part in box)
    assert sum(np.prod(shape_of(box)) for box in boxes) == 200 * 900 * 900


def test_pyzgy_reads_our_zgy(tmp_path, capfd):
    data = cube((70, 6, 7))
    source = write_segy(
        tmp_path / "in.sgy", data, transform=rotated(), inlines=range(100, 240, 2), fields={109: 8}
    )
    survey = gpufault.read(source)
    gpufault.write(path := tmp_path / "a.zgy", data, like=survey)
    part = gpufault.read(path, inlines=(220, 238), samples=(12, 20))
    np.testing.assert_array_equal(part.data, data[60:, :, 1:4])
    np.testing.assert_allclose(part.to_world([[0, 0, 0]]), survey.to_world([[60, 0, 1]]))
    assert capfd.readouterr() == ("", "")
    import pyzgy

    with pyzgy.open(str(path)) as file:
        np.testing.assert_array_equal(file.iline[238], data[-1])
        assert (file.xlines[0], file.samples[0]) == (300, 8)
        np.testing.assert_allclose(file.corners[3], [69, 5, 1] @ rotated(), atol=0.01)
    path.write_bytes(path.read_bytes()[:300])
    with pytest.raises(gpufault.FileError, match="damaged"):
        gpufault.read(path)


def mdio(path, array, **header):
    store = array.rename("amplitude").to_dataset()
    store.to_zarr(path, consolidated=False)
    kind, shape = [(name, "i2") for name in header or ["other"]], array.shape[:2]
    values = np.full(shape, np.array(tuple(header.values()) or 0, kind))
    zarr.open_group(path).create_array("headers", data=values, dimension_names=array.dims[:2])
    return gpufault.read(path)


@pytest.mark.filterwarnings("ignore:The data type")
def test_what_mdio_keeps_elsewhere_cuts_short_or_leaves_out(tmp_path):
    array = labelled(("inline", "crossline", "time"))
    assert mdio(tmp_path / "a.mdio", array, delay_recording_time=1000).samples[0] == 1000
    deep = labelled(("inline", "crossline", "depth"), "")
    deep["depth"] = (12.5 * np.arange(7)).astype("i4")
    np.testing.assert_array_equal(mdio(tmp_path / "b.mdio", deep).samples, 12.5 * np.arange(7))
    survey = mdio(tmp_path / "c.mdio", array.isel(inline=[4, 0, 1, 3]))
    assert survey.live.all(1).tolist() == [True, True, False, True, True]
    np.testing.assert_array_equal(survey.data[3:], DATA[3:])
    with pytest.raises(gpufault.FileError, match="'time' are not in even steps"):
        mdio(tmp_path / "d.mdio", array.isel(time=[0, 1, 2, 5]))


@pytest.mark.filterwarnings("ignore::UserWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("is_scaled", [False, True])
@pytest.mark.parametrize("name", ["a.seisnc", "a.zarr"])
def test_what_segysak_writes(tmp_path, name, is_scaled):
    source = write_segy(tmp_path / "in.sgy", DATA, transform=rotated())
    fields = {"dim_byte_fields": {"iline": 189, "xline": 193}}
    store = xarray.open_dataset(source, extra_byte_fields={"cdp_x": 181, "cdp_y": 185}, **fields)
    if is_scaled:
        store.segysak.scale_coords()
    if name.endswith("zarr"):
        store.to_zarr(tmp_path / name, consolidated=False)
    else:
        del store["data"].attrs["text"]  # h5netcdf cannot store its type
        store.to_netcdf(tmp_path / name, engine="h5netcdf")
    assert_true(gpufault.read(tmp_path / name))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_by_parts_and_packed(tmp_path, engine):
    packing = {"seismic": {"dtype": "i2", "scale_factor": 0.5, "_FillValue": -32768}}
    labelled().transpose("twt", "xline", "iline").to_netcdf(
        tmp_path / "a.nc", engine=engine, encoding=packing
    )
    assert_true(gpufault.read(tmp_path / "a.nc"))
    np.testing.assert_array_equal(
        gpufault.read(tmp_path / "a.nc", inlines=(101, 103)).data, DATA[1:4]
    )
    (tmp_path / "a.nc").write_bytes((tmp_path / "a.nc").read_bytes()[:200])
    with pytest.raises(gpufault.FileError, match=r"a\.nc"):
        gpufault.read(tmp_path / "a.nc")


def write_zgy(path, data=DATA, **options):
    from openzgy.api import SampleDataType, UnitDimension, ZgyWriter

    usual = {"zstart": 0, "zinc": 4, "zunitdim": "time", "zunitname": "ms", "zunitfactor": 0.001}
    usual |= {"hunitdim": "length", "hunitname": "m", "hunitfactor": 1.0, **options}
    usual |= {key: UnitDimension[usual[key]] for key in ("zunitdim", "hunitdim")}
    corners = XY[[0, -1, 0, -1], [0, 0, -1, -1]].tolist()
    lines = {"annotstart": (100, 300), "annotinc": (1, 1), "corners": corners}
    with ZgyWriter(
        str(path), size=data.shape, datatype=SampleDataType.float, **lines, **usual
    ) as file:
        file.write((0, 0, 0), data)
    return path


def test_zgy_units_go_by_their_factors(tmp_path):
    unnamed = {
        "zunitname": "",
        "zunitfactor": 1.0,
        "zinc": 0.004,
        "hunitname": "",
        "hunitfactor": 0.3048,
    }
    survey = gpufault.read(write_zgy(tmp_path / "a.zgy", **unnamed))
    assert_true(survey)
    assert survey._source.geometry.xy_unit == "ft"
    feet = {"zunitdim": "length", "zunitname": "m", "zunitfactor": 1.0, "hunitname": "ftUS"}
    survey = gpufault.read(write_zgy(tmp_path / "b.zgy", hunitfactor=1200 / 3937, **feet))
    assert survey.voxel_axes()[2, 2] == pytest.approx(4 / 0.3048)
    survey = gpufault.read(write_zgy(tmp_path / "c.zgy", zstart=100.1))
    gpufault.write(tmp_path / "c.sgy", survey.data, like=survey)
    assert gpufault.read(tmp_path / "c.sgy").samples[0] == pytest.approx(100.1, abs=1e-9)


def test_compressed_zgy(tmp_path, monkeypatch):
    from openzgy.api import ZgyCompressFactory
    from openzgy.impl import zfp_compress

    layers = gpufault.synthetic.make_volume((48, 48, 60), faults=0, noise=0.2).amplitude
    layers[np.add(*np.indices((48, 48))) < 26] = 0
    path = write_zgy(tmp_path / "a.zgy", layers, compressor=ZgyCompressFactory("ZFP", snr=30))
    data = gpufault.read(path).data
    assert data[layers == 0].any()
    with pytest.warns(gpufault.DataWarning, match="padding"):
        assert not (gpufault.detect(data) >= 0.5).any()
    monkeypatch.setattr(zfp_compress, "zfpy_ok", False)
    monkeypatch.setitem(sys.modules, "zfpy", None)
    with pytest.raises(gpufault.FileError, match=r"need zfpy.*gpufault\[zgy\]"):
        gpufault.read(path)


def test_heights_are_turned_over(tmp_path):
    import xarray

    values = np.random.default_rng(0).random((4, 5, 6)).astype("f4")
    heights = ("z", -10.0 * np.arange(6), {"positive": "up", "units": "m"})
    array = xarray.DataArray(values, {"z": heights}, ("inline", "crossline", "z"), "amplitude")
    for n, stored in enumerate([array, array[..., ::-1]]):
        stored.to_netcdf(tmp_path / f"{n}.nc", engine="h5netcdf")
        survey = gpufault.read(tmp_path / f"{n}.nc")
        np.testing.assert_array_equal(survey.data, values)
        np.testing.assert_array_equal(survey.samples, 10 * np.arange(6))
