from collections.abc import Iterator
from functools import reduce

import numpy as np

from .voxel import Volume, f32, is_inside, near, or_zero

HOURGLASS = 1 / 16
RESIDUAL, TARGET, ITERATIONS, PRECONDITIONED, ALPHA, BETA = range(6)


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


def _operator(u: Volume, p: Volume, q: Volume, conductance: Volume, anisotropy: f32) -> Volume:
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


def _dot(a: Volume, b: Volume) -> float:
    return float((a * b).sum(dtype=np.float64))


def cell_conductance(factor: Volume) -> Volume:
    live = np.minimum(or_zero(factor), 1)
    least = reduce(np.minimum, (near(live, *corner) for corner in _corners(factor.shape)))
    return least * is_inside(factor.shape, factor.shape[0] > 1, 1, 1)


def diffusion_apply(u: Volume, p: Volume, q: Volume, e: Volume, a: f32, step: f32) -> Volume:
    return u + step * _operator(u, p, q, e, a)


def diffusion_preconditioner(p: Volume, q: Volume, e: Volume, a: f32, step: f32) -> Volume:
    corners = _corners(e.shape)
    axes, p = (3, p) if len(corners) == 8 else (2, 0 * p)
    level = axes + (len(corners) - 1 - axes) * 4 * HOURGLASS
    e, weight = e * (4 / len(corners) ** 2), a / (1 + p * p + q * q)
    across = ((2 * k - 1) - (2 * j - 1) * q - (2 * i - 1) * p for i, j, k in corners)
    return 1 / (1 + step * _gather([e * (level - weight * x * x) for x in across]))


def solver_start(
    u: Volume,
    p: Volume,
    q: Volume,
    e: Volume,
    a: f32,
    step: f32,
    inverse: Volume,
    tolerance: float,
    state: Volume,
    scratch: Volume,
) -> tuple[Volume, Volume]:
    residual = -step * _operator(u, p, q, e, a)
    direction = residual * inverse
    state[:4] = _dot(residual, residual), tolerance**2 * _dot(u, u), 0, _dot(residual, direction)
    return residual, direction


def solver_product(
    direction: Volume, p: Volume, q: Volume, e: Volume, a: f32, step: f32, product: Volume,
    state: Volume, scratch: Volume,
) -> None:  # fmt: skip
    if state[RESIDUAL] > state[TARGET]:
        product[:] = diffusion_apply(direction, p, q, e, a, step)
        curvature = _dot(direction, product)
        state[ALPHA] = state[PRECONDITIONED] / curvature if curvature > 0 else 0


def solver_descend(
    u: Volume, residual: Volume, direction: Volume, product: Volume, inverse: Volume,
    state: Volume, scratch: Volume,
) -> None:  # fmt: skip
    if state[RESIDUAL] > state[TARGET]:
        u += f32(state[ALPHA]) * direction
        residual -= f32(state[ALPHA]) * product
        preconditioned = _dot(residual * residual, inverse)
        state[BETA] = preconditioned / state[PRECONDITIONED] if state[PRECONDITIONED] > 0 else 0
        state[RESIDUAL], state[PRECONDITIONED] = _dot(residual, residual), preconditioned
        state[ITERATIONS] += 1


def solver_turn(direction: Volume, residual: Volume, inverse: Volume, state: Volume) -> None:
    if state[RESIDUAL] > state[TARGET]:
        direction[:] = residual * inverse + f32(state[BETA]) * direction
