"""OpenVDS files, through their makers' package."""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

import numpy as np

from ..._core.boxes import Box, origin_of, shape_of, whole
from ..._core.errors import FileError, GpuFaultError
from ..geometry import Geometry, step_of
from ..options import ReadOptions, StoredVolume
from ..remote.places import local
from .arrays import open_labelled
from .extras import import_extra
from .labelled import Variable

if TYPE_CHECKING:
    from openvds import VDS, VolumeDataLayout

_MAGIC = b"HueDataStore"
_SYSTEM = "SurveyCoordinateSystem"
_STEPS = ("InlineSpacing", "CrosslineSpacing", "Origin")
_UNITS = {"m": "m", "ft": "ft", "ftUS": "ft", "dega": "degrees", "seca": "arcsec"}
_KIND_BYTE, _DEAD = 28, (2, 3)  # in the SEG-Y trace headers that an import keeps


def _api() -> ModuleType:
    return import_extra("openvds", "vds", "VDS files")


@contextmanager
def _opened(path: Path) -> Iterator["VDS"]:
    api = _api()
    try:
        with api.open(api.VDSFileOpenOptions(str(local(path)))) as file:
            yield file
    except (GpuFaultError, MemoryError):
        raise
    except Exception as error:  # it has its own types
        raise FileError(f"{path} is damaged or not VDS: {error}") from None


class _Samples:
    """The first channel, slowest axis first. Dead traces are NaN, as they are in SEG-Y."""

    dtype = np.dtype(np.float32)

    def __init__(self, path: Path, layout: "VolumeDataLayout") -> None:
        self._path, self.ndim = path, layout.getDimensionality()
        self.shape = tuple(map(layout.getDimensionNumSamples, reversed(range(self.ndim))))
        self.chunks = (2 ** int(layout.getLayoutDescriptor().getBrickSize()),) * self.ndim
        self._has_nulls = layout.isChannelUseNoValue(0)
        self._channels = list(map(layout.getChannelName, range(layout.getChannelCount())))

    def __getitem__(self, box: Box) -> np.ndarray:
        with _opened(self._path) as file:
            read, traces = partial(self._read, file), box[:-1]
            values = read(box)
            if "Trace" in self._channels:
                values[read((*traces, slice(0, 1)), "Trace")[..., 0] == 0] = np.nan
            if "SEGYTraceHeader" in self._channels:
                kinds = read((*traces, slice(_KIND_BYTE, _KIND_BYTE + 2)), "SEGYTraceHeader")
                values[np.isin(kinds.sum(-1), _DEAD)] = np.nan
                if not values.any(-1).all():
                    values[~read((*traces, slice(0, self.shape[-1]))).any(-1)] = np.nan
        return values

    def _read(self, file: "VDS", box: Box, channel: str = "") -> np.ndarray:
        api, ends = _api(), (origin_of(box)[::-1], [part.stop for part in reversed(box)])
        how = {"replacementNoValue": np.nan if self._has_nulls else None}
        if channel:
            how = {
                "channel": self._channels.index(channel),
                "format": api.VolumeDataFormat.Format_U8,
            }
        if self.ndim == 2:
            how["dimensionsND"] = api.DimensionsND.Dimensions_01
        request = api.getAccessManager(file).requestVolumeSubset(*map(tuple, ends), **how)
        return request.data.reshape(shape_of(box))


def _check_index(path: Path) -> None:
    """OpenVDS takes an index that has been cut off for an empty one, and then gives zeros."""

    def unpacked(layout: str, position: int) -> tuple[int, ...]:
        file.seek(position)
        return struct.unpack(layout, file.read(struct.calcsize(layout)))

    with path.open("rb") as file:
        if file.read(len(_MAGIC)) != _MAGIC:
            raise ValueError("it does not start as one")
        try:
            table, layers, name_bytes = unpacked("<qii", 16)
            for n in range(layers):
                header = unpacked("<q6i", table + n * (32 + name_bytes))
                directory, chunks, _, per_page, _, entry_bytes, own_bytes = header
                pages = unpacked(f"<{-(-chunks // max(per_page, 1))}q", directory + 16 + own_bytes)
                if any(pages):
                    unpacked("b", max(pages) + per_page * (16 + entry_bytes) - 1)
        except (struct.error, OverflowError):
            raise ValueError("it is cut short") from None


def open_vds(path: Path, options: ReadOptions) -> StoredVolume:
    _check_index(path)
    with _opened(path) as file:
        layout, variables = _api().getLayout(file), {}
        if (count := layout.getDimensionality()) > 3:
            raise FileError(f"{path} has {count} axes, so it is pre-stack; stack it first")
        for axis in map(layout.getAxisDescriptor, reversed(range(count))):
            first, last = (
                float(str(np.float32(x))) for x in (axis.coordinateMin, axis.coordinateMax)
            )
            values = np.linspace(first, last, axis.numSamples).round(9)
            unit = (
                {} if axis.unit in ("", "unitless") else {"units": _UNITS.get(axis.unit, axis.unit)}
            )
            variables[axis.name] = Variable(values, (axis.name,), unit)
        variables["data"] = Variable(_Samples(path, layout), tuple(variables), {})
        is_placed = all(layout.isMetadataDoubleVector2Available(_SYSTEM, name) for name in _STEPS)
        steps = np.array([layout.getMetadataDoubleVector2(_SYSTEM, name) for name in _STEPS])
        xy_unit = _UNITS.get(layout.getMetadataString(_SYSTEM, "Unit"), "m")

    def placed(geometry: Geometry) -> Geometry:
        """x, y = [inline, crossline, 1] @ steps."""
        if not (is_placed and count == 3 and np.linalg.det(steps[:2])):
            return geometry
        i, j = geometry.inlines, geometry.crosslines
        lines = np.array([[step_of(i), 0, 0], [0, step_of(j), 0], [i[0], j[0], 1]])
        located = replace(geometry, transform=lines @ steps, xy_unit=xy_unit)
        return located.part(whole(located.lengths))

    return open_labelled(path, variables, {}, options, placed)
