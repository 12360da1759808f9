"""A mesh of the whole volume whose nodes crowd along the faults (Machado 2008, 4.8)."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from .._core.checks import check_number, check_whole
from .._core.errors import InputError
from .._core.types import Report
from .crests import Cloud
from .graph import fit_gas
from .host_loops import HostLoops
from .sampling import CloudWork

_BACKGROUND_POINTS = 20  # for each node


@dataclass(frozen=True, eq=False)
class GeologicalMesh:
    """`vertices` (n, 3) in voxels, and `cells` (m, 4): Delaunay tetrahedra that fill the volume.

    On a section they are (n, 2) and triangles.
    """

    vertices: np.ndarray
    cells: np.ndarray


@dataclass(frozen=True, kw_only=True)
class VolumeMeshing(CloudWork[GeologicalMesh]):
    """A Delaunay mesh of the whole volume, with nodes denser along faults (Machado 2008, 4.8).

    Parameters
    ----------
    nodes : about how many, besides the corners.
    fault_share : of the samples that the nodes learn from, the share drawn on faults.

    Examples
    --------
    >>> made = gpufault.synthetic.make_volume((48, 48, 64), faults=1)
    >>> mesh = gpufault.geological_mesh(gpufault.detect(made.amplitude), nodes=500)
    >>> mesh.cells.shape[1]
    4
    """

    nodes: int = 5000
    fault_share: float = 0.6

    def __post_init__(self) -> None:
        super().__post_init__()
        check_whole("nodes", self.nodes, 8, 10**6)
        check_number("fault_share", self.fault_share, 0, 0.99)

    def finish(self, loops: HostLoops, cloud: Cloud, report: Report) -> GeologicalMesh:
        from scipy.spatial import Delaunay

        if min((shape := cloud.shape)[1:]) < 2:
            raise InputError("a geological mesh needs at least two traces and two samples")
        last = np.array(shape) - 1
        points = (
            np.random.default_rng(self.seed).random((_BACKGROUND_POINTS * self.nodes, 3)) * last
        )
        weights = np.full(len(points), (1 - self.fault_share) / len(points))
        if len(cloud.voxels):
            points = np.concatenate([points, cloud.voxels])
            weights = np.concatenate(
                [weights, self.fault_share * cloud.weights / cloud.weights.sum()]
            )
        gases = fit_gas(loops, points, weights, self.nodes, self.seed, report, counts_hits=True)
        corners = np.array(list(product(*((0, n) for n in last))))
        vertices = np.unique(np.concatenate([corners, *(gas[0] for gas in gases)]), axis=0)
        vertices = vertices[:, int(shape[0] == 1) :]
        cells = Delaunay(vertices).simplices
        is_inverted = np.linalg.det(vertices[cells[:, 1:]] - vertices[cells[:, :1]]) < 0
        cells[is_inverted, :2] = cells[is_inverted, 1::-1]
        return GeologicalMesh(vertices, cells)
