"""A mesh of the whole volume whose nodes crowd along the faults (Machado 2008, 4.8)."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from .._core.checks import check_number, check_seed, check_whole
from .._core.errors import InputError
from .._core.types import Report, Shape
from .graph import fit_gas
from .learners import Learner
from .sampling import Cloud, CloudWork, crest_plan

_BACKGROUND_POINTS = 20  # for each node


@dataclass(frozen=True, eq=False)
class GeologicalMesh:
    """`vertices` (n, 3) in voxels, and `cells` (m, 4): Delaunay tetrahedra that fill the volume.

    On a section they are (n, 2) and triangles.
    """

    vertices: np.ndarray
    cells: np.ndarray


def mesh_volume(
    learner: Learner,
    cloud: Cloud,
    shape: tuple[int, ...],
    nodes: int,
    fault_share: float,
    seed: int,
    report: Report,
) -> GeologicalMesh:
    from scipy.spatial import Delaunay

    last = np.array(shape) - 1
    points = np.random.default_rng(seed).random((_BACKGROUND_POINTS * nodes, 3)) * last
    weights = np.full(len(points), (1 - fault_share) / len(points))
    if len(cloud.voxels):
        points = np.concatenate([points, cloud.voxels])
        weights = np.concatenate([weights, fault_share * cloud.weights / cloud.weights.sum()])
    gases = fit_gas(learner, points, weights, nodes, seed, report, counts_hits=True)
    corners = np.array(list(product(*((0, n) for n in last))))
    vertices = np.unique(np.concatenate([corners, *(gas[0] for gas in gases)]), axis=0)
    vertices = vertices[:, int(shape[0] == 1) :]
    cells = Delaunay(vertices).simplices
    is_inverted = np.linalg.det(vertices[cells[:, 1:]] - vertices[cells[:, :1]]) < 0
    cells[is_inverted, :2] = cells[is_inverted, 1::-1]
    return GeologicalMesh(vertices, cells)


def geological_mesh(
    *,
    nodes: int = 5000,
    fault_share: float = 0.6,
    threshold: float = 0.5,
    low_is_fault: bool = False,
    seed: int = 0,
) -> CloudWork[GeologicalMesh]:
    """A Delaunay mesh of the whole volume, with nodes denser along faults (Machado 2008, 4.8).

    Parameters
    ----------
    nodes : about how many, besides the corners.
    fault_share : of the samples that the nodes learn from, the share drawn on faults.
    """
    check_whole("nodes", nodes, 8, 10**6)
    check_number("fault_share", fault_share, 0, 0.99)
    check_seed(seed)

    def finish(learner: Learner, cloud: Cloud, shape: Shape, report: Report) -> GeologicalMesh:
        if min(shape[1:]) < 2:
            raise InputError("a geological mesh needs at least two traces and two samples")
        return mesh_volume(learner, cloud, shape, nodes, fault_share, seed, report)

    plan = crest_plan(threshold, bool(low_is_fault))
    return CloudWork(plan, finish)
