"""What the names, units, packing and coordinates of a labelled array mean.

Zarr, MDIO, xarray and segysak all come through here.
"""

import json
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

import numpy as np

from ..._core.boxes import whole
from ..._core.errors import InputError, option
from ..geometry import METRES, Geometry

if TYPE_CHECKING:
    from xarray import DataArray

Attributes: TypeAlias = Mapping[str, Any]
"""As a file has them, so they may be of any kind."""
AXES = ("inline", "crossline", "sample")
_AXIS_NAMES = {
    **dict.fromkeys(("inline", "inlines", "iline", "ilines", "il", "inl"), 0),
    **dict.fromkeys(("crossline", "crosslines", "xline", "xlines", "xl", "crl"), 1),
    **dict.fromkeys(("sample", "samples", "time", "twt", "t", "depth", "z", "tvd", "tvdss"), 2),
}
_LEAST_FILL = 0.2  # of an axis
_DEPTH_NAMES = ("depth", "tvd", "tvdss")
_XY_NAMES = (
    ("cdp_x", "cdp_y"),
    ("cdp-x", "cdp-y"),
    ("cdpx", "cdpy"),
    ("easting", "northing"),
    ("x", "y"),
)
_UNITS = {
    "ms|msec|milliseconds?": ("ms", 1.0),
    "s|sec|seconds?": ("ms", 1e3),
    "us|microseconds?": ("ms", 1e-3),
    "ns|nanoseconds?": ("ms", 1e-6),
    "m|met(er|re)s?": ("m", 1.0),
    "km|kilomet(er|re)s?": ("m", 1e3),
    "ft|feet|foot": ("ft", 1.0),
    "samples?": ("samples", 1.0),
    "arcsec": ("arcsec", 1.0),
    r"deg\w*": ("degrees", 1.0),
}


@runtime_checkable
class StoredArray(Protocol):
    """It is read only where it is indexed."""

    shape: tuple[int, ...]
    ndim: int
    dtype: np.dtype

    def __getitem__(self, index: Any, /) -> np.ndarray: ...


class Variable(NamedTuple):
    values: np.ndarray | StoredArray
    dims: tuple[str, ...]
    attrs: Attributes

    def load(self) -> np.ndarray:
        values = np.asarray(self.values[whole(self.values.shape)])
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
    def of(cls, attrs: Attributes) -> "Packing":
        given = (
            attrs[key] for key in ("_FillValue", "missing_value") if attrs.get(key) is not None
        )
        nulls = (float(null) for some in given for null in np.ravel(some))
        scale, offset = attrs.get("scale_factor", 1), attrs.get("add_offset", 0)
        return cls(tuple(n for n in nulls if not np.isnan(n)), float(scale), float(offset))

    def unpack(self, values: np.ndarray) -> np.ndarray:
        """For floats of any library; a new array, unless nothing is packed."""
        for null in self.nulls:
            values = np.where(values == values.dtype.type(null), np.nan, values)
        return values if (self.scale, self.offset) == (1, 0) else values * self.scale + self.offset


class Labels(NamedTuple):
    geometry: Geometry
    order: list[int]
    """The stored axis that holds each of ours."""
    stored: list[np.ndarray]
    """For each of our axes, the stored index of each place along it, or -1 for a missing line."""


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
    attrs: Attributes,
    notes: list[str],
) -> Labels:
    order = axis_order(dims)
    names = [dims[axis] for axis in order]
    axes = [coords[dims[a]].load() if dims[a] in coords else np.arange(shape[a]) for a in order]
    axes[-1] = _downwards(axes[-1], coords[names[-1]].attrs if names[-1] in coords else {})
    evened = [_evened(name, axis, name == names[-1]) for name, axis in zip(names, axes)]
    axes, stored = [one[0] for one in evened], [one[1] for one in evened]
    unit, factor = _vertical_unit(names[-1], coords, attrs, notes)
    samples = factor * axes.pop().astype(np.float64)
    if len(axes) == 1:  # a section, which may know its own line
        own = int(_rank(names[0]) == 0)
        given = (v.load() for name, v in coords.items() if _rank(name) == own and not v.dims)
        axes.insert(own, np.reshape(next(given, 0), 1))
    inlines, crosslines = (a if (a % 1).any() else a.astype(np.int64) for a in axes)
    geometry = Geometry(inlines, crosslines, samples, unit)
    return Labels(_located(geometry, names[:-1], stored, coords, attrs, notes), order, stored)


def _downwards(values: np.ndarray, attrs: Attributes) -> np.ndarray:
    """An axis may say that its values are heights (CF conventions, 4.3)."""
    if str(attrs.get("positive")).lower() != "up" or values.dtype.kind not in "iufm":
        return values
    signed = values.astype(np.int64) if values.dtype.kind == "u" else values
    return np.zeros_like(signed) - signed  # and no negative zero


def flat(attrs: Attributes) -> dict[str, Any]:
    """segysak keeps its own in one attribute, as JSON."""
    with suppress(ValueError, TypeError):
        return {**json.loads(attrs.get("seisnc", "{}")), **attrs}
    return dict(attrs)


def _evened(name: str, values: np.ndarray, is_vertical: bool) -> tuple[np.ndarray, np.ndarray]:
    """An axis that rises in even steps, and the stored index of each of its places.

    Lines may be missing or out of order. Times may have been cut to whole numbers.
    """
    if values.dtype.kind not in "iuf" or not np.isfinite(values).all():
        raise InputError(f"the values of {name!r} are not all numbers")
    order = np.argsort(values, kind="stable")
    rising = values[order].astype(np.float64)
    if len(rising) < 2:
        return rising, order
    gaps, count = np.diff(rising), np.arange(len(rising))
    if gaps.min() > 0 and np.allclose(gaps, gaps[0], rtol=1e-3):
        return (rising if values.dtype != np.float32 else _decimal(rising)), order
    if is_vertical and not (rising % 1).any() and np.ptp(gaps) == 1 and gaps.min() > 0:
        mean = (rising[-1] - rising[0]) / count[-1]
        for step in (round(mean * parts) / parts for parts in (2, 4, 10, 100, 1000)):
            if np.ptp(rising - step * count) < 1:
                return rising[0] + step * count, order
    step = np.gcd.reduce(gaps.astype(np.int64)) if not (rising % 1).any() else gaps.min()
    places = (rising - rising[0]) / (step or 1)
    is_sound = gaps.min() > 0 and abs(places - np.rint(places)).max() < 1e-2
    if is_vertical or not is_sound or len(places) < _LEAST_FILL * places[-1]:
        cause = "repeat" if gaps.min() == 0 else "are not in even steps"
        raise InputError(f"the values of {name!r} {cause}; resample the data to a regular grid")
    stored = np.full(round(places[-1]) + 1, -1)
    stored[np.rint(places).astype(int)] = order
    return rising[0] + step * np.arange(len(stored)), stored


def _decimal(axis: np.ndarray) -> np.ndarray:
    """Without float32's rounding, by which 100.1 is 100.099998."""
    first, last = (float(str(np.float32(end))) for end in axis[[0, -1]])
    return np.round(np.linspace(first, last, len(axis)), 9)


def _vertical_unit(
    name: str, coords: Mapping[str, Variable], attrs: Attributes, notes: list[str]
) -> tuple[str, float]:
    if name not in coords:
        return "samples", 1.0
    if known := known_unit(said := coords[name].unit):
        return known
    is_depth = name.lower() in _DEPTH_NAMES or str(attrs.get("d3_domain")).lower() == "depth"
    unit = _length_unit("", attrs) if is_depth else "ms"
    if said:
        options = f"{option('depth')}, {option('sample_interval')}"
        notes.append(f"the unit {said!r} is unknown, and was taken as {unit} ({options})")
    elif not is_depth and 0 < np.ptp(values := coords[name].load()) < 0.01 * len(values):
        notes.append(
            f"{name!r} has no unit, and was taken as seconds ({option('sample_interval')})"
        )
        return "ms", 1e3
    return unit, 1.0


def _length_unit(said: str, attrs: Attributes) -> str:
    """segysak gives one for the whole file."""
    unit, _ = known_unit(said or str(attrs.get("measurement_system"))) or ("m", 1)
    return unit if unit in (*METRES, "arcsec", "degrees") else "m"


def _located(
    geometry: Geometry,
    lateral: list[str],
    stored: list[np.ndarray],
    coords: Mapping[str, Variable],
    attrs: Attributes,
    notes: list[str],
) -> Geometry:
    usable = {name.lower(): v for name, v in coords.items() if sorted(v.dims) == sorted(lateral)}
    for pair in (
        [usable[name] for name in names] for names in _XY_NAMES if set(names) <= usable.keys()
    ):
        x, y = (taken(v.load().transpose([v.dims.index(d) for d in lateral]), stored) for v in pair)
        i, j = np.indices(geometry.lengths[:2], np.int32).reshape(2, -1)
        xy = np.stack([x.ravel(), y.ravel()], 1) * (known_unit(pair[0].unit) or ("m", 1.0))[1]
        if not attrs.get("coord_scaled", True) or (
            "coord_scaled" not in attrs and attrs.get("coord_scalar")
        ):
            scalar = float(attrs.get("coord_scalar") or 1)
            xy = xy * max(scalar, 1) / max(-scalar, 1)
        return replace(geometry, xy_unit=_length_unit(pair[0].unit, attrs)).located(i, j, xy, notes)
    return geometry


def taken(values: np.ndarray, stored: Sequence[np.ndarray]) -> np.ndarray:
    """As floats along our axes, with NaN on missing lines."""
    values = values[np.ix_(*stored[: values.ndim])].astype(np.result_type(values, np.float32))
    for axis, places in enumerate(stored[: values.ndim]):
        np.moveaxis(values, axis, 0)[places < 0] = np.nan
    return values


def interpret_xarray(array: "DataArray", notes: list[str]) -> Labels:
    coords = {str(name): Variable(c.values, c.dims, c.attrs) for name, c in array.coords.items()}
    return interpret(array.dims, array.shape, coords, flat(array.attrs), notes)


def falling_axes(array: "DataArray") -> dict[str, slice]:
    """The selection that turns round each axis of an xarray whose coordinates descend."""
    given = {dim: array[dim] for dim in array.dims if dim in array.coords}
    vertical = array.dims[axis_order(array.dims)[-1]]
    ends = {d: _downwards(c.values, c.attrs if d == vertical else {}) for d, c in given.items()}
    are_numbers = {dim: at for dim, at in ends.items() if at.dtype.kind in "iufm" and len(at)}
    return {dim: np.s_[::-1] for dim, at in are_numbers.items() if at[0] > at[-1]}


def in_our_order(array: "DataArray") -> "DataArray":
    """An xarray with its axes as the methods take them, and its values unpacked."""
    array = array.transpose(*(array.dims[axis] for axis in axis_order(array.dims)))
    array = array.isel(falling_axes(array))
    if (packing := Packing.of(array.attrs)) == Packing():
        return array
    return array.copy(deep=False, data=packing.unpack(array.data.astype(np.float32)))
