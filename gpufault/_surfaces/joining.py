"""Joins the regions that are parts of one fault, which a crossing fault or noise cut apart.

Two regions are joined if they face each other in one plane across a short gap, and one sheet fits
both. Strands that run side by side, and planes of opposite dips, stay apart. This is the
reference of kernels/surfaces/joining.h.
"""

import numpy as np

from .planes import dip_apart, frame_around, product
from .regions import Region
from .searches import pairs
from .sheets import LEAST_COSINE, Nodes, Sheet, mean_normal

# In voxels: a younger fault shifts the parts of the one that it cuts. The misfit is an RMS.
_JOINED_STEP, _JOINED_MISFIT = 5.0, 2.4
# Two regions are strands if they run side by side, so far apart, over a strip so wide; in voxels.
_STRAND_GAP, _STRAND_OVERLAP, _CELL = 2.5, 3.0, 2
_MOST_PASSING = 4.0  # for each link; with more, two planes pass each other and only their rims meet


def _couples(
    nodes: Nodes, regions: list[Region], reach: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs of regions, how many pairs of their nodes lie about in one plane, and whether there is
    a step between them."""
    members = np.concatenate([region.nodes for region in regions])
    owner = np.repeat(np.arange(len(regions)), [len(region.nodes) for region in regions])
    ends = pairs(nodes.points[members], reach, owner, are_same=False).T
    points, normals = nodes.points[members[ends]], nodes.normals[members[ends]]
    steps = abs(np.einsum("epx,px->ep", normals, points[0] - points[1])).max(0)
    is_near = (steps <= 2 * _JOINED_STEP) & (abs(np.einsum("px,px->p", *normals)) >= LEAST_COSINE)
    couples, which = np.unique([len(regions), 1] @ owner[ends[:, is_near]], return_inverse=True)
    steps = steps[is_near]
    flush, links, near = (
        np.bincount(which[steps <= most], minlength=len(couples))
        for most in (_STRAND_GAP, _JOINED_STEP, np.inf)
    )
    links *= near - links <= _MOST_PASSING * links
    return np.transpose(np.divmod(couples, len(regions))), links, 2 * flush < links


def _run_abreast(nodes: Nodes, a: Region, b: Region, voxels: np.ndarray) -> bool:
    if not (len(a.voxels) and len(b.voxels)):  # none may lie near enough to a region's sheet
        return False
    frame = frame_around(mean_normal(nodes, min(a.nodes, b.nodes, key=len)))
    places = [product(voxels[region.voxels], frame.T).T for region in (a, b)]
    low = np.minimum(*(own[:2].min(1, keepdims=True) for own in places))
    cells = [((own[:2] - low) / _CELL).astype(int) for own in places]
    shape = np.maximum(*(own.max(1) for own in cells)) + 1
    heights = np.full((2, *shape), np.nan)
    for height, cell, own in zip(heights, cells, places):
        height[*cell] = own[2]
    abreast = np.argwhere(abs(heights[0] - heights[1]) > _STRAND_GAP)
    length = np.hypot(*np.ptp(abreast, axis=0)) + 1 if len(abreast) else 1
    return bool(_CELL * len(abreast) >= _STRAND_OVERLAP * length)


def _facing(nodes: Nodes, region: Region) -> np.ndarray:
    normals = nodes.normals[region.nodes]
    return np.copysign(1, normals @ normals[0]) @ normals / len(normals)


def join_regions(
    nodes: Nodes, regions: list[Region], voxels: np.ndarray, is_section: bool, spacing: float
) -> list[Region]:
    if not regions:
        return []
    gap_spacings, least_links = (7, 1) if is_section else (5.5, 4)
    couples, links, has_step = _couples(nodes, regions, gap_spacings * spacing)
    joined, home = dict(enumerate(regions)), list(range(len(regions)))

    def root(region: int) -> int:
        while home[region] != region:
            region = home[region]
        return region

    for n in np.argsort(-links, kind="stable")[: np.count_nonzero(links >= least_links)]:
        a, b = map(root, couples[n].tolist())
        if a == b or dip_apart(_facing(nodes, joined[a]), _facing(nodes, joined[b])):
            continue
        if has_step[n] and _run_abreast(nodes, joined[a], joined[b], voxels):
            continue
        both = np.concatenate([joined[a].nodes, joined[b].nodes])
        misfits = np.split(Sheet(nodes, both).misfit(nodes.points[both]), [len(joined[a].nodes)])
        if all(np.sqrt(np.mean(misfit**2)) <= _JOINED_MISFIT for misfit in misfits):
            joined[a] = Region(both, np.union1d(joined[a].voxels, joined.pop(b).voxels))
            home[b] = a
    return list(joined.values())
