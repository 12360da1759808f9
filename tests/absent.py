"""Skips a test, or a file of tests, when it asks for a library that is not installed."""

import inspect

import pytest

_LIBRARIES = {
    *("bruges", "dask", "distributed", "h5netcdf", "meshio", "obspy", "openzgy", "playwright"),
    *("plotly", "pyvista", "pyzgy", "resqpy", "segyio", "segysak", "shapely", "skimage"),
    *("xarray", "xtgeo", "zarr", "zfpy", "fastapi", "httpx", "uvicorn", "moto", "s3fs"),
}
_OURS = ("tests", "benchmarks", "gpufault")


class SkippingFinder:
    """It comes last among Python's finders, so it is asked only for what no other has found."""

    def find_spec(self, name, path, target=None):
        if name in _LIBRARIES and _importer() in _OURS:  # others may only be looking
            pytest.skip(f"{name} is absent", allow_module_level=True)


def _importer():
    frame = inspect.currentframe().f_back.f_back
    while (package := frame.f_globals.get("__name__", "").split(".")[0]).endswith(
        ("importlib", "importlib_external")
    ):
        frame = frame.f_back
    return package
