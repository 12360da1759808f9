"""A mesh for one fault's voxels, or a polyline on a section."""

import numpy as np

from .host_loops import HostLoops
from .neural_mesh import SPLIT_EVERY
from .sampling import draw

_MOST_VERTICES = 1500
_FIRST_TRIANGLE = np.array([[2, 0, 0], [-1, 1.7, 0], [-1, -1.7, 0]])
_FARTHEST = 0.55  # of the spacing: a triangle this far from every voxel covers no fault


def triangle_normals(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Each as long as its triangle's area."""
    a, b, c = vertices.take(triangles.T, 0)
    (x, y, z), (u, v, w) = (b - a).T, (c - a).T
    crossed = np.array([y * w - z * v, z * u - x * w, x * v - y * u])  # np.cross is slow to start
    return crossed.T / 2


def principal_frame(centred: np.ndarray) -> np.ndarray:
    """Axes as columns, the longest first."""
    return np.linalg.eigh(centred.T @ centred)[1][:, ::-1]


def grow_mesh(
    loops: HostLoops,
    voxels: np.ndarray,
    weights: np.ndarray,
    spacing: float,
    random: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    columns = np.ascontiguousarray(voxels.T, np.float64)  # NumPy is slow along rows of three
    centre = columns.mean(1)
    columns -= centre[:, None]
    frame = principal_frame(columns.T)
    local = columns.T @ frame.copy()
    count = int(min(max(len(voxels) / spacing**2, 6), _MOST_VERTICES))
    signals = local.take(draw(weights, int(1.5 * SPLIT_EVERY * count) + 150, random), 0)
    corners = local[np.square(columns).sum(0).argmin()] + _FIRST_TRIANGLE
    vertices, triangles = loops.grow_mesh(signals, corners, count)

    middles, farthest = vertices.take(triangles.T, 0).sum(0) / 3, _FARTHEST * spacing
    gaps = middles - local.take(loops.nearest(local, middles, 1, 1.0)[:, 0], 0)
    triangles = peel(triangles, np.einsum("tx,tx->t", gaps, gaps) > farthest**2)
    return without_unused(vertices @ frame.T + centre, triangles)


def without_unused(vertices: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    is_used = np.bincount(cells.ravel(), minlength=len(vertices)) > 0
    return vertices[is_used], (np.cumsum(is_used) - 1).take(cells)


def peel(triangles: np.ndarray, is_astray: np.ndarray) -> np.ndarray:
    """Remove stray triangles from the border inwards, as far as the mesh stays a disc."""
    if not is_astray.any():
        return triangles
    # Only the triangles that touch a stray one decide whether it may go.
    is_near = np.bincount(triangles[is_astray].ravel(), minlength=triangles.max() + 1) > 0
    touches = is_near.take(triangles.T).any(0)
    rows = dict(zip(np.flatnonzero(touches).tolist(), triangles[touches].tolist()))
    edges = {(t[n - 1], t[n]) for t in rows.values() for n in range(3)}
    on_border = {a for a, b in edges if (b, a) not in edges}
    waiting, removed = np.flatnonzero(is_astray).tolist(), set[int]()
    while True:
        before = len(removed)
        for number in waiting:
            t = rows[number]
            sides = [(t[n - 1], t[n]) for n in range(3)]
            outer = sum((b, a) not in edges for a, b in sides)
            if outer == 2 or (outer == 1 and not on_border.issuperset(t)):
                edges.difference_update(sides)
                on_border.update(t)
                removed.add(number)
        waiting = [number for number in waiting if number not in removed]
        if len(removed) == before:
            return np.delete(triangles, sorted(removed), axis=0)


def trace_line(pixels: np.ndarray, spacing: float) -> np.ndarray:
    """From top to bottom: the two end pixels, and the means of the stretches between them."""
    along = pixels @ principal_frame(pixels - pixels.mean(0))[:, 0]
    ordered = pixels[np.argsort(along, kind="stable")]
    stretches = np.array_split(ordered[1:-1], max(int(np.ptp(along) / spacing), 1))
    line = np.array(
        [ordered[0], *(s.mean(0) for s in stretches if len(s)), ordered[-1]], np.float64
    )
    return line if line[0, 1] <= line[-1, 1] else line[::-1].copy()
