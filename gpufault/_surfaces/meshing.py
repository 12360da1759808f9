"""A mesh for one fault's voxels, or a polyline on a section."""

from typing import NamedTuple

import numpy as np

from .neural_mesh import SPLIT_EVERY, NeuralMesh
from .planes import frame_around, normal_of, principal_frame, product
from .searches import nearest
from .signals import Draws

_MOST_VERTICES = 1500
_FARTHEST = 0.55  # of the spacing: a triangle this far from every voxel covers no fault
# As in kernels/surfaces/learners.cpp. The aim lies off the centre, where voxels would tie.
_FIRST_TRIANGLE, _AIM = np.array([[2, 0, 0], [-1, 1.7, 0], [-1, -1.7, 0]]), [0.31, 0.17, 0]


class MeshPlan(NamedTuple):
    draws: Draws
    most_vertices: int
    farthest: float

    @classmethod
    def of(cls, points: int, spacing: float, random: np.random.Generator) -> "MeshPlan":
        count = int(min(max(points / spacing**2, 6), _MOST_VERTICES))
        draws = Draws.of(int(1.5 * SPLIT_EVERY * count) + 150, random)
        return cls(draws, count, _FARTHEST * spacing)


def triangle_normals(vertices: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Each as long as its triangle's area."""
    a, b, c = vertices.take(triangles.T, 0)
    (x, y, z), (u, v, w) = (b - a).T, (c - a).T
    crossed = np.array([y * w - z * v, z * u - x * w, x * v - y * u])  # np.cross is slow to start
    return crossed.T / 2


def grow_mesh(
    points: np.ndarray, weights: np.ndarray, plan: MeshPlan
) -> tuple[np.ndarray, np.ndarray]:
    centre, frame = np.cumsum(points, 0, float)[-1] / len(points), frame_around(normal_of(points))
    local = product(points - centre, frame.T)
    mesh = NeuralMesh(local[np.square(local - _AIM).sum(1).argmin()] + _FIRST_TRIANGLE)
    for signal in local[plan.draws.among(weights)]:
        mesh.learn(signal, plan.most_vertices)
    vertices, triangles = mesh.arrays()
    middles = vertices[triangles.T].sum(0) / 3
    gaps = np.linalg.norm(middles - local[nearest(local, middles, 1)[:, 0]], axis=1)
    return without_unused(product(vertices, frame) + centre, peel(triangles, gaps > plan.farthest))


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
    along = pixels @ principal_frame(pixels)[:, 0]
    ordered = pixels[np.argsort(along, kind="stable")]
    stretches = np.array_split(ordered[1:-1], max(int(np.ptp(along) / spacing), 1))
    line = np.array(
        [ordered[0], *(s.mean(0) for s in stretches if len(s)), ordered[-1]], np.float64
    )
    return line if line[0, 1] <= line[-1, 1] else line[::-1].copy()
