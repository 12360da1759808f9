"""What the names, units, packing and coordinates of a labelled array mean.

Zarr, MDIO, xarray and segysak all come through here.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ..._core.errors import InputError
from ..geometry import METRES, Geometry, is_even

AXES = ("inline", "crossline", "sample")
_AXIS_NAMES = {
    **dict.fromkeys(("inline", "inlines", "iline", "ilines", "il", "inl"), 0),
    **dict.fromkeys(("crossline", "crosslines", "xline", "xlines", "xl", "crl"), 1),
    **dict.fromkeys(("sample", "samples", "time", "twt", "t", "depth", "z", "tvd", "tvdss"), 2),
}
_DEPTH_NAMES = ("depth", "tvd", "tvdss")
_XY_NAMES = (
    ("cdp_x", "cdp_y"),
    ("cdp-x", "cdp-y"),
    ("cdpx", "cdpy"),
    ("easting", "northing"),
    ("x", "y"),
)
_UNITS = {
    "ms|msec|milliseconds?": ("ms", 1.0), "s|sec|seconds?": ("ms", 1e3),
    "us|microseconds?": ("ms", 1e-3), "ns|nanoseconds?": ("ms", 1e-6),
    "m|met(er|re)s?": ("m", 1.0), "km|kilomet(er|re)s?": ("m", 1e3), "ft|feet|foot": ("ft", 1.0),
    "samples?": ("samples", 1.0), "arcsec": ("arcsec", 1.0), r"deg\w*": ("degrees", 1.0),
}  # fmt: skip


class Variable(NamedTuple):
    values: Any
    """An array, which may be lazy."""
    dims: tuple[str, ...]
    attrs: Mapping[str, Any]

    def load(self) -> np.ndarray:
        values = np.asarray(self.values[...])
        if values.dtype.kind == "m":
            return values / np.timedelta64(1, "ms")
        packing = Packing.of(self.attrs)
        has_gaps = values.dtype.kind == "f" or packing.scale != 1 or packing.offset
        return packing.unpack(values.astype(np.float64)) if has_gaps else values

    @property
    def unit(self) -> str:
        mdio = self.attrs.get("unitsV1")
        named = next(iter(mdio.values()), "") if isinstance(mdio, dict) else ""
        is_duration = self.values.dtype.kind == "m"
        return "ms" if is_duration else str(self.attrs.get("units", named))


@dataclass(frozen=True)
class Packing:
    """The CF conventions' way of storing floats as integers."""

    nulls: tuple[float, ...] = ()
    scale: float = 1.0
    offset: float = 0.0

    @classmethod
    def of(cls, attrs: Mapping[str, Any]) -> "Packing":
        given = (
            attrs[key] for key in ("_FillValue", "missing_value") if attrs.get(key) is not None
        )
        nulls = (float(null) for some in given for null in np.ravel(some))
        scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
        return cls(tuple(n for n in nulls if not np.isnan(n)), float(scale), float(offset))

    def unpack(self, values: Any) -> Any:
        """For floats of any library; a new array, unless nothing is packed."""
        for null in self.nulls:
            values = np.where(values == values.dtype.type(null), np.nan, values)
        return values if (self.scale, self.offset) == (1, 0) else values * self.scale + self.offset


class Labels(NamedTuple):
    geometry: Geometry
    order: list[int]
    """The stored axis that holds each of ours."""
    is_reversed: list[bool]
    """For each of our axes."""


def known_unit(name: str) -> tuple[str, float] | None:
    """Our unit for it, and how many of those make one."""
    name = name.strip().lower()
    return next((unit for spellings, unit in _UNITS.items() if re.fullmatch(spellings, name)), None)


def _rank(name: object) -> int | None:
    return _AXIS_NAMES.get(re.sub(r"[-_ ]|3d$", "", str(name).lower()))


def axis_order(names: Sequence[object]) -> list[int]:
    """The transposition into our order. Unknown names take the places left, in their own order."""
    known = [_rank(name) for name in names]
    free = [rank for rank in range(3) if rank not in known]
    if len(names) == 2:
        free = free[:1] if 2 in known else free[-2:] if known == [None, None] else [2]
    left = iter(free)
    ranks = [next(left, 3) if rank is None else rank for rank in known]
    return sorted(range(len(names)), key=ranks.__getitem__)


def interpret(
    dims: Sequence[str],
    shape: Sequence[int],
    coords: Mapping[str, Variable],
    attrs: Mapping[str, Any],
    notes: list[str],
) -> Labels:
    order = axis_order(dims)
    names = [dims[axis] for axis in order]
    axes = [coords[dims[a]].load() if dims[a] in coords else np.arange(shape[a]) for a in order]
    is_reversed = [axis.dtype.kind in "iuf" and bool(axis[0] > axis[-1]) for axis in axes]
    axes = [axis[::-1] if back else axis for axis, back in zip(axes, is_reversed)]
    for name, axis in zip(names, axes):
        if not is_even(axis):
            raise InputError(f"the values of {name!r} do not rise in even steps; sort them")
    unit, factor = _vertical_unit(names[-1], coords, attrs, notes)
    samples = factor * axes.pop().astype(np.float64)
    if len(axes) == 1:  # a section, which may know its own line
        own = int(_rank(names[0]) == 0)
        given = (v.load() for name, v in coords.items() if _rank(name) == own and not v.dims)
        axes.insert(own, np.reshape(next(given, 0), 1))
    inlines, crosslines = (a if (a % 1).any() else a.astype(np.int64) for a in axes)
    geometry = Geometry(inlines, crosslines, samples, unit)
    return Labels(
        _located(geometry, names[:-1], is_reversed, coords, attrs, notes), order, is_reversed
    )


def _vertical_unit(
    name: str, coords: Mapping[str, Variable], attrs: Mapping[str, Any], notes: list[str]
) -> tuple[str, float]:
    if name not in coords:
        return "samples", 1.0
    if known := known_unit(said := coords[name].unit):
        return known
    is_depth = name.lower() in _DEPTH_NAMES or str(attrs.get("d3_domain")).lower() == "depth"
    unit = _length_unit("", attrs) if is_depth else "ms"
    if said:
        notes.append(
            f"the unit {said!r} is unknown, and was taken as {unit} (--depth, --sample-interval)"
        )
    elif not is_depth and 0 < np.ptp(values := coords[name].load()) < 0.01 * len(values):
        notes.append(f"{name!r} has no unit, and was taken as seconds (--sample-interval)")
        return "ms", 1e3
    return unit, 1.0


def _length_unit(said: str, attrs: Mapping[str, Any]) -> str:
    """segysak gives one for the whole file."""
    unit, _ = known_unit(said or str(attrs.get("measurement_system"))) or ("m", 1)
    return unit if unit in (*METRES, "arcsec", "degrees") else "m"


def _located(
    geometry: Geometry,
    lateral: list[str],
    is_reversed: list[bool],
    coords: Mapping[str, Variable],
    attrs: Mapping[str, Any],
    notes: list[str],
) -> Geometry:
    usable = {name.lower(): v for name, v in coords.items() if sorted(v.dims) == sorted(lateral)}
    for pair in (
        [usable[name] for name in names] for names in _XY_NAMES if set(names) <= usable.keys()
    ):
        flips = tuple(axis for axis in range(len(lateral)) if is_reversed[axis])
        x, y = (
            np.flip(v.load().transpose([v.dims.index(d) for d in lateral]), flips) for v in pair
        )
        i, j = np.indices(geometry.lengths[:2], np.int32).reshape(2, -1)
        xy = np.stack([x.ravel(), y.ravel()], 1) * (known_unit(pair[0].unit) or ("m", 1.0))[1]
        return replace(geometry, xy_unit=_length_unit(pair[0].unit, attrs)).located(i, j, xy, notes)
    return geometry


def interpret_xarray(array: Any, notes: list[str]) -> Labels:
    coords = {str(name): Variable(c.values, c.dims, c.attrs) for name, c in array.coords.items()}
    return interpret(array.dims, array.shape, coords, array.attrs, notes)


def in_our_order(array: Any) -> Any:
    """An xarray with its axes as the methods take them, and its values unpacked."""
    array = array.transpose(*(array.dims[axis] for axis in axis_order(array.dims)))
    if (packing := Packing.of(array.attrs)) == Packing():
        return array
    return array.copy(deep=False, data=packing.unpack(array.data.astype(np.float32)))
