"""Zarr stores. Ours are groups that xarray opens too; docs/formats.md has the layout."""

import warnings
from base64 import b64decode
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ..._core.boxes import Readable, boxes_of, whole
from ..._core.errors import FileError
from ..._version import __version__
from ..geometry import Geometry, step_of
from ..history import History
from ..options import ReadOptions, StoredVolume
from ..remote.places import Elsewhere, Url, attempted
from .arrays import open_labelled
from .extras import import_extra
from .labelled import AXES, Attributes, Variable

if TYPE_CHECKING:
    import zarr

FORMAT_VERSION = 1
_CHUNK_TRACES = 64


def import_zarr() -> ModuleType:
    return import_extra("zarr", "zarr", "Zarr stores")


def open_zarr(path: Path, options: ReadOptions) -> StoredVolume:
    return attempted(path, partial(_open, path, options))


def _open(path: Path, options: ReadOptions) -> StoredVolume:
    zarr = import_zarr()
    if isinstance(path, Url):
        root = zarr.open(path.with_secrets, mode="r", storage_options=path.own_options or None)
    elif isinstance(path, Elsewhere):
        raise FileError(f"a Zarr store is a folder, and cannot be read from {path}")
    else:
        root = zarr.open(path, mode="r")
    ours = dict(root.attrs.get("gpufault", {}))
    if ours.get("format_version", 1) > FORMAT_VERSION:
        raise FileError(
            f"{path} has format version {ours['format_version']}, and this gpufault reads up to "
            f"{FORMAT_VERSION}; upgrade gpufault"
        )
    variables = {"data": _variable(root)} if hasattr(root, "shape") else _variables(root, ours)
    place = partial(_placed, ours=ours) if ours else partial(_timed, variables=variables)
    volume = open_labelled(path, variables, root.attrs, options, place)
    if ours:
        volume.history = History.of_words(ours.get("history", ""), ours.get("version", ""))
    return volume


def _timed(geometry: Geometry, variables: dict[str, Variable]) -> Geometry:
    """MDIO counts its times from 0, and leaves the true start in the trace headers."""
    if "headers" not in variables or geometry.samples[0] != 0:
        return geometry
    headers = variables["headers"].values
    if "delay_recording_time" not in (fields := headers.dtype.names or ()):
        return geometry
    is_live = variables["trace_mask"].values[...] if "trace_mask" in variables else np.ones(1)
    first = headers[np.unravel_index(int(np.argmax(is_live)), headers.shape)]
    scalar = int(first["times_scalar"]) if "times_scalar" in fields else 1
    scalar = scalar if abs(scalar) in (10, 100, 1000, 10000) else 1
    start = int(first["delay_recording_time"]) * max(scalar, 1) / max(-scalar, 1)
    return replace(geometry, samples=geometry.samples + start)


def _variable(array: "zarr.Array") -> Variable:
    attrs = dict(array.attrs)
    dims = getattr(array.metadata, "dimension_names", None) or attrs.get("_ARRAY_DIMENSIONS", ())
    # xarray keeps the null in version 2's fill value, and in version 3 spells a float in base 64.
    if "_ARRAY_DIMENSIONS" in attrs and array.dtype.kind in "iuf" and array.metadata.fill_value:
        attrs.setdefault("_FillValue", array.metadata.fill_value)
    if isinstance(null := attrs.get("_FillValue"), str):
        attrs["_FillValue"] = (
            np.frombuffer(b64decode(null), "<f8") if null.endswith("=") else float(null)
        )
    return Variable(array, tuple(map(str, dims)), {**attrs.get("metadata", {}), **attrs})


def _variables(root: "zarr.Group", ours: Attributes) -> dict[str, Variable]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about MDIO's tables of headers
        variables = {name: _variable(array) for name, array in root.arrays()}
    if "dimension" in root.attrs and "data/chunked_012" in root:  # MDIO before version 1
        axes = {axis["name"]: np.array(axis["coords"]) for axis in root.attrs["dimension"]}
        variables = {name: Variable(values, (name,), {}) for name, values in axes.items()}
        variables["data"] = Variable(root["data/chunked_012"], tuple(axes), {})
    for name in AXES[:2]:
        if name in ours:
            variables.setdefault(name, Variable(np.array(ours[name][0]), (), {}))
    if "unit" in ours and (sample := variables.get("sample")):
        variables["sample"] = sample._replace(attrs={"units": ours["unit"], **sample.attrs})
    return variables


def _placed(geometry: Geometry, ours: Attributes) -> Geometry:
    """By line numbers, as another tool may have cropped the store and kept its attributes."""
    geometry = replace(geometry, xy_unit=ours.get("xy_unit", "m"))
    axes = geometry.inlines, geometry.crosslines
    i, j = (np.arange(len(axis)) for axis in axes)
    if "lines" in ours:
        i, j = ((axis - first) / step for axis, (first, step) in zip(axes, ours["lines"]))
    if ours.get("line_xy") is not None:
        xy, along = np.array(ours["line_xy"]), np.add.outer(i, j).ravel()
        return replace(
            geometry, line_xy=np.transpose([np.interp(along, np.arange(len(xy)), c) for c in xy.T])
        )
    if ours.get("transform") is None:
        return geometry
    steps = [step_of(i), 0, 0], [0, step_of(j), 0], [i[0], j[0], 1]
    placed = replace(geometry, transform=np.array(steps) @ ours["transform"])
    return placed.part(whole(placed.lengths))


def write_zarr(path: Path, volume: Readable, geometry: Geometry, history: History) -> None:
    axes = dict(zip(AXES, (geometry.inlines, geometry.crosslines, geometry.samples)))
    ours: dict[str, object] = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "history": " ".join(history.words),
        "unit": geometry.unit,
        "xy_unit": geometry.xy_unit,
        "lines": [
            [float(axis[0]), step_of(axis)] for axis in (geometry.inlines, geometry.crosslines)
        ],
        "transform": None if geometry.transform is None else geometry.transform.tolist(),
        "line_xy": None if geometry.line_xy is None else geometry.line_xy.tolist(),
    }
    if geometry.is_section:
        line = AXES[len(geometry.inlines) > 1]
        ours[line] = axes.pop(line).tolist()
    root = import_zarr().open_group(path, mode="w", attributes={"gpufault": ours})
    for name, values in axes.items():
        root.create_array(name, data=values, dimension_names=[name])
    ni, nj, nk = volume.shape
    side = max(min(_CHUNK_TRACES, int((2**21 / nk) ** 0.5)), 1)
    data = root.create_array(
        "data",
        shape=geometry.shape,
        chunks=(min(side, ni), min(side, nj), nk)[geometry.is_section :],
        dtype="f4",
        fill_value=np.nan,
        dimension_names=list(axes),
    )
    for box in boxes_of(volume.shape, side, side):
        values = volume.read(box)
        data[box[geometry.is_section :]] = values[0] if geometry.is_section else values
