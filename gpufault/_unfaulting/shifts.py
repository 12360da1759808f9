"""The smoothest shifts that jump by the slip across each fault, on a coarse grid.

With J the jumps on the grid's edges, and G and L as in the diffusion, the shifts r make |G r - J|
least, so L r = G' J. That is an implicit step of diffusion so long that it forgets its start.
"""

import math
import warnings
from dataclasses import dataclass
from itertools import product

import numpy as np

from .._core import device
from .._core.errors import ConvergenceWarning
from .._core.types import Report, Shape
from .._diffusion.solver import solve
from .._diffusion.stencil import HOURGLASS, Stencil, cell_conductance
from .._layers.slopes import Slopes
from .slips import Crossings, Slips, crossings_of

FINEST, COARSEST = 2, 16
"""Voxels between nodes. Jumps keep their exact places, so a finer grid would add little."""
_MOST_NODES = 2**21  # more would take longer than `detect`, for shifts that are smooth anyway
_NODE_BYTES = 4 * 22  # the solver's volumes, the three shifts, and the twins' own
_ROUGH_ROUNDS = 2
_FORGETTING = 100.0  # the step, over the square of the grid's longest side
_TOLERANCE, _ITERATIONS_PER_NODE = 2e-4, 12


def nodes_of(shape: Shape, factor: int) -> Shape:
    """The last lies on the volume's edge, or beyond it."""
    return tuple(-(-(length - 1) // factor) + 1 for length in shape)


def solving_bytes(shape: Shape, factor: int) -> int:
    return _NODE_BYTES * math.prod(nodes_of(shape, factor))


def factor_for(shape: Shape, budget: float) -> int:
    """The finest that is quick and fits, or else the coarsest."""
    most = min(budget, _NODE_BYTES * _MOST_NODES)
    return next((f for f in range(FINEST, COARSEST) if solving_bytes(shape, f) <= most), COARSEST)


@dataclass(frozen=True)
class Shifts:
    """The unfaulted voxel at y comes from y + r(y)."""

    values: np.ndarray
    """(3, *nodes): along inlines, crosslines and samples."""
    factor: int
    slips: Slips

    def at(self, points: np.ndarray) -> np.ndarray:
        """Blurred across the faults."""
        from scipy import ndimage

        places = (points / self.factor).T
        return np.transpose(
            [ndimage.map_coordinates(r, places, order=1, mode="nearest") for r in self.values]
        )


def shifts_for(slips: Slips, shape: Shape, factor: int, report: Report) -> Shifts:
    """On the active backend. A fault moves with those that cut it, so rougher solutions first
    put each where it will be."""
    moved, rough = slips, min(2 * factor, COARSEST)
    for _ in range(_ROUGH_ROUNDS):
        shifts = _solved(moved, shape, rough, lambda share: report(0.0))
        anchors = slips.anchors + (moved.points - slips.points)
        moved = slips._replace(points=slips.points - shifts.at(anchors))
    return _solved(moved, shape, factor, report)


def _solved(slips: Slips, shape: Shape, factor: int, report: Report) -> Shifts:
    nodes = nodes_of(shape, factor)
    last = np.subtract(nodes, 1) * factor
    crossings = {
        axis: crossings_of(slips, axis, (factor,) * 3, 0 * last, last)
        for axis in range(3)
        if nodes[axis] > 1
    }
    level, step = device.zeros(nodes), _FORGETTING * max(nodes) ** 2
    stencil = Stencil(
        Slopes(level, level), cell_conductance(device.upload(np.ones(nodes, "f4"))), 0.0
    )
    values, most = np.zeros((3, *nodes), np.float32), _ITERATIONS_PER_NODE * max(*nodes, 50)
    for part in crossings:
        right = device.upload(np.float32(step) * _right_side(crossings, part, nodes, factor))
        r = device.zeros(nodes)

        def report_part(share: float, done: int = part) -> None:
            report((done + share) / 3)

        if solve(r, right, stencil, step, _TOLERANCE, most, report_part)[1] > 50 * _TOLERANCE:
            warnings.warn("the shifts did not converge", ConvergenceWarning, stacklevel=2)
        values[part] = device.download(r)
    return Shifts(values, factor, slips)


def _right_side(
    crossings: dict[int, Crossings], part: int, nodes: Shape, factor: int
) -> np.ndarray:
    """G' J. Each cell beside an edge spreads that edge's jump over its own parallel edges."""
    right = np.zeros(nodes, np.float32)
    for axis, (places, jumps) in crossings.items():
        sides = [side for side in crossings if side != axis]
        corners = np.zeros((2 ** len(sides), 3), int)
        corners[:, sides] = list(product((0, 1), repeat=len(sides)))
        for own, other in product(corners, corners):
            cells = places // factor - own
            is_inside = ((cells >= 0) & (cells < np.subtract(nodes, 1)))[:, sides].all(1)
            given = _coupling((own != other)[sides]) * jumps[is_inside, part]
            starts = cells[is_inside] + other
            np.add.at(right, tuple(starts.T), -given)
            np.add.at(right, tuple((starts + np.eye(3, dtype=int)[axis]).T), given)
    return right


def _coupling(is_apart: np.ndarray) -> float:
    """Between two parallel edges of a cell. Each mixed difference is shared among its axes."""
    signs, total = np.where(is_apart, -1, 1), 0.0
    for mixed in product((False, True), repeat=len(signs)):
        weight = 4 * HOURGLASS / (1 + sum(mixed)) if any(mixed) else 1.0
        total += weight * signs[list(mixed)].prod()
    return total / 4 ** len(signs)
