"""Groups the graph's nodes into faults by their orientation."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .graph import Graph, nearest

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_FLAT = 0.62  # voxels: the RMS distance from a plane below which a node has a reliable normal
_LEAST_COSINE = np.cos(np.radians(24))
_STEP_MISFIT, _MOST_MISFIT, _VOXEL_MISFIT = 1.1, 3.5, 1.6  # voxels
_FIRST_NEIGHBOURS, _REFIT_GROWTH = 2, 1.25
_JOINED_MISFIT = 2.0  # voxels, RMS; a younger fault shifts the parts of the one that it cuts


@dataclass(frozen=True)
class Nodes:
    """The usable nodes, in two dimensions for a section."""

    points: np.ndarray
    normals: np.ndarray
    thickness: np.ndarray
    neighbours: "csr_array"
    """A sparse matrix of those within reach, in the same component."""
    voxels: "csr_array"
    """A sparse matrix of the voxels that each owns."""


def describe_nodes(
    graph: Graph, voxels: np.ndarray, components: np.ndarray, spacing: float, threads: int
) -> Nodes:
    from scipy import sparse
    from scipy.spatial import KDTree

    axes = voxels.shape[1]
    count = len(graph.nodes)
    owned = sparse.csr_array(
        (np.ones(len(voxels), bool), (graph.owners, np.arange(len(voxels), dtype=np.int32))),
        (count, len(voxels)),
    )
    inside = graph.edges[np.equal(*components[graph.edges.T])]
    degree = np.bincount(inside.ravel(), minlength=count)
    # A tip hangs by one edge; on a section every line ends in one.
    kept = np.flatnonzero((np.diff(owned.indptr) > 0) & (degree >= axes - 1))
    points, components = graph.nodes[kept, -axes:], components[kept]

    normals, thickness = [np.empty((0, axes))], [np.empty(0)]
    around = min(56 if axes == 3 else 9, len(voxels))
    for near in nearest(KDTree(voxels, 32, balanced_tree=False), points, around, threads):
        patch = voxels[near].astype(np.float32)
        patch -= patch.mean(1, keepdims=True)
        values, vectors = np.linalg.eigh(patch.swapaxes(1, 2) @ patch / around)
        normals.append(vectors[..., 0])
        thickness.append(np.sqrt(np.maximum(values[:, 0], 0)))

    pairs = KDTree(points).query_pairs(2.2 * spacing, output_type="ndarray")
    a, b = pairs[np.equal(*components[pairs.T])].T
    neighbours = sparse.csr_array((np.ones(len(a), bool), (a, b)), (len(kept),) * 2)
    return Nodes(
        points,
        np.concatenate(normals),
        np.concatenate(thickness),
        neighbours + neighbours.T,
        owned[kept],
    )


def _rows(matrix: "csr_array", rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The entries of some rows of a sparse matrix, as (place in `rows`, column)."""
    starts = matrix.indptr[rows]
    sizes = matrix.indptr[rows + 1] - starts
    which = np.repeat(np.arange(len(rows)), sizes)
    return which, matrix.indices[np.arange(len(which)) + (starts - np.cumsum(sizes) + sizes)[which]]


class Sheet:
    """A gently curved height above the mean plane of some nodes."""

    def __init__(self, points: np.ndarray, normals: np.ndarray) -> None:
        self.centre = points.mean(0)
        self.frame = np.linalg.eigh(normals.T @ normals)[1]  # the last axis is the mean normal
        local = self._local(points)
        terms = self._terms(local)
        # Nodes must be spread widely before they can tilt the sheet, and more so to bend it.
        stiffness = np.diag([1e-6, 10, 10, 3e4, 3e4, 3e4])
        self.weights = np.linalg.solve(terms.T @ terms + stiffness, terms.T @ local[:, -1])

    def misfit(self, points: np.ndarray) -> np.ndarray:
        local = self._local(points)
        return local[:, -1] - self._terms(local) @ self.weights

    def normals(self, points: np.ndarray) -> np.ndarray:
        u, v = self._in_plane(self._local(points))
        _, a, b, aa, ab, bb = self.weights
        tilts = (-(a + 2 * aa * u + ab * v), -(b + ab * u + 2 * bb * v))[: len(self.frame) - 1]
        normals = np.array([*tilts, np.ones(len(u))])
        return (self.frame @ (normals / np.sqrt((normals * normals).sum(0)))).T

    def _local(self, points: np.ndarray) -> np.ndarray:
        return (points - self.centre) @ self.frame

    @staticmethod
    def _in_plane(local: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return local[:, 0], local[:, 1] * (local.shape[1] == 3)

    def _terms(self, local: np.ndarray) -> np.ndarray:
        u, v = self._in_plane(local)
        return np.array([np.ones(len(u)), u, v, u * u, u * v, v * v]).T


class Region(NamedTuple):
    nodes: np.ndarray
    """Those with a reliable normal."""
    voxels: np.ndarray
    """Where two faults cross, both may have the same voxels."""


def grow_regions(nodes: Nodes, voxels: np.ndarray, least_nodes: int) -> Iterator[Region]:
    is_flat = nodes.thickness <= _FLAT
    is_free, may_seed = np.ones(len(is_flat), bool), is_flat.copy()
    is_member = np.zeros(len(is_flat), bool)
    # Start amid many flat neighbours: far from any rim or crossing.
    calm = nodes.neighbours @ np.where(is_flat, 1.0, -2.0)
    for seed in np.argsort(-calm, kind="stable").tolist():
        if not may_seed[seed]:
            continue
        around = nodes.neighbours.indices[slice(*nodes.neighbours.indptr[seed : seed + 2])]
        faces = abs(nodes.normals[around] @ nodes.normals[seed]) >= _LEAST_COSINE
        if np.count_nonzero(faces & may_seed[around]) < min(least_nodes - 1, _FIRST_NEIGHBOURS):
            continue
        members, offsets, sheet = _grow(nodes, seed, is_flat, is_free, is_member)
        flat = members[is_flat[members]]
        may_seed[flat] = False
        if len(flat) >= least_nodes:
            is_free[flat] = False
            which, owned = _rows(nodes.voxels, members)
            misfit = sheet.misfit(voxels[owned]) - offsets[which]
            yield Region(flat, owned[abs(misfit) <= _VOXEL_MISFIT])


def _grow(
    nodes: Nodes, seed: int, is_flat: np.ndarray, is_free: np.ndarray, is_member: np.ndarray
) -> tuple[np.ndarray, np.ndarray, Sheet]:
    """A region's nodes, how far the fault lies from its sheet at each, and that sheet.

    A node joins if it lies where its neighbours in the region lead one to expect, and faces the
    way the sheet does. A node at a crossing has no normal: it joins by its place alone, and does
    not steer the sheet.
    """
    members = np.array([seed])
    is_member[seed] = True
    rim, fitted = members, 0
    while True:
        if len(members) >= _REFIT_GROWTH * fitted:
            sheet, fitted = Sheet(nodes.points[members], nodes.normals[members]), len(members)
        which, around = _rows(nodes.neighbours, rim)
        is_open = is_free[around] & ~is_member[around]
        candidates, place = np.unique(around[is_open], return_inverse=True)
        leads = sheet.misfit(nodes.points[rim])[which[is_open]]
        expected = np.bincount(place, leads, len(candidates)) / np.bincount(
            place, minlength=len(candidates)
        )
        points = nodes.points[candidates]
        misfit = sheet.misfit(points)
        faces = abs((sheet.normals(points) * nodes.normals[candidates]).sum(1)) >= _LEAST_COSINE
        fits = (abs(misfit - expected) <= _STEP_MISFIT) & (abs(misfit) <= _MOST_MISFIT)
        joining = candidates[fits & faces & is_flat[candidates]]
        if not len(joining) and fitted == len(members):
            break
        fitted *= bool(len(joining))  # a new sheet may let it go on
        rim = np.concatenate([rim[np.unique(which[is_open])], joining])
        is_member[joining] = True
        members = np.concatenate([members, joining])
    is_member[members] = False
    crossing = ~is_flat[candidates] & (abs(misfit - expected) <= 3 * _STEP_MISFIT)
    offsets = np.concatenate([sheet.misfit(nodes.points[members]), expected[crossing]])
    return np.concatenate([members, candidates[crossing]]), offsets, sheet


def join_regions(nodes: Nodes, regions: list[Region], spacing: float) -> list[Region]:
    """Join the parts of a fault that a crossing fault cut apart: parts that face each other in
    one plane across a short gap, and that one sheet fits."""
    from scipy.spatial import KDTree

    if not regions:
        return []
    gap_spacings, least_links = (4, 4) if nodes.points.shape[1] == 3 else (7, 1)
    members = np.concatenate([region.nodes for region in regions])
    owner = np.repeat(np.arange(len(regions)), [len(region.nodes) for region in regions])
    pairs = KDTree(nodes.points[members]).query_pairs(gap_spacings * spacing, output_type="ndarray")
    pairs = pairs[np.not_equal(*owner[pairs.T])]
    gap, normals = np.subtract(*nodes.points[members[pairs.T]]), nodes.normals[members[pairs.T]]
    is_level = (abs((normals * gap).sum(2)) <= _MOST_MISFIT).all(0)
    is_link = is_level & (abs((normals[0] * normals[1]).sum(1)) >= _LEAST_COSINE)
    couples, links = np.unique(owner[pairs[is_link]], axis=0, return_counts=True)

    joined, home = dict(enumerate(regions)), np.arange(len(regions))
    for n in np.argsort(-links, kind="stable")[: np.count_nonzero(links >= least_links)]:
        a, b = home[couples[n]].tolist()
        if a == b:
            continue
        both = np.concatenate([joined[a].nodes, joined[b].nodes])
        sheet = Sheet(nodes.points[both], nodes.normals[both])
        misfits = (sheet.misfit(nodes.points[joined[part].nodes]) for part in (a, b))
        if all(np.sqrt(np.mean(misfit**2)) <= _JOINED_MISFIT for misfit in misfits):
            joined[a] = Region(both, np.union1d(joined[a].voxels, joined.pop(b).voxels))
            home[home == b] = a
    return list(joined.values())
