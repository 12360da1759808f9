"""An implicit step of du/dt = -L u, by preconditioned conjugate gradients."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.errors import ConvergenceWarning
from .._core.kernel import kernel
from .._core.types import Floats, Report, Volume
from .._core.voxel import f32
from .stencil import Stencil, diffusion_apply, diffusion_preconditioner, operator_on

_ITERATIONS_BETWEEN_CHECKS = 8


RESIDUAL, TARGET, ITERATIONS, PRECONDITIONED, ALPHA, BETA = range(6)


class Solver(NamedTuple):
    state: Floats
    scratch: Floats
    inverse: Volume
    """Of the matrix's diagonal."""


def _dot(a: Volume, b: Volume) -> float:
    return float((a * b).sum(dtype=np.float64))


@kernel
def solver_start(
    u: Volume, stencil: Stencil, solver: Solver, *, step: float, tolerance: float
) -> Volume:
    state, _, inverse = solver
    residual = -step * operator_on(u, stencil)
    z = residual * inverse
    state[:4] = _dot(residual, residual), tolerance**2 * _dot(u, u), 0, _dot(residual, z)
    return z


@kernel
def solver_turn(
    z: Volume,
    stencil: Stencil,
    u: Volume,
    direction: Volume,
    product: Volume,
    solver: Solver,
    *,
    step: float,
) -> None:
    state = solver.state
    if state[RESIDUAL] > state[TARGET]:
        u += f32(state[ALPHA]) * direction
        direction[:] = z + f32(state[BETA]) * direction
        product[:] = diffusion_apply.twin(z, stencil, step=step) + f32(state[BETA]) * product
        curvature = _dot(direction, product)
        state[ALPHA] = state[PRECONDITIONED] / curvature if curvature > 0 else 0


@kernel
def solver_descend(z: Volume, product: Volume, solver: Solver) -> None:
    state, _, inverse = solver
    if state[RESIDUAL] > state[TARGET]:
        residual = z / inverse - f32(state[ALPHA]) * product
        z[:] = residual * inverse
        preconditioned = _dot(residual, z)
        state[BETA] = preconditioned / state[PRECONDITIONED] if state[PRECONDITIONED] > 0 else 0
        state[RESIDUAL], state[PRECONDITIONED] = _dot(residual, residual), preconditioned
        state[ITERATIONS] += 1


@kernel
def solver_finish(u: Volume, direction: Volume, solver: Solver) -> None:
    u += f32(solver.state[ALPHA]) * direction


def implicit_step(
    u: Volume, stencil: Stencil, step: float, tolerance: float, max_iterations: int, report: Report
) -> int:
    """Replace u by the solution of (I + step L) x = u, by preconditioned conjugate gradients.

    The tolerance is relative to |u|. Returns the number of iterations.
    """
    state = device.zeros((6,), np.float64)
    solver = Solver(state, device.sum_scratch(), diffusion_preconditioner(stencil, step=step))
    z = solver_start(u, stencil, solver, step=step, tolerance=tolerance)
    direction, product = device.zeros(u.shape), device.zeros(u.shape)
    for first in range(0, max_iterations, _ITERATIONS_BETWEEN_CHECKS):
        for _ in range(min(_ITERATIONS_BETWEEN_CHECKS, max_iterations - first)):
            solver_turn(z, stencil, u, direction, product, solver, step=step)
            solver_descend(z, product, solver)
        remaining, target, iterations = device.download(state)[:3].tolist()
        if remaining <= target:
            break
        relative = tolerance * math.sqrt(remaining / target)
        report(min(max(math.log(relative) / math.log(tolerance), 0), 1))
    else:
        warnings.warn(
            f"diffusion did not converge in {max_iterations} iterations: the residual is "
            f"{relative:.1e}, the tolerance {tolerance:g}; "
            "raise max_iterations or shorten time_step",
            ConvergenceWarning,
            stacklevel=2,
        )
    solver_finish(u, direction, solver)
    return int(iterations)
