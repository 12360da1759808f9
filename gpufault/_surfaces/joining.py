"""Joins the regions that are parts of one fault, which a crossing fault or noise cut apart.

Two regions are joined if they face each other in one plane across a short gap, and one sheet fits
both. Strands that run side by side, and planes of opposite dips, stay apart.
"""

import numpy as np

from .host_loops import HostLoops
from .regions import CLEAR_LEAN, Region
from .sheets import LEAST_COSINE, Nodes

_PAIRS_AT_ONCE = 8000  # which stay in the cache
# In voxels: a younger fault shifts the parts of the one that it cuts. The misfit is an RMS.
_JOINED_STEP, _JOINED_MISFIT = 5.0, 2.4
# Two regions are strands if they run side by side, so far apart, over a strip so wide; in voxels.
_STRAND_GAP, _STRAND_OVERLAP, _CELL = 2.5, 3.0, 2
_MOST_PASSING = 4.0  # for each link; with more, two planes pass each other and only their rims meet


def _union(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`np.union1d` hashes, which is over ten times slower."""
    both = np.sort(np.concatenate([a, b]))
    return both[np.diff(both, prepend=-1) > 0]


def _couples(
    loops: HostLoops, nodes: Nodes, regions: list[Region], reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of regions, how many pairs of their nodes lie about in one plane, and whether there is
    a step between them."""
    members = np.concatenate([region.nodes for region in regions])
    owner = np.repeat(np.arange(len(regions)), [len(region.nodes) for region in regions])
    pairs = loops.pairs(nodes.points[members], reach, owner, are_same=False)
    keys, found = [np.empty(0, int)], [np.empty(0)]
    for first in range(0, len(pairs), _PAIRS_AT_ONCE):
        some = pairs[first : first + _PAIRS_AT_ONCE].T
        points, normals = (x.take(members.take(some), 0) for x in nodes[:2])
        gaps = points[0] - points[1]
        steps = abs(np.einsum("epx,px->ep", normals, gaps)).max(0)
        is_near = (steps <= 2 * _JOINED_STEP) & (
            abs(np.einsum("px,px->p", *normals)) >= LEAST_COSINE
        )
        keys.append([len(regions), 1] @ owner[some[:, is_near]])
        found.append(steps[is_near])
    couples, which = np.unique(np.concatenate(keys), return_inverse=True)
    steps = np.concatenate(found)
    flush, links, near = (
        np.bincount(which[steps <= most], minlength=len(couples))
        for most in (_STRAND_GAP, _JOINED_STEP, np.inf)
    )
    links *= near - links <= _MOST_PASSING * links
    return np.transpose(np.divmod(couples, len(regions))), links, 2 * flush < links


def _run_abreast(nodes: Nodes, a: Region, b: Region, voxels: np.ndarray) -> bool:
    if not (len(a.voxels) and len(b.voxels)):  # none may lie near enough to a region's sheet
        return False
    normals = nodes.normals[min(a.nodes, b.nodes, key=len)]
    frame = np.linalg.eigh(normals.T @ normals)[1]  # the last axis is the mean normal
    places = [frame.T @ voxels.take(region.voxels, 0).T for region in (a, b)]
    low = np.minimum(*(own[:2].min(1, keepdims=True) for own in places))
    cells = [((own[:2] - low) / _CELL).astype(int) for own in places]
    shape = np.maximum(*(own.max(1) for own in cells)) + 1
    heights = np.full((2, *shape), np.nan)
    for height, cell, own in zip(heights, cells, places):
        height[*cell] = own[2]
    abreast = np.argwhere(abs(heights[0] - heights[1]) > _STRAND_GAP)
    length = np.hypot(*np.ptp(abreast, axis=0)) + 1 if len(abreast) else 1
    return bool(_CELL * len(abreast) >= _STRAND_OVERLAP * length)


def _dip_apart(nodes: Nodes, a: Region, b: Region) -> bool:
    first, second = (
        np.sign(normals @ normals[0]) @ normals / len(normals)
        for normals in (nodes.normals[a.nodes], nodes.normals[b.nodes])
    )
    is_clear = min(abs(first[2]), abs(second[2])) > CLEAR_LEAN
    return bool(is_clear and first[2] * second[2] * (first[:2] @ second[:2]) < 0)


def join_regions(
    loops: HostLoops,
    nodes: Nodes,
    regions: list[Region],
    voxels: np.ndarray,
    axes: int,
    spacing: float,
) -> list[Region]:
    if not regions:
        return []
    gap_spacings, least_links = (5.5, 4) if axes == 3 else (7, 1)
    couples, links, has_step = _couples(loops, nodes, regions, gap_spacings * spacing)
    joined, home = dict(enumerate(regions)), list(range(len(regions)))

    def root(region: int) -> int:
        while home[region] != region:
            region = home[region]
        return region

    for n in np.argsort(-links, kind="stable")[: np.count_nonzero(links >= least_links)]:
        a, b = map(root, couples[n].tolist())
        if a == b or _dip_apart(nodes, joined[a], joined[b]):
            continue
        if has_step[n] and _run_abreast(nodes, joined[a], joined[b], voxels):
            continue
        both = np.concatenate([joined[a].nodes, joined[b].nodes])
        misfits = np.split(loops.misfit(nodes, both, nodes.points[both]), [len(joined[a].nodes)])
        if all(np.sqrt(np.mean(misfit**2)) <= _JOINED_MISFIT for misfit in misfits):
            joined[a] = Region(both, _union(joined[a].voxels, joined.pop(b).voxels))
            home[b] = a
    return list(joined.values())
