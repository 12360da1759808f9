"""Zarr stores. Ours are groups that xarray opens too; docs/formats.md has the layout."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._core.boxes import Readable, axis_order, same
from .._core.errors import FileError
from .._version import __version__
from .arrays import ArrayVolume, choose_variable
from .geometry import Geometry, is_even
from .options import ReadOptions, StoredVolume

FORMAT_VERSION = 1
_CHUNK_TRACES = 64
_AXES = ("inline", "crossline", "sample")


def import_zarr() -> Any:
    try:
        import zarr
    except ImportError:
        raise FileError("Zarr stores need the zarr package; install gpufault[zarr]") from None
    return zarr


def open_zarr(path: Path, options: ReadOptions) -> StoredVolume:
    root = import_zarr().open(path, mode="r")
    if hasattr(root, "shape"):
        return ArrayVolume(path, partial(same, root), options)
    ours = dict(root.attrs.get("gpufault", {}))
    if ours.get("format_version", 1) > FORMAT_VERSION:
        raise FileError(
            f"{path} has format version {ours['format_version']}, and this gpufault reads up to "
            f"{FORMAT_VERSION}; upgrade gpufault"
        )
    arrays = dict(root.arrays())
    most = max((array.ndim for array in arrays.values()), default=0)
    names = [
        name for name, array in arrays.items() if array.ndim == most or name == options.variable
    ]
    array = arrays[choose_variable(path, sorted(names), options.variable)]
    dims = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    if not dims or array.ndim not in (2, 3):
        return ArrayVolume(path, partial(same, array), options)
    order = axis_order(dims)
    axes = [
        np.asarray(arrays[dims[a]][:]) if dims[a] in arrays else np.arange(array.shape[a])
        for a in order
    ]
    if ours:
        axes = [
            np.asarray(arrays[name][:]) if name in arrays else np.array(ours[name])
            for name in _AXES
        ]
    for name, axis in zip(_AXES[-len(axes) :], axes):
        if not is_even(axis):
            raise FileError(f"the {name} numbers of {path} do not rise in even steps; sort them")
    places = (None if ours.get(k) is None else np.array(ours[k]) for k in ("transform", "line_xy"))
    unit = ours.get("unit", "ms" if dims[order[-1]] in arrays else "samples")
    inlines, crosslines, samples = [np.zeros(1, int)] * (3 - len(axes)) + axes
    geometry = Geometry(inlines, crosslines, samples.astype(np.float64), unit, *places)
    return ArrayVolume(path, partial(same, array), options, order, geometry)


def write_zarr(path: Path, volume: Readable, geometry: Geometry, history: str) -> None:
    axes = dict(zip(_AXES, (geometry.inlines, geometry.crosslines, geometry.samples)))
    ours: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        "version": __version__,
        "history": history,
        "unit": geometry.unit,
        "transform": None if geometry.transform is None else geometry.transform.tolist(),
        "line_xy": None if geometry.line_xy is None else geometry.line_xy.tolist(),
    }
    if geometry.is_section:
        line = _AXES[len(geometry.inlines) > 1]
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
    for i in range(0, ni, side):
        for j in range(0, nj, side):
            box = (slice(i, min(i + side, ni)), slice(j, min(j + side, nj)), slice(0, nk))
            values = volume.read(box)
            data[box[geometry.is_section :]] = values[0] if geometry.is_section else values
