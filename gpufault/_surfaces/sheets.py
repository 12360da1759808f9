"""A fault grown node by node along a curved sheet: the reference of kernels/surfaces/sheet.h."""

from typing import NamedTuple

import numpy as np

from .planes import frame_around, settled

LEAST_COSINE = np.cos(np.radians(24))
STEP_MISFIT, MOST_MISFIT = 1.1, 3.5  # voxels
_REFIT_GROWTH = 1.25
# Nodes must be spread widely before they can tilt the sheet, and more so to bend it. The twist
# counts half, so that the axes within the plane do not matter.
_STIFFNESS = np.diag([1e-6, 10, 10, 3e4, 1.5e4, 3e4])


class Rows(NamedTuple):
    """Lists of numbers, as the rows of a sparse matrix."""

    starts: np.ndarray
    entries: np.ndarray

    def of(self, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The entries of some rows, as (place in `rows`, entry)."""
        starts = self.starts[rows]
        sizes = self.starts[rows + 1] - starts
        which = np.repeat(np.arange(len(rows)), sizes)
        skipped = (starts - np.cumsum(sizes) + sizes)[which]
        return which, self.entries[np.arange(len(which)) + skipped]


class Nodes(NamedTuple):
    points: np.ndarray
    normals: np.ndarray
    is_flat: np.ndarray
    """Whether the normal is reliable."""
    neighbours: Rows
    """Those within reach, in the same component."""
    voxels: Rows
    """Those that each owns."""


def mean_normal(nodes: Nodes, members: np.ndarray) -> np.ndarray:
    normals = nodes.normals[members]
    return settled(np.linalg.eigh(normals.T @ normals)[1][:, 2])


class Sheet:
    """A gently curved height above the mean plane of some nodes, which faces as the first does."""

    def __init__(self, nodes: Nodes, members: np.ndarray) -> None:
        points = nodes.points[members]
        self.centre, self.frame = points.mean(0), frame_around(mean_normal(nodes, members)).T
        self.frame[:, 2] *= np.copysign(1, self.frame[:, 2] @ nodes.normals[members[0]])
        u, v, height = self._local(points)
        terms = self._terms(u, v)
        self.weights = np.linalg.solve(terms @ terms.T + _STIFFNESS, terms @ height)

    def misfit(self, points: np.ndarray) -> np.ndarray:
        u, v, height = self._local(points)
        return height - self.weights @ self._terms(u, v)

    def normals(self, points: np.ndarray) -> np.ndarray:
        u, v, _ = self._local(points)
        _, a, b, aa, ab, bb = self.weights
        normals = np.array(
            [-(a + 2 * aa * u + ab * v), -(b + ab * u + 2 * bb * v), np.ones(len(u))]
        )
        return (self.frame @ (normals / np.linalg.norm(normals, axis=0))).T

    def _local(self, points: np.ndarray) -> np.ndarray:
        return self.frame.T @ (points - self.centre).T

    @staticmethod
    def _terms(u: np.ndarray, v: np.ndarray) -> np.ndarray:
        return np.array([np.ones(len(u)), u, v, u * u, u * v, v * v])


def grow_sheet(nodes: Nodes, seed: int, is_free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A region's nodes, and how far the fault lies from their sheet at each.

    A node joins if it lies where its neighbours in the region lead one to expect, and faces the
    way the sheet does. A node at a crossing has no normal: it joins last, by its place alone, and
    does not steer the sheet.
    """
    members = np.array([seed])
    is_free[seed] = False
    rim, fitted = members, 0
    while True:
        if len(members) >= _REFIT_GROWTH * fitted:
            sheet, fitted = Sheet(nodes, members), len(members)
        which, around = nodes.neighbours.of(rim)
        is_open = is_free[around]
        candidates, place, count = np.unique(
            around[is_open], return_inverse=True, return_counts=True
        )
        leads = sheet.misfit(nodes.points[rim])[which[is_open]]
        expected = np.bincount(place, leads, len(candidates)) / count
        points, is_flat = nodes.points[candidates], nodes.is_flat[candidates]
        misfit = sheet.misfit(points)
        faces = abs((sheet.normals(points) * nodes.normals[candidates]).sum(1)) >= LEAST_COSINE
        fits = (abs(misfit - expected) <= STEP_MISFIT) & (abs(misfit) <= MOST_MISFIT)
        joining = candidates[fits & faces & is_flat]
        if not len(joining) and fitted == len(members):
            break
        fitted *= bool(len(joining))  # a new sheet may let it go on
        rim = np.concatenate([rim[np.unique(which[is_open])], joining])
        is_free[joining] = False
        members = np.concatenate([members, joining])
    is_free[members] = True
    crossing = ~is_flat & (abs(misfit - expected) <= 3 * STEP_MISFIT)
    offsets = np.concatenate([sheet.misfit(nodes.points[members]), expected[crossing]])
    return np.concatenate([members, candidates[crossing]]), offsets
