"""The implicit step's matrix, assembled from its definition and not from the stencil."""

from functools import reduce
from itertools import combinations
from typing import TYPE_CHECKING

import numpy as np

from .stencil import HOURGLASS, Stencil

if TYPE_CHECKING:
    from scipy.sparse import csr_array


def assemble(stencil: Stencil, step: float) -> "csr_array":
    """I + step L as a SciPy CSR array, for voxels in C order."""
    from scipy import sparse

    (slope_i, slope_j), conductance, anisotropy = stencil
    shape = conductance.shape
    axes = (0, 1, 2) if shape[0] > 1 else (1, 2)
    cells = tuple(slice(-1) if axis in axes else slice(None) for axis in range(3))

    def difference(along: tuple[int, ...]) -> "csr_array":
        """From voxels to cells: a difference along these axes, a mean along the others."""
        factors = [
            sparse.diags_array(
                [-1.0, 1.0] if a in along else [0.5, 0.5], offsets=[0, 1], shape=(n - 1, n)
            )
            for a, n in enumerate(shape)
            if a in axes
        ]
        return reduce(lambda a, b: sparse.kron(a, b, format="csr"), factors)

    def weighted_square(matrix: "csr_array", weights: np.ndarray) -> "csr_array":
        return matrix.T @ (sparse.diags_array(weights) @ matrix)

    e = conductance[cells].ravel().astype(np.float64)
    normal = np.array([-slope_i[cells].ravel(), -slope_j[cells].ravel(), np.ones(e.size)])
    normal /= np.linalg.norm(normal[list(axes)], axis=0)
    gradient = {a: difference((a,)) for a in axes}
    across = sum(sparse.diags_array(normal[a]) @ gradient[a] for a in axes)
    total = sum(weighted_square(g, e) for g in gradient.values())
    total = total - weighted_square(across, anisotropy * e)
    for order in range(2, len(axes) + 1):
        for mixed in combinations(axes, order):
            total = total + weighted_square(difference(mixed), e * HOURGLASS / 4 ** (order - 2))
    return sparse.csr_array(sparse.eye_array(conductance.size) + step * total)
