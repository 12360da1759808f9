"""The same work, done with other libraries."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import cg

from gpufault._classifier.geostatistics import DIRECTIONS
from gpufault._diffusion.sparse_operator import assemble
from gpufault._diffusion.stencil import Stencil


def semblance(volume: np.ndarray) -> np.ndarray:
    stack = ndimage.uniform_filter(volume, (3, 3, 1))
    energy = ndimage.uniform_filter(volume * volume, (3, 3, 9))
    return ndimage.uniform_filter1d(stack * stack, 9) / (energy + 1e-12)


def diffusion_step(u: np.ndarray, stencil: Stencil, step: float) -> np.ndarray:
    """It is given the slopes and the conductance, which our side must also find."""
    matrix, start = assemble(stencil, step), u.ravel().astype(np.float64)
    solution, status = cg(
        matrix, start, start, rtol=1e-6, M=sparse.diags_array(1 / matrix.diagonal())
    )
    assert status == 0
    return solution.reshape(u.shape)


def geostatistical_features(z: np.ndarray) -> Iterator[np.ndarray]:
    """All 208, one at a time. The two ends of a pair share their box means."""
    for h in (lag * np.array(direction) for direction in DIRECTIONS for lag in (1, 2, 3, 4)):
        other, size = np.roll(z, -h, (0, 1, 2)), 7 - abs(h)
        a, aa, ab, absolute = (
            ndimage.uniform_filter(x, size) for x in (z, z * z, z * other, abs(z - other))
        )
        b, bb = np.roll(a, -h, (0, 1, 2)), np.roll(aa, -h, (0, 1, 2))
        covariogram = ab - a * b
        deviations = np.sqrt(np.maximum((aa - a * a) * (bb - b * b), 1e-12))
        yield from ((aa + bb) / 2 - ab, absolute / 2, covariogram, covariogram / deviations)
