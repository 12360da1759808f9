"""An implicit step of du/dt = -L u, by preconditioned conjugate gradients."""

import math
from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.errors import ConvergenceWarning, warn_of
from .._core.kernel import kernel
from .._core.types import Floats, Report, Volume
from .._core.voxel import f32
from .start import near_solution, turns_for
from .stencil import Stencil, diffusion_apply, diffusion_preconditioner, operator_on

_ITERATIONS_BETWEEN_CHECKS = 8
_MOST_FOR_A_START = 0.5  # of the iterations that are allowed
RESIDUAL, TARGET, ITERATIONS, PRECONDITIONED, ALPHA, BETA, LAST_ALPHA, LAST_BETA = range(8)


class Solver(NamedTuple):
    state: Floats
    scratch: Floats
    inverse: Volume
    """Of the matrix's diagonal."""


def _dot(a: Volume, b: Volume) -> float:
    return float((a * b).sum(dtype=np.float64))


@kernel
def solver_start(
    u: Volume, right: Volume, stencil: Stencil, solver: Solver, *, step: float, tolerance: float
) -> Volume:
    state, _, inverse = solver
    residual = (right - u) - step * operator_on(u, stencil)
    z = residual * inverse
    state[:4] = _dot(residual, residual), tolerance**2 * _dot(right, right), 0, _dot(residual, z)
    return z


@kernel
def solver_turn(
    z: Volume, stencil: Stencil, product: Volume, solver: Solver, *, step: float
) -> None:
    state = solver.state
    if state[RESIDUAL] > state[TARGET]:
        product[:] = diffusion_apply.twin(z, stencil, step=step) + f32(state[BETA]) * product
        curvature = _dot(z, product)
        state[ALPHA] = state[PRECONDITIONED] / curvature if curvature > 0 else 0


@kernel
def solver_descend(
    z: Volume,
    other_z: Volume,
    product: Volume,
    u: Volume,
    direction: Volume,
    solver: Solver,
    *,
    catches_up: int,
) -> None:
    state, _, inverse = solver
    if state[RESIDUAL] <= state[TARGET]:
        return
    alpha, beta, last_alpha, last_beta = state[ALPHA:].astype(f32)
    if catches_up:
        last = other_z + last_beta * direction
        direction[:] = z + beta * last
        u += last_alpha * last + alpha * direction
    residual = z / inverse - alpha * product
    other_z[:] = residual * inverse
    preconditioned = _dot(residual, other_z)
    state[LAST_ALPHA], state[LAST_BETA] = state[ALPHA], state[BETA]
    state[BETA] = preconditioned / state[PRECONDITIONED] if state[PRECONDITIONED] > 0 else 0
    state[RESIDUAL], state[PRECONDITIONED] = _dot(residual, residual), preconditioned
    state[ITERATIONS] += 1


@kernel
def solver_finish(z: Volume, u: Volume, direction: Volume, solver: Solver) -> None:
    alpha, beta = solver.state[LAST_ALPHA:].astype(f32)
    u += alpha * (z + beta * direction)


def _silent(share: float) -> None:
    """After a start, only a turn or two are left."""


def implicit_step(
    u: Volume, stencil: Stencil, step: float, tolerance: float, max_iterations: int, report: Report
) -> Volume:
    """The solution of (I + step L) x = u, which may take u's place. The tolerance is of |u|."""
    x, turns, is_solved, residual = u, 0, False, 0.0
    if turns_for(step, tolerance) <= _MOST_FOR_A_START * max_iterations:
        x, turns, is_solved = near_solution(u, stencil, step, tolerance, report)
    if not is_solved:
        limit = max(max_iterations - turns, 1)
        residual = solve(x, u, stencil, step, tolerance, limit, _silent if turns else report)[1]
    if residual > tolerance:
        warn_of(
            f"diffusion did not converge in {max_iterations} iterations: the residual is "
            f"{residual:.1e}, the tolerance {tolerance:g}; "
            "raise max_iterations or shorten time_step",
            ConvergenceWarning,
        )
    return x


def solve(
    u: Volume,
    right: Volume,
    stencil: Stencil,
    step: float,
    tolerance: float,
    max_iterations: int,
    report: Report,
) -> tuple[int, float]:
    """Takes u towards the solution of (I + step L) x = right, which may be u itself.

    Returns the iterations, and the residual over |right|, or 0 if that is within the tolerance.
    """
    state = device.zeros((8,), np.float64)
    solver = Solver(state, device.sum_scratch(), diffusion_preconditioner(stencil, step=step))
    start = solver_start(u, right, stencil, solver, step=step, tolerance=tolerance)
    z = start, device.empty(u.shape)
    direction, product = device.zeros(u.shape), device.zeros(u.shape)
    for first in range(0, max_iterations, _ITERATIONS_BETWEEN_CHECKS):
        for n in range(first, min(first + _ITERATIONS_BETWEEN_CHECKS, max_iterations)):
            turn = n % 2
            solver_turn(z[turn], stencil, product, solver, step=step)
            solver_descend(z[turn], z[1 - turn], product, u, direction, solver, catches_up=turn)
        remaining, target, iterations = device.download(state)[:3].tolist()
        if remaining <= target:
            relative = 0.0
            break
        relative = tolerance * math.sqrt(remaining / target)
        report(min(max(math.log(relative) / math.log(tolerance), 0), 1))
    if iterations % 2:
        solver_finish(z[0], u, direction, solver)
    return int(iterations), relative
