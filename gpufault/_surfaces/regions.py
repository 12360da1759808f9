"""Groups the graph's nodes by their orientation: the reference of kernels/surfaces/regions.h."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .planes import CLEAR_LEAN
from .searches import nearest, pairs
from .sheets import LEAST_COSINE, Nodes, Rows, Sheet, grow_sheet

_FLAT = 0.62  # voxels: the RMS distance from a plane below which a node has a reliable normal
_VOXEL_MISFIT = 1.6  # voxels
_PATCH_VOXELS, _PATCH_PIXELS = 56, 9  # that give a node its normal
_FIRST_NEIGHBOURS = 2
_LEAST_OPPOSED = 12  # nodes; fewer are a wrinkle


class Skeleton(NamedTuple):
    """The usable nodes of the graph."""

    points: np.ndarray
    components: np.ndarray
    owners: np.ndarray
    """The nearest node to each voxel, or -1 if that is not usable."""


def _rows(rows: np.ndarray, entries: np.ndarray, count: int) -> Rows:
    from scipy import sparse

    shape = count, int(entries.max(initial=0)) + 1
    matrix = sparse.csr_array((np.ones(len(rows), bool), (rows, entries)), shape)
    return Rows(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64))


def describe_nodes(
    skeleton: Skeleton, voxels: np.ndarray, is_section: bool, spacing: float
) -> Nodes:
    points, components, owners = skeleton
    around = min(_PATCH_PIXELS if is_section else _PATCH_VOXELS, len(voxels))
    patches = voxels[nearest(voxels, points, around), int(is_section) :].astype(np.float64)
    patches -= patches.mean(1, keepdims=True)
    values, vectors = np.linalg.eigh(patches.swapaxes(1, 2) @ patches / around)
    normals = np.pad(vectors[..., 0], ((0, 0), (int(is_section), 0)))
    near, owned = (
        pairs(points, 2.2 * spacing, components, are_same=True),
        np.flatnonzero(owners >= 0),
    )
    neighbours = _rows(near.ravel(), near[:, ::-1].ravel(), len(points))
    is_flat = values[:, 0] <= _FLAT**2
    return Nodes(points, normals, is_flat, neighbours, _rows(owners[owned], owned, len(points)))


class Region(NamedTuple):
    nodes: np.ndarray
    """Those with a reliable normal."""
    voxels: np.ndarray
    """Where two faults cross, both may have the same voxels."""


def grow_regions(nodes: Nodes, voxels: np.ndarray, least_nodes: int) -> Iterator[Region]:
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
        members, offsets = grow_sheet(nodes, seed, is_free)
        members, offsets = _of_one_dip(nodes, members, offsets)
        flat = members[is_flat[members]]
        may_seed[flat] = False
        if len(flat) >= least_nodes:
            is_free[flat] = False
            which, owned = nodes.voxels.of(members)
            misfit = Sheet(nodes, flat).misfit(voxels[owned]) - offsets[which]
            yield Region(flat, np.sort(owned[abs(misfit) <= _VOXEL_MISFIT]))


def _of_one_dip(
    nodes: Nodes, members: np.ndarray, offsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Without a part that clearly dips against the seed's. It may then seed a region itself."""
    normals = nodes.normals[members] * nodes.is_flat[members, None]
    leans = normals[:, 2] * np.copysign(1, normals @ normals[0])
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
