"""Ties the throw that the seismic gives to the cut-offs of picked horizons."""

from collections.abc import Sequence

import numpy as np

from .._core.errors import first_few, warn_of
from .._core.types import Floats
from .._surfaces.polygons import FaultPolygon, polygons_on
from .._surfaces.surface import Surface

_NEAREST_REACH = 12.0  # voxels around a cut-off that take its throw; half the throw if that is more
_FADING = 3.0  # of that reach, over which a correction fades or a contradicted throw is dropped
_SLACK_SAMPLES, _SLACK_SHARE = 1.5, 0.25  # within which the two agree
_MOST_DISAGREEING = 0.3  # of a polygon's length


def tied(
    surfaces: Sequence[Surface], throws: Sequence[Floats], horizons: Sequence[np.ndarray]
) -> list[Floats]:
    names = [surface.name or f"surface {n}" for n, surface in enumerate(surfaces, 1)]
    cuts = [polygons_on(np.atleast_2d(horizon), surfaces, names) for horizon in horizons]
    results, doubts = list(throws), list[str]()
    for n, polygons in enumerate(zip(*cuts)):
        if numbered := {h: polygon for h, polygon in enumerate(polygons, 1) if polygon}:
            results[n] = _tied_to(surfaces[n].vertices, throws[n], numbered, doubts)
    if doubts:
        listed = first_few(doubts, "; ")
        warn_of(f"the seismic disagrees with a horizon, whose throw was taken: {listed}")
    return results


def _tied_to(
    vertices: Floats, throw: Floats, polygons: dict[int, FaultPolygon], doubts: list[str]
) -> Floats:
    from scipy.spatial import KDTree

    tops, bottoms, steps = (
        np.concatenate([getattr(polygon, name) for polygon in polygons.values()])
        for name in ("footwall", "hanging_wall", "throw")
    )
    seen = throw[KDTree(vertices).query((tops + bottoms) / 2)[1]]
    disagrees = abs(seen - steps) > np.maximum(_SLACK_SAMPLES, _SLACK_SHARE * abs(steps))
    owners = np.repeat(list(polygons), [len(polygon.throw) for polygon in polygons.values()])
    for number, polygon in polygons.items():
        if disagrees[owners == number].mean() > _MOST_DISAGREEING:
            own, theirs = (np.median(x[disagrees & (owners == number)]) for x in (seen, steps))
            doubts.append(
                f"{polygon.name} has {own:.1f} samples where horizon {number} has {theirs:.1f}"
            )
    on_the_way = tops + np.linspace(0, 1, 5)[:, None, None] * (bottoms - tops)
    gaps, nearest = KDTree(np.concatenate(on_the_way)).query(vertices)
    step, seen, disagrees = (x[nearest % len(steps)] for x in (steps, seen, disagrees))
    away = gaps / np.maximum(_NEAREST_REACH, abs(step) / 2)
    shifted = throw + np.nan_to_num(step - seen) * np.exp(-((away / _FADING) ** 2))
    result = np.where(disagrees, np.where(away < _FADING, np.nan, throw), shifted)
    is_taken = (away <= 1) & (np.isnan(result) | np.isnan(seen))
    return np.where(is_taken, step, result).astype(np.float32)
