"""Where faults cut a horizon, and by how much.

On profiles across each fault, the horizon on either side is carried on, at the layers' dip, until
it meets the fault. Picks on the fault itself, and those beyond the next fault, are not used.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .cutting import Corners, Cuts, cut, downwards
from .frames import frames_of, joined, map_axes, mean_normals, unit
from .surface import Surface

_STATION_TRACES = 1.5  # between profiles
_REACH = 30  # traces to each side of the fault; a gap in the picks may be this wide
_NEAREST = 2.0  # traces from the fault; nearer picks are smeared across it
_FLANK, _DIP_FLANK = 4.0, 10.0  # traces of picks that give a side's level, and the layers' dip
_OVERHANG = 3.0  # samples by which a fault is carried on to a horizon that it just misses
_LEAST_LEAN = 0.17  # a flatter surface has no two sides along the layers
_MOST_HEAVE = 2.5  # traces for each sample of throw; with more, the profile runs along a bend
_STRAIGHT, _BEND_VOXELS = 0.9, 8.0  # the cosine from the mean strike; and over how much it is taken
_FARTHEST_PICKS = 15.0  # traces between a cut-off and the picks that are carried on to it


@dataclass(frozen=True, eq=False)
class FaultPolygon:
    """The gap, or the overlap, that one fault makes in a horizon.

    Attributes
    ----------
    name : the fault's, or "fault_" and its number in the list.
    footwall, hanging_wall : (n, 3) in voxels, in order along the strike: the cut-offs, where the
        horizon on each side meets the fault. On a section they are one (trace, sample) each.
    throw : (n,) in samples; positive where the hanging wall is down.
    confidence : the fault's, or NaN if it has none.
    """

    name: str
    footwall: np.ndarray = field(repr=False)
    hanging_wall: np.ndarray = field(repr=False)
    throw: np.ndarray = field(repr=False)
    confidence: float = math.nan
    _grid: object = field(default=None, repr=False, kw_only=True)
    """The geometry that the indices count on, if it is known."""


class _Profile(NamedTuple):
    """Places on it are counted towards the hanging wall."""

    traces: np.ndarray
    """(n, 2), one for each of its `places`."""
    places: np.ndarray
    horizon: np.ndarray
    stick: np.ndarray
    """The fault's (place, sample), from the top down."""

    @property
    def beside(self) -> np.ndarray:
        """How far each pick lies from the fault, at its own depth."""
        return self.places - self.fault_at(self.horizon)

    def fault_at(self, depths: np.ndarray) -> np.ndarray:
        """Beyond its ends the fault goes straight on."""
        places, samples = self.stick.T
        lean = (places[-1] - places[0]) / max(samples[-1] - samples[0], _OVERHANG)
        beyond = depths - np.clip(depths, samples[0], samples[-1])
        return np.interp(depths, samples, places) + lean * beyond

    def spans(self, low: float, high: float) -> bool:
        return bool(high >= self.stick[0, 1] - _OVERHANG and low <= self.stick[-1, 1] + _OVERHANG)

    def voxel(self, place: float, sample: float) -> list[float]:
        step = self.traces[1] - self.traces[0]
        return [*(self.traces[0] + (place - self.places[0]) * step), sample]


def polygons_on(
    horizon: np.ndarray, surfaces: Sequence[Surface], names: Sequence[str]
) -> list[FaultPolygon | None]:
    """For each surface; None if it does not cut the horizon, which is (inline, crossline)."""
    low, high = np.nanmin(horizon) - _OVERHANG, np.nanmax(horizon) + _OVERHANG
    crossings = [
        _crossings(s, horizon) if np.ptp(np.clip(s.vertices[:, -1], low, high)) else []
        for s in surfaces
    ]
    owners = np.full(horizon.shape, -1, np.int32)
    for number, found in enumerate(crossings):
        for profile, at in found:
            _mark(owners, profile.traces[at], number)
    return [
        _polygon(name, [_cut_offs(*one, owners, n) for one in crossings[n]], surfaces[n])
        for n, name in enumerate(names)
    ]


def _crossings(surface: Surface, horizon: np.ndarray) -> list[tuple[_Profile, int]]:
    """Profiles in order along the fault, each with the place at which the horizon crosses it."""

    def crossed(sticks: list[np.ndarray], across: np.ndarray) -> list[tuple[_Profile, int]]:
        profiles = (_profile(points, across, horizon) for points in sticks if len(points))
        return [(one, at) for one in profiles if (at := _crossing(one)) is not None]

    if surface.vertices.shape[1] == 2:
        line = surface.vertices[np.argsort(surface.vertices[:, 1], kind="stable")]
        across = np.array([0, math.copysign(1, line[-1, 0] - line[0, 0])])
        return crossed([np.pad(line, ((0, 0), (1, 0)))], across)
    (normal,) = mean_normals(joined([surface]))
    if math.hypot(*normal[:2]) < _LEAST_LEAN:
        return []
    strike, across = map_axes(normal)
    along = surface.vertices[:, :2] @ strike
    count = max(math.ceil(np.ptp(along) / _STATION_TRACES), 2)
    stations = along.min() + np.ptp(along) * (np.arange(count) + 0.5) / count
    cuts = _cut_across(surface, normal, strike, stations)
    found, normals = [], np.sign(normal[:2] @ across) * frames_of([surface]).normals[:, :2]
    for profile, at in crossed(np.split(cuts.points, cuts.ends[0][1:]), across):
        known = np.flatnonzero(~np.isnan(profile.horizon))
        depth = np.interp(at, known, profile.horizon[known])
        point = np.append(profile.traces[at], depth)
        gaps = np.square(surface.vertices - point).sum(1)
        own = unit((_BEND_VOXELS**2 + gaps) ** -3.0 @ normals * _BEND_VOXELS**6)
        if own @ across >= _STRAIGHT or not own.any():
            found.append((profile, at))
        else:  # where the fault bends, a profile across its mean strike would run along it
            bent = np.array([-own[1], own[0]])
            points = _cut_across(surface, normal, bent, point[None, :2] @ bent).points
            is_near = np.hypot(*(points - point)[:, :2].T) <= _FLANK + _MOST_HEAVE * abs(
                points[:, 2] - depth
            )
            found += crossed([points[is_near]], own)
    return found


def _cut_across(
    surface: Surface, normal: np.ndarray, strike: np.ndarray, stations: np.ndarray
) -> Cuts:
    points, facing = surface.vertices, np.append(strike, 0)
    heights, depths = points @ facing, points @ downwards(normal, facing)
    corners = Corners(points, heights, np.searchsorted(stations, heights), depths)
    return cut(corners, surface.triangles, stations)


def _profile(points: np.ndarray, across: np.ndarray, horizon: np.ndarray) -> _Profile:
    points = points[np.argsort(points[:, 2], kind="stable")]
    stick = np.column_stack([points[:, :2] @ across, points[:, 2]])
    places = np.arange(math.floor(stick[:, 0].min()) - _REACH, stick[:, 0].max() + _REACH, 1.0)
    traces = points[0, :2] + (places - stick[0, 0])[:, None] * across
    return _Profile(traces, places, _sampled(horizon, traces), stick)


def _sampled(horizon: np.ndarray, traces: np.ndarray) -> np.ndarray:
    """Bilinear among the picks that there are, and NaN where the nearest is missing."""
    first = np.floor(traces).astype(int)
    corners = first[:, None] + np.array([[0, 0], [0, 1], [1, 0], [1, 1]])
    weights = np.prod(1 - abs(corners - traces[:, None]), 2)
    values = horizon[*np.clip(corners, 0, np.subtract(horizon.shape, 1)).T].T
    weights *= ((corners >= 0) & (corners < horizon.shape)).all(2) & ~np.isnan(values)
    total = weights.sum(1)
    return (weights * np.nan_to_num(values)).sum(1) / np.where(total >= 0.5, total, np.nan)


def _crossing(profile: _Profile) -> int | None:
    """The place at which the horizon passes from the footwall to the hanging wall."""
    known = np.flatnonzero(~np.isnan(profile.horizon))
    beside = profile.beside[known]
    for n in np.flatnonzero((beside[:-1] < 0) & (beside[1:] >= 0)):
        a, b = known[n : n + 2]
        if profile.spans(*sorted(profile.horizon[[a, b]])):
            return int(a + b + 1) // 2
    return None


def _mark(owners: np.ndarray, trace: np.ndarray, number: int) -> None:
    i, j = np.floor(trace).astype(int).clip(-1)
    owners[max(i, 0) : i + 2, max(j, 0) : j + 2] = number


def _cut_offs(profile: _Profile, at: int, owners: np.ndarray, number: int) -> np.ndarray | None:
    """The footwall's and the hanging wall's."""
    traces = np.clip(np.rint(profile.traces).astype(int), 0, np.subtract(owners.shape, 1))
    is_other = (owners[*traces.T] >= 0) & (owners[*traces.T] != number)
    beside, flanks, dips = profile.beside, [], []
    for way in (-1, 1):
        side = np.arange(at, len(traces) if way > 0 else -1, way)
        side = side[np.cumsum(is_other[side]) == 0]
        # Between two near faults, picks that are smeared are better than none.
        usable = [side[way * beside[side] >= least] for least in (_NEAREST, _NEAREST / 4)]
        if not len(side := usable[0] if len(usable[0]) >= 2 else usable[1]):
            return None
        wide = side[abs(side - side[0]) <= _DIP_FLANK]
        dips += list(np.diff(profile.horizon[wide]) / np.diff(wide))
        flanks.append(side[abs(side - side[0]) <= _FLANK])
    dip, found = float(np.median(dips)) if len(dips) >= 3 else 0.0, []
    for flank in flanks:
        level = float(np.median(profile.horizon[flank] - dip * profile.places[flank]))
        misses = profile.places - profile.fault_at(level + dip * profile.places)
        place = float(np.interp(0, np.maximum.accumulate(misses), profile.places))
        if abs(place - profile.places[flank[0]]) > _FARTHEST_PICKS:
            return None
        found.append(profile.voxel(place, level + dip * place))
    heave, throw = math.dist(found[0][:2], found[1][:2]), abs(found[0][2] - found[1][2])
    return np.array(found) if heave <= _MOST_HEAVE * throw + 1 else None


def _polygon(name: str, stations: list[np.ndarray | None], surface: Surface) -> FaultPolygon | None:
    axes = surface.vertices.shape[1]
    walls = np.array([station for station in stations if station is not None])
    if len(walls) < axes - 1:
        return None
    if len(walls) > 2:  # a median of three takes out a station that a bad pick has spoilt
        walls[1:-1] = np.median([walls[:-2], walls[1:-1], walls[2:]], 0)
    footwall, hanging_wall = walls[:, 0, -axes:], walls[:, 1, -axes:]
    throw = hanging_wall[:, -1] - footwall[:, -1]
    return FaultPolygon(
        name, footwall, hanging_wall, throw, surface.confidence, _grid=surface._grid
    )
