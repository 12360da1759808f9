"""Joins the regions that are parts of one fault, which a crossing fault or noise cut apart.

Two regions are joined if they face each other in one plane across a short gap, and one sheet fits
both. Strands that run side by side, and planes of opposite dips, stay apart.
"""

import numpy as np

from .learners import Learner
from .regions import CLEAR_LEAN, Region
from .sheets import LEAST_COSINE, Nodes

_PAIRS_AT_ONCE = 8000  # which stay in the cache
# In voxels: a younger fault shifts the parts of the one that it cuts. The misfit is an RMS.
_JOINED_STEP, _JOINED_MISFIT = 5.0, 2.4
_STRAND_GAP = 2.5  # voxels; nodes that lie side by side, and further apart, are on two strands
_MOST_ABREAST = 0.02  # of the links
_MOST_PASSING = 4.0  # for each link; with more, two planes pass each other and only their rims meet


def _union(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`np.union1d` hashes, which is over ten times slower."""
    both = np.sort(np.concatenate([a, b]))
    return both[np.diff(both, prepend=-1) > 0]


def _couples(
    learner: Learner, nodes: Nodes, regions: list[Region], reach: float, spacing: float
) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of regions, and how many pairs of their nodes lie in one plane: 0 for two strands."""
    members = np.concatenate([region.nodes for region in regions])
    owner = np.repeat(np.arange(len(regions)), [len(region.nodes) for region in regions])
    pairs = learner.pairs(nodes.points[members], reach, owner, are_same=False)
    keys, kinds = [np.empty(0, int)], [np.empty((3, 0), bool)]
    for first in range(0, len(pairs), _PAIRS_AT_ONCE):
        some = pairs[first : first + _PAIRS_AT_ONCE].T
        points, normals = (x.take(members.take(some), 0) for x in nodes[:2])
        gaps = points[0] - points[1]
        steps = abs(np.einsum("epx,px->ep", normals, gaps)).max(0)
        is_near = (steps <= 2 * _JOINED_STEP) & (
            abs(np.einsum("px,px->p", *normals)) >= LEAST_COSINE
        )
        gaps, steps = gaps[is_near], steps[is_near]
        is_beside = np.einsum("px,px->p", gaps, gaps) - steps**2 < spacing**2
        keys.append([len(regions), 1] @ owner[some[:, is_near]])
        is_link = steps <= _JOINED_STEP
        kinds.append(np.array([is_link, ~is_link, is_beside & (steps > _STRAND_GAP)]))
    found, which = np.unique(np.concatenate(keys), return_inverse=True)
    links, passing, abreast = (np.bincount(which, k, len(found)) for k in np.concatenate(kinds, 1))
    are_strands = (abreast > _MOST_ABREAST * links + 1) | (passing > _MOST_PASSING * links)
    return np.transpose(np.divmod(found, len(regions))), links * ~are_strands


def _dip_apart(nodes: Nodes, a: Region, b: Region) -> bool:
    first, second = (
        np.sign(normals @ normals[0]) @ normals / len(normals)
        for normals in (nodes.normals[a.nodes], nodes.normals[b.nodes])
    )
    is_clear = min(abs(first[2]), abs(second[2])) > CLEAR_LEAN
    return bool(is_clear and first[2] * second[2] * (first[:2] @ second[:2]) < 0)


def join_regions(
    learner: Learner, nodes: Nodes, regions: list[Region], axes: int, spacing: float
) -> list[Region]:
    if not regions:
        return []
    gap_spacings, least_links = (5.5, 4) if axes == 3 else (7, 1)
    couples, links = _couples(learner, nodes, regions, gap_spacings * spacing, spacing)
    joined, home = dict(enumerate(regions)), list(range(len(regions)))

    def root(region: int) -> int:
        while home[region] != region:
            region = home[region]
        return region

    for n in np.argsort(-links, kind="stable")[: np.count_nonzero(links >= least_links)]:
        a, b = map(root, couples[n].tolist())
        if a == b or _dip_apart(nodes, joined[a], joined[b]):
            continue
        both = np.concatenate([joined[a].nodes, joined[b].nodes])
        misfits = np.split(learner.misfit(nodes, both, nodes.points[both]), [len(joined[a].nodes)])
        if all(np.sqrt(np.mean(misfit**2)) <= _JOINED_MISFIT for misfit in misfits):
            joined[a] = Region(both, _union(joined[a].voxels, joined.pop(b).voxels))
            home[b] = a
    return list(joined.values())
