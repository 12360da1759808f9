"""The diffusion operator L, applied cell by cell."""

from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._core.kernel import kernel
from .._core.types import Volume
from .._core.voxel import f32, is_inside, near, or_zero
from .._layers.slopes import Slopes

STABLE_STEP = 0.5
"""The longest stable explicit step: L has no eigenvalue above 4."""
HOURGLASS = 1 / 16


class Stencil(NamedTuple):
    slopes: Slopes
    conductance: Volume
    anisotropy: float = 1.0
    """1 along the layers only, 0 in all directions."""


def _corners(shape: tuple[int, ...]) -> list[tuple[int, int, int]]:
    return [(c // 4, c // 2 % 2, c % 2) for c in range(8 if shape[0] > 1 else 4)]


def _pairs(count: int) -> Iterator[tuple[int, int]]:
    return ((c, c + bit) for bit in (1, 2, 4) for c in range(count - bit) if not c & bit)


def _gather(given: list[Volume]) -> Volume:
    """Add up what each voxel's cells give it."""
    ni, nj, nk = shape = given[0].shape
    total = np.zeros(shape, f32)
    for c in range(len(given) - 2, -1, -2):
        di, dj = c // 4, c // 2 % 2
        pair = given[c].copy()
        pair[..., 1:] += given[c + 1][..., : nk - 1]
        total[di:, dj:] += pair[: ni - di, : nj - dj]
    return total


def operator_on(u: Volume, stencil: Stencil) -> Volume:
    """L u, for twins."""
    (p, q), conductance, anisotropy = stencil
    v = [near(u, *corner) for corner in _corners(u.shape)]
    for low, high in _pairs(len(v)):
        v[low], v[high] = v[high] + v[low], v[high] - v[low]
    is_3d = len(v) == 8
    e = conductance * (4 / len(v) ** 2)
    across = v[1] - q * v[2] - (p * v[4] if is_3d else 0)
    across *= anisotropy / (1 + (p * p if is_3d else 0) + q * q)
    v[0] = np.zeros_like(u)
    v[1] = e * (v[1] - across)
    v[2] = e * (v[2] + q * across)
    if is_3d:
        v[4] = e * (v[4] + p * across)
    for mixed in (3, 5, 6, 7) if is_3d else (3,):
        v[mixed] *= e * (4 * HOURGLASS)
    for low, high in _pairs(len(v)):
        v[low], v[high] = v[low] - v[high], v[low] + v[high]
    return _gather(v)


@kernel
def cell_conductance(factor: Volume) -> Volume:
    live = np.minimum(or_zero(factor), 1)
    least = reduce(np.minimum, (near(live, *corner) for corner in _corners(factor.shape)))
    return least * is_inside(factor.shape, factor.shape[0] > 1, 1, 1)


@kernel
def diffusion_apply(u: Volume, stencil: Stencil, *, step: float) -> Volume:
    return u + step * operator_on(u, stencil)


@kernel
def diffusion_preconditioner(stencil: Stencil, *, step: float) -> Volume:
    (p, q), e, a = stencil
    corners = _corners(e.shape)
    axes, p = (3, p) if len(corners) == 8 else (2, 0 * p)
    level = axes + (len(corners) - 1 - axes) * 4 * HOURGLASS
    e, weight = e * (4 / len(corners) ** 2), a / (1 + p * p + q * q)
    across = ((2 * k - 1) - (2 * j - 1) * q - (2 * i - 1) * p for i, j, k in corners)
    return 1 / (1 + step * _gather([e * (level - weight * x * x) for x in across]))
