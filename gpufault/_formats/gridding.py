"""A horizon's picks, triangles or grid as a value on each trace of a survey.

Gaps between picks are bridged if they are about as wide as the picks' own spacing, and wider ones
are holes. The spacing is the widest at which a fair part of the horizon was picked, so more picks,
between the lines or over a patch, never open a hole.
"""

import numpy as np

from .geometry import Geometry

_ON_A_TRACE, _ROUNDING = 0.2, 0.02  # of a bin
_HOLE = 1.8  # times the spacing; one missing line makes a gap twice as wide
_SAME_PICK = 1.0  # samples
_FAR_PICKS = 20.0  # traces beyond the survey, from which a point no longer bears on it
_FAIR_PART, _LARGE_PART = 0.03, 0.25  # of the area between the picks
_LEAST_PICKS, _LEAST_SHARE = 8, 0.02  # of the picks that border on a gap
_CELLS_AT_ONCE = 2**18


def from_picks(voxels: np.ndarray, geometry: Geometry, notes: list[str]) -> np.ndarray:
    """Points on the survey's own traces are taken as they are."""
    lengths = np.array(geometry.lengths[:2])
    reach = np.where(lengths > 1, _FAR_PICKS, 0.5)
    voxels = voxels[(abs(voxels[:, :2] - (lengths - 1) / 2) <= (lengths - 1) / 2 + reach).all(1)]
    traces = np.rint(voxels[:, :2]).astype(np.intp)
    is_kept = ((traces >= 0) & (traces < lengths)).all(1)
    values, deepest = np.full((2, *lengths), np.nan)
    np.fmin.at(values, tuple(traces[is_kept].T), voxels[is_kept, 2])
    is_dense = np.zeros(len(voxels), bool)
    offsets = np.append(abs(voxels[:, :2] - traces)[:, lengths > 1], 0)
    if are_on_traces := np.quantile(offsets, 0.95) <= _ON_A_TRACE:
        np.fmax.at(deepest, tuple(traces[is_kept].T), voxels[is_kept, 2])
        if twice := np.count_nonzero(deepest - values > _SAME_PICK):
            notes.append(f"{twice} traces have several picks, of which the highest was taken")
        is_dense, is_inner = _among_others(traces, lengths > 1)
        if is_dense.all():
            return values
        voxels, is_dense = voxels[~is_inner], is_dense[~is_inner]
    bridge = _along_line if geometry.is_section else _in_triangles
    between = bridge(voxels, is_dense, lengths)
    first, second = (values, between) if are_on_traces else (between, values)
    return np.where(np.isnan(first), second, first)


def _among_others(traces: np.ndarray, is_long: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Which picks belong to a filled square of two a side, and which have all their neighbours."""
    from scipy import ndimage

    at = tuple((traces - traces.min(0, initial=0)).T)
    is_picked = np.zeros([places.max(initial=0) + 1 for places in at], bool)
    is_picked[at] = True
    return (
        ndimage.binary_opening(is_picked, np.ones(1 + is_long))[at],
        ndimage.binary_erosion(is_picked, np.ones(1 + 2 * is_long))[at],
    )


def _is_bridged(
    cells: np.ndarray, widths: np.ndarray, areas: np.ndarray, is_dense: np.ndarray
) -> np.ndarray:
    """For the triangles or segments between picks, each with the width of its gap."""
    own = np.where(is_dense, 0, np.inf)  # a pick's own spacing is its narrowest gap
    np.minimum.at(own, cells, widths[:, None])
    is_usual = widths <= _HOLE * own[cells].max(1)
    order = np.flatnonzero(is_usual)[np.argsort(-widths[is_usual])]
    covered = np.cumsum(areas[order]) / max(areas.sum(), 1e-9)
    sparse = np.sort(own[np.isfinite(own)])[::-1]
    # A few stray picks are no spacing.
    least = max(min(_LEAST_PICKS, len(sparse) // 4), int(_LEAST_SHARE * len(sparse)))
    if not len(order) or (covered[-1] < _FAIR_PART and is_dense.any()) or not sparse[least]:
        return np.zeros(len(cells), bool)
    spacing = widths[order[np.searchsorted(covered, _FAIR_PART * covered[-1])]]
    spacing = max(min(spacing, _HOLE * sparse[least]), 1.0)
    # The gaps in a horizon that is nearly all dense were left on purpose, as at its faults.
    return (widths <= _HOLE * spacing) & (~is_dense[cells].all(1) | (covered[-1] >= _LARGE_PART))


def _along_line(voxels: np.ndarray, is_dense: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    places, first = np.unique(voxels[:, lengths.argmax()], return_index=True)
    if len(places) < 2:
        return np.full(lengths, np.nan)
    traces, gaps = np.arange(lengths.max()), np.diff(places)
    is_bridged = _is_bridged(np.arange(len(gaps))[:, None] + [0, 1], gaps, gaps, is_dense[first])
    values = np.interp(traces, places, voxels[first, 2], np.nan, np.nan)
    values[~is_bridged[np.clip(np.searchsorted(places, traces) - 1, 0, len(gaps) - 1)]] = np.nan
    return values.reshape(lengths)


def _in_triangles(voxels: np.ndarray, is_dense: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """A triangle's gap is twice the greatest distance in it from a corner."""
    from scipy.spatial import Delaunay, QhullError

    try:
        triangles = Delaunay(flat := _snapped(voxels[:, :2])).simplices
    except (QhullError, ValueError):  # they lie on one line
        return np.full(lengths, np.nan)
    edges = flat[triangles] - flat[np.roll(triangles, 1, 1)]
    a, b, c = np.sort(np.linalg.norm(edges, axis=2), 1).T
    areas = abs(edges[:, 0, 0] * edges[:, 1, 1] - edges[:, 0, 1] * edges[:, 1, 0]) / 2
    obtuse, acute = 2 * b * b * c / (b * b + c * c - a * a), a * b * c / np.maximum(2 * areas, 1e-9)
    widths = np.where(a * a + b * b <= c * c, obtuse, acute)
    return from_triangles(
        voxels, triangles[_is_bridged(triangles, widths, areas, is_dense)], lengths
    )


def _snapped(places: np.ndarray) -> np.ndarray:
    """Rounded coordinates would put the outermost traces just outside."""
    return np.where(abs(places - np.rint(places)) < _ROUNDING, np.rint(places), places)


def from_triangles(voxels: np.ndarray, triangles: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """Where several lie over a trace, the highest counts."""
    values, points = (
        np.full(lengths, np.nan),
        np.column_stack([_snapped(voxels[:, :2]), voxels[:, 2]]),
    )
    for first in range(0, len(triangles), _CELLS_AT_ONCE):
        corners = points[triangles[first : first + _CELLS_AT_ONCE]]
        which, i = _whole_between(corners[..., 0].min(1), corners[..., 0].max(1), lengths[0])
        # Where each inline meets the sides of its triangle, as (crossline, sample).
        starts, steps = corners[which], (np.roll(corners, 1, 1) - corners)[which]
        with np.errstate(divide="ignore", invalid="ignore"):
            shares = (i[:, None] - starts[..., 0]) / steps[..., 0]
        meets = abs(shares - 0.5) <= 0.5 + 1e-6
        met = starts[..., 1:] + np.where(meets, shares, 0)[..., None] * steps[..., 1:]
        low, high = (
            met[np.arange(len(met)), np.where(meets, way * met[..., 0], np.inf).argmin(1)]
            for way in (1, -1)
        )
        row, j = _whole_between(low[:, 0], high[:, 0], lengths[1])
        slopes = (high - low)[:, 1] / np.maximum((high - low)[:, 0], 1e-3)
        np.fmin.at(values, (i[row], j), low[row, 1] + (j - low[row, 0]) * slopes[row])
    return values


def _whole_between(low: np.ndarray, high: np.ndarray, length: int) -> tuple[np.ndarray, np.ndarray]:
    """The indices from each low to its high, and the pair that each belongs to."""
    first, end = (
        x.clip(0, length).astype(int) for x in (np.ceil(low - 1e-6), np.floor(high + 1e-6) + 1)
    )
    which = np.repeat(np.arange(len(first)), counts := np.maximum(end - first, 0))
    return which, np.arange(len(which)) + (first - np.cumsum(counts) + counts)[which]


def from_grid(samples: np.ndarray, transform: np.ndarray, geometry: Geometry) -> np.ndarray:
    """Bilinear, and NaN wherever a null would count. x, y = [i, j, 1] @ transform for its nodes."""
    traces = np.indices((*geometry.lengths[:2], 1)).reshape(3, -1).T
    at = _snapped((geometry.to_world(traces)[:, :2] - transform[2]) @ np.linalg.inv(transform[:2]))
    last = np.subtract(samples.shape, 1)
    values = np.where(((at >= 0) & (at <= last)).all(1), 0.0, np.nan)
    first = np.floor(at).clip(0, last - 1).astype(int)
    for corner in np.ndindex(2, 2):
        weights = np.prod(1 - abs(first + corner - at), 1)
        values += np.where(weights > 0, weights * samples[*(first + corner).T], 0)
    return values.reshape(geometry.lengths[:2])
