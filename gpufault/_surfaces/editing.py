"""What an interpreter does to a fault: cuts it, erases a stretch, and fits it to a stick."""

from collections.abc import Sequence

import numpy as np

from .._core.errors import InputError, warn_of
from .frames import frames_of, unit
from .meshing import trace_line, triangle_normals, without_unused
from .spanning import NO_TRIANGLES, SPACING, densified, is_folded, spanned, subdivided
from .surface import Surface, from_mesh

_REACHES = (14.0, 5.0)  # voxels over which a fault bends to meet a stick: broadly, then closely
_NUGGET = 0.02  # how far a bend may miss a point, against what it is to move
_COVERED = 2.0  # voxels along a fault from its nearest one, within which a point lies over it
_TAB = np.array([-9.0, -4.5, 4.5, 9.0])  # voxels to each side of a stick that leads beyond the rim
_MOST_MISSED = 3.0  # voxels, by which a fault may miss a pick without a warning
_MOST_POINTS = 1500  # that one bend is fitted to
_SNAP = 0.1  # voxels; a vertex this near a cut moves onto it, or it would leave slivers
_SCRAP = 0.02  # of a fault's cells; a cut leaves no smaller piece


def pieces_beyond(surface: Surface, normal: np.ndarray, offset: float) -> list[Surface]:
    """Those where vertices @ a unit normal > offset, cut off exactly there; the largest first."""
    from scipy import sparse

    heights = surface.vertices @ normal - offset
    snaps = np.where(abs(heights) < _SNAP, heights, 0)
    points, heights = surface.vertices - np.outer(snaps, normal), heights - snaps
    if not len(surface.triangles):
        return [from_mesh(line, NO_TRIANGLES) for line in _lines_above(points, heights)]
    is_above = heights[surface.triangles] > 0
    crossed = surface.triangles[np.isin(counts := is_above.sum(1), (1, 2))]
    is_lone_above = counts[np.isin(counts, (1, 2))] == 1
    lone = ((heights[crossed] > 0) == is_lone_above[:, None]).argmax(1)
    a, b, c = (crossed[np.arange(len(crossed)), (lone + n) % 3] for n in range(3))
    edges, which = np.unique(
        np.sort([[a, a], [b, c]], 0).reshape(2, -1), axis=1, return_inverse=True
    )
    shares = (heights[edges[0]] / (heights[edges[0]] - heights[edges[1]]))[:, None]
    cuts = np.select([*(heights[edges] == 0)], [*edges], len(points) + np.arange(len(shares)))
    ab, ac = cuts[which.reshape(2, -1)]
    points = np.concatenate([points, points[edges[0]] * (1 - shares) + points[edges[1]] * shares])
    tips, rests = np.transpose([a, ab, ac]), np.transpose([[ab, b, c], [ab, c, ac]], (0, 2, 1))
    triangles = np.concatenate(
        [surface.triangles[counts == 3], tips[is_lone_above], *rests[:, ~is_lone_above]]
    )
    triangles = triangles[(triangles != np.roll(triangles, 1, 1)).all(1)]
    links = np.ones(triangles.size), (triangles.ravel(), np.roll(triangles, 1, 1).ravel())
    owners = sparse.csgraph.connected_components(sparse.coo_array(links, (len(points),) * 2))[1]
    sizes = np.bincount(owners := owners[triangles[:, 0]])
    kept = [n for n in np.argsort(-sizes) if sizes[n] > _SCRAP * len(surface.triangles)]
    return [from_mesh(*without_unused(points, triangles[owners == n])) for n in kept]


def clipped(surface: Surface, low: np.ndarray, high: np.ndarray) -> Surface:
    """Its largest piece within this box."""
    for axis, normal in enumerate(np.eye(len(low))):
        for way, offset in ((1, low[axis]), (-1, -high[axis])):
            if (way * surface.vertices[:, axis]).min() < offset:
                pieces = pieces_beyond(surface, way * normal, offset)
                surface = max(pieces, key=lambda piece: piece.area, default=surface)
    return surface


def _lines_above(points: np.ndarray, heights: np.ndarray) -> list[np.ndarray]:
    before = np.flatnonzero((heights[:-1] > 0) != (heights[1:] > 0))
    shares = (heights[before] / (heights[before] - heights[before + 1]))[:, None]
    crossings = points[before] * (1 - shares) + points[before + 1] * shares
    runs = np.split(np.arange(len(points)), before + 1)
    return [
        np.concatenate([crossings[max(n - 1, 0) : n], points[run], crossings[n : n + 1]])
        for n, run in enumerate(runs)
        if heights[run[0]] > 0
    ]


def fitted(surface: Surface, stick: np.ndarray, pins: Sequence[np.ndarray] = ()) -> Surface:
    """Bent to pass through the stick, and widened where that leads beyond its rim.

    It stays where it is at the `pins`, which are sticks that it was fitted to before.
    """
    from scipy.spatial import KDTree

    points = densified(stick, 2.5)
    if len(points) > _MOST_POINTS:
        raise InputError("the stick is too long; draw it in parts")
    if not len(surface.triangles):
        return _line_through(surface.vertices, points)
    held = np.concatenate([np.empty((0, 3)), *(densified(pin, 4.0) for pin in pins)])
    held = held[KDTree(points).query(held)[0] > _REACHES[-1]][-_MOST_POINTS:]
    for reach in _REACHES:
        moves, is_over = _moves_to(surface, points)
        known = np.concatenate([(points - moves)[is_over], held])
        wanted = np.concatenate([moves[is_over], np.zeros_like(held)])
        if is_over.any():
            near = _closeness(known, known, reach) + _NUGGET * np.eye(len(known))
            bend = _closeness(surface.vertices, known, reach) @ np.linalg.solve(near, wanted)
            surface = from_mesh(surface.vertices + bend, surface.triangles)
    if not is_over.all():
        surface = _widened(surface, densified(stick, SPACING))
    warn_if_missed(surface, points)
    return surface


def warn_if_missed(surface: Surface, picks: np.ndarray) -> None:
    from scipy.spatial import KDTree

    if (miss := KDTree(surface.voxels).query(picks)[0].max()) > _MOST_MISSED:
        called = surface.name or "the fault"
        warn_of(f"{called} could not be bent far enough, and misses a pick by {miss:.0f} voxels")


def _closeness(a: np.ndarray, b: np.ndarray, reach: float) -> np.ndarray:
    from scipy.spatial.distance import cdist

    return np.exp(-cdist(a, b, "sqeuclidean") / (2 * reach**2))


def _moves_to(surface: Surface, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each point, the step to it from the fault, and whether it lies over the fault at all."""
    from scipy.spatial import KDTree

    nearest = KDTree(surface.vertices).query(points)[1]
    normals = frames_of([surface]).normals[nearest]
    moves = np.einsum("px,px->p", points - surface.vertices[nearest], normals)[:, None] * normals
    return moves, KDTree(surface.voxels).query(points - moves)[0] <= _COVERED


def _widened(surface: Surface, points: np.ndarray) -> Surface:
    normal = unit(triangle_normals(surface.vertices, surface.triangles).sum(0))
    frame = np.linalg.svd(normal[None])[2][::-1].T
    side = unit(np.cross(normal, points[-1] - points[0]))
    spread = surface.vertices @ side
    # A stick that points away takes some width with it; one beside the fault is its new end.
    tabs = (points + _TAB[:, None, None] * side).reshape(-1, 3)
    is_within = spread.min() < np.median(points @ side) < spread.max()
    tabs = tabs[is_within & (tabs @ side > spread.min()) & (tabs @ side < spread.max())]
    new = np.concatenate([points, tabs])
    if not len(new := new[~_moves_to(surface, new)[1]]):
        return surface
    edges = np.diff(surface.vertices[surface.triangles[:, [0, 1, 2, 0]]], axis=1)
    triangles = spanned(
        [surface.vertices, new], frame, max(np.linalg.norm(edges, axis=2).max(), 1.5 * SPACING)
    )
    vertices, own = np.concatenate([surface.vertices, new]), len(surface.vertices)
    if is_folded(vertices, triangles[(triangles < own).all(1)], frame):
        raise InputError("the fault is too crooked to extend whole; split it, and extend one part")
    return from_mesh(*subdivided(*without_unused(vertices, triangles)))


def _line_through(line: np.ndarray, points: np.ndarray) -> Surface:
    """On a section, the stick takes the place of the fault over its own depths."""
    is_kept = (line[:, 1] < points[:, 1].min() - SPACING) | (
        line[:, 1] > points[:, 1].max() + SPACING
    )
    both = np.concatenate([line[is_kept], points])
    is_steep = np.ptp(points[:, 1]) > 0.2 * np.ptp(points[:, 0])
    ordered = both[np.argsort(both[:, 1], kind="stable")] if is_steep else trace_line(both, SPACING)
    return from_mesh(densified(ordered, SPACING), NO_TRIANGLES)
