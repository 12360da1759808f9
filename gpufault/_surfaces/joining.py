"""Joins the regions that are parts of one fault."""

import numpy as np

from .learners import Learner
from .regions import Region
from .sheets import LEAST_COSINE, Nodes

_PAIRS_AT_ONCE = 8000  # which stay in the cache
# In voxels: a younger fault shifts the parts of the one that it cuts. The misfit is an RMS.
_JOINED_STEP, _JOINED_MISFIT = 5.0, 2.4


def _union(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """`np.union1d` hashes, which is over ten times slower."""
    both = np.sort(np.concatenate([a, b]))
    return both[np.diff(both, prepend=-1) > 0]


def join_regions(
    learner: Learner, nodes: Nodes, regions: list[Region], axes: int, spacing: float
) -> list[Region]:
    """Join the parts of a fault that a crossing fault cut apart: parts that face each other in
    one plane across a short gap, and that one sheet fits."""
    if not regions:
        return []
    gap_spacings, least_links = (5.5, 4) if axes == 3 else (7, 1)
    members = np.concatenate([region.nodes for region in regions])
    owner = np.repeat(np.arange(len(regions)), [len(region.nodes) for region in regions])
    pairs = learner.pairs(nodes.points[members], gap_spacings * spacing, owner, are_same=False)
    linked = [np.empty(0, int)]
    for first in range(0, len(pairs), _PAIRS_AT_ONCE):
        some = pairs[first : first + _PAIRS_AT_ONCE].T
        points, normals = (x.take(members.take(some), 0) for x in nodes[:2])
        steps = abs(np.einsum("epx,px->ep", normals, points[0] - points[1]))
        is_link = (steps <= _JOINED_STEP).all(0) & (
            abs(np.einsum("px,px->p", *normals)) >= LEAST_COSINE
        )
        linked.append([len(regions), 1] @ owner[some[:, is_link]])
    couples, links = np.unique(np.concatenate(linked), return_counts=True)

    joined, home = dict(enumerate(regions)), list(range(len(regions)))

    def root(region: int) -> int:
        while home[region] != region:
            region = home[region]
        return region

    for n in np.argsort(-links, kind="stable")[: np.count_nonzero(links >= least_links)]:
        a, b = map(root, divmod(int(couples[n]), len(regions)))
        if a == b:
            continue
        both = np.concatenate([joined[a].nodes, joined[b].nodes])
        misfits = np.split(learner.misfit(nodes, both, nodes.points[both]), [len(joined[a].nodes)])
        if all(np.sqrt(np.mean(misfit**2)) <= _JOINED_MISFIT for misfit in misfits):
            joined[a] = Region(both, _union(joined[a].voxels, joined.pop(b).voxels))
            home[b] = a
    return list(joined.values())
