"""Groups the graph's nodes into faults by their orientation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._core.threads import in_parallel
from .graph import Graph
from .host_loops import HostLoops
from .sheets import LEAST_COSINE, Nodes, Rows

_FLAT = 0.62  # voxels: the RMS distance from a plane below which a node has a reliable normal
_VOXEL_MISFIT = 1.6  # voxels
_PATCHES = {3: (56, 5.5), 2: (9, 6.0)}  # the voxels that give a node its normal, and their reach
_PLANES_AT_ONCE = 1000  # for one thread
_FIRST_NEIGHBOURS = 2
CLEAR_LEAN = 0.07
"""The sine of the angle from upright, from which a fault has a side that it dips to."""
_LEAST_OPPOSED = 12  # nodes; fewer are a wrinkle


def _rows(rows: np.ndarray, entries: np.ndarray, count: int) -> Rows:
    from scipy import sparse

    shape = count, int(entries.max(initial=0)) + 1
    matrix = sparse.csr_array((np.ones(len(rows), bool), (rows, entries)), shape)
    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))


def describe_nodes(
    loops: HostLoops,
    graph: Graph,
    voxels: np.ndarray,
    axes: int,
    components: np.ndarray,
    spacing: float,
) -> Nodes:
    """The usable nodes. Only the last `axes` vary: two on a section."""
    count = len(graph.nodes)
    inside = graph.edges[np.equal(*components[graph.edges.T])]
    degree = np.bincount(inside.ravel(), minlength=count)
    # A tip hangs by one edge; on a section every line ends in one.
    is_kept = (np.bincount(graph.owners, minlength=count) > 0) & (degree >= axes - 1)
    points, components = graph.nodes[is_kept], components[is_kept]
    owned = np.flatnonzero(is_kept[graph.owners])
    owners = (np.cumsum(is_kept) - 1)[graph.owners[owned]]

    normals, is_flat = np.zeros_like(points), np.zeros(len(points), bool)
    around, radius = _PATCHES[axes]
    covariances = loops.covariances(voxels, points, min(around, len(voxels)), radius)

    def fit_planes(first: int) -> None:
        part = slice(first, first + _PLANES_AT_ONCE)
        values, vectors = np.linalg.eigh(covariances[part, -axes:, -axes:])
        normals[part, -axes:], is_flat[part] = vectors[..., 0], values[:, 0] <= _FLAT**2

    in_parallel(fit_planes, range(0, len(points), _PLANES_AT_ONCE), loops.threads)
    pairs = loops.pairs(points, 2.2 * spacing, components, are_same=True)
    neighbours = _rows(pairs.ravel(), pairs[:, ::-1].ravel(), len(points))
    return Nodes(points, normals, is_flat, neighbours, _rows(owners, owned, len(points)))


class Region(NamedTuple):
    nodes: np.ndarray
    """Those with a reliable normal."""
    voxels: np.ndarray
    """Where two faults cross, both may have the same voxels."""


def grow_regions(
    loops: HostLoops, nodes: Nodes, voxels: np.ndarray, least_nodes: int
) -> Iterator[Region]:
    is_flat, (starts, neighbours) = nodes.is_flat, nodes.neighbours
    is_free, may_seed = np.ones(len(is_flat), bool), is_flat.copy()
    # Start amid many flat neighbours: far from any rim or crossing.
    calm = np.diff(np.append(0, np.cumsum(3 * is_flat[neighbours] - 2))[starts])
    order = np.argsort(-calm, kind="stable")
    for seed in order[is_flat[order]].tolist():
        if not may_seed[seed]:
            continue
        around = neighbours[starts[seed] : starts[seed + 1]]
        faces = abs(nodes.normals[around] @ nodes.normals[seed]) >= LEAST_COSINE
        if np.count_nonzero(faces & may_seed[around]) < min(least_nodes - 1, _FIRST_NEIGHBOURS):
            continue
        members, offsets = loops.grow_sheet(nodes, seed, is_free)
        members, offsets = _of_one_dip(nodes, members, offsets)
        flat = members[is_flat[members]]
        may_seed[flat] = False
        if len(flat) >= least_nodes:
            is_free[flat] = False
            which, owned = nodes.voxels.of(members)
            misfit = loops.misfit(nodes, flat, voxels.take(owned, 0)) - offsets[which]
            yield Region(flat, owned[abs(misfit) <= _VOXEL_MISFIT])


def _of_one_dip(
    nodes: Nodes, members: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Without a part that clearly dips against the seed's. It may then seed a region itself."""
    if len(members) < 2 * _LEAST_OPPOSED:
        return members, offsets
    normals = nodes.normals[members] * nodes.is_flat[members, None]
    leans = normals[:, 2] * np.sign(normals @ normals[0])
    if min((leans > CLEAR_LEAN).sum(), (leans < -CLEAR_LEAN).sum()) < _LEAST_OPPOSED:
        return members, offsets
    order = np.argsort(members)
    which, around = nodes.neighbours.of(members)
    places = order[np.minimum(np.searchsorted(members, around, sorter=order), len(members) - 1)]
    is_inside = members[places] == around
    which, places = which[is_inside], places[is_inside]
    counts = np.bincount(which, minlength=len(members)) + 1
    leans = (np.bincount(which, leans[places], len(members)) + leans) / counts
    if min((leans > CLEAR_LEAN).sum(), (leans < -CLEAR_LEAN).sum()) < _LEAST_OPPOSED:
        return members, offsets
    is_kept = leans * np.copysign(1, leans[0]) >= 0
    return members[is_kept], offsets[is_kept]
