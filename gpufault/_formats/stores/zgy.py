"""Petrel's ZGY files, through the OpenZGY that comes with pyzgy."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from ..._core.boxes import Box, Readable, boxes_of, origin_of, shape_of
from ..._core.errors import FileError, GpuFaultError, option
from ..geometry import METRES, Geometry, step_of
from ..options import ReadOptions, StoredVolume
from ..paths import explained
from ..remote.places import local
from .arrays import with_time_axis
from .extras import import_extra
from .labelled import known_unit

_BRICK = 64
_LONGEST_STEP = 0.1  # seconds; no seismic is sampled so coarsely
_CORNERS = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]])
_UNITS = {
    "ms": ("time", 0.001),
    **{name: ("length", metres) for name, metres in METRES.items()},
    "degrees": ("arcangle", np.pi / 180),
    "arcsec": ("arcangle", np.pi / 648_000),
    "samples": ("unknown", 1.0),
}
"""Each with its dimension, and its size in SI units."""


def _api() -> ModuleType:
    return import_extra("openzgy.api", "zgy", "ZGY files")


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    api = _api()
    with explained("read", path):
        try:
            with api.ZgyReader(str(local(path))) as file:
                yield file
        except (OSError, MemoryError, GpuFaultError):
            raise
        except Exception as error:  # the library checks little, and fails in many ways
            if "compress" in str(error).lower():
                import_extra("zfpy", "zgy", f"compressed ZGY files, such as {path},")
            raise FileError(f"{path} is damaged or not ZGY: {error!r}") from error


def _unit(dimension: str, name: str, size: float) -> tuple[str, float] | None:
    """Ours, and how many of those make one. `size` is in SI units, and outranks the name."""
    named = known_unit(name)
    ours = {unit: si for unit, (kind, si) in _UNITS.items() if kind == dimension != "unknown"}
    if not ours or not size > 0 or (named and size == 1):
        return named or (("m", 1.0) if dimension == "length" else None)
    # The US survey foot is a foot too: at 2 parts in a million, converting would move the survey.
    same = next((unit for unit, si in ours.items() if abs(size / si - 1) < 1e-4), None)
    unit = same or next(iter(ours))
    return unit, 1.0 if same else size / ours[unit]


class ZgyVolume(StoredVolume):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        notes: list[str] = []
        with _opened(path) as file:
            lengths, kind = file.size, file.datatype.name
            starts, steps = (*file.annotstart, file.zstart), (*file.annotinc, file.zinc)
            starts, steps = (
                tuple(float(str(np.float32(x))) for x in some) for some in (starts, steps)
            )
            corners = np.array(file.corners)
            vertical = _unit(file.zunitdim.name, file.zunitname, file.zunitfactor)
            lateral = _unit(file.hunitdim.name, file.hunitname, file.hunitfactor)
            (unit, factor), (xy_unit, xy_factor) = vertical or ("ms", 1.0), lateral or ("m", 1.0)
            is_unnamed_second = vertical == ("ms", 1000) and not known_unit(file.zunitname)
            if is_unnamed_second and steps[2] > _LONGEST_STEP:
                factor = 1.0  # a factor that was never set is 1, too
        if not all(steps):
            remedy = option("sample_interval")
            notes.append(f"it has no step for its lines or its samples; 1 was used ({remedy})")
        self._flips = tuple(axis for axis, step in enumerate(steps) if step < 0)
        axes = [np.sort(a + (b or 1) * np.arange(n)) for a, b, n in zip(starts, steps, lengths)]
        inlines, crosslines = (a if (a % 1).any() else a.astype(np.int64) for a in axes[:2])
        geometry = Geometry(
            inlines, crosslines, np.round(factor * axes[2], 9), unit, xy_unit=xy_unit
        )
        i, j, _ = (abs(_CORNERS - np.less(steps, 0)) * np.subtract(lengths, 1)).T
        if corners.any():
            distinct = np.unique(i * lengths[1] + j, return_index=True)[1]
            geometry = geometry.located(
                i[distinct], j[distinct], xy_factor * corners[distinct], notes
            )
        super().__init__(path, with_time_axis(geometry, options), options)
        self.notes, self.details = notes, {"format": f"ZGY, {kind}"}
        self.grain = (1, 1) if self.geometry.is_section else (_BRICK, _BRICK)

    def read_stored(self, box: Box) -> np.ndarray:
        start = [
            length - part.stop if axis in self._flips else part.start
            for axis, (part, length) in enumerate(zip(box, self.whole.lengths))
        ]
        values = np.zeros(shape_of(box), np.float32)
        with _opened(self.path) as file:
            file.read(start, values)
        return np.ascontiguousarray(np.flip(values, self._flips))


def check_geometry(path: Path, geometry: Geometry) -> None:
    _api()
    if geometry.is_section:
        raise FileError(f"{path} would hold a section, and ZGY is for volumes; use .sgy")


def write_zgy(path: Path, volume: Readable, geometry: Geometry) -> None:
    api, units = _api(), {}
    for prefix, name in (("z", geometry.unit), ("h", geometry.xy_unit)):
        dimension, size = _UNITS[name]
        units[f"{prefix}unitdim"] = api.UnitDimension[dimension]
        units[f"{prefix}unitname"], units[f"{prefix}unitfactor"] = name, size
    lines = geometry.inlines, geometry.crosslines
    corners = geometry.to_world(_CORNERS * np.subtract(geometry.lengths, 1))[:, :2]
    with api.ZgyWriter(
        str(path),
        size=geometry.lengths,
        datatype=api.SampleDataType.float,
        zstart=float(geometry.samples[0]),
        zinc=geometry.sample_interval,
        annotstart=tuple(float(axis[0]) for axis in lines),
        annotinc=tuple(map(step_of, lines)),
        corners=corners.tolist(),
        **units,
    ) as file:
        for box in boxes_of(volume.shape, _BRICK, _BRICK):
            file.write(origin_of(box), np.nan_to_num(volume.read(box), posinf=0, neginf=0))
