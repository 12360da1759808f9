"""Steps of du/dt = -L u, for the operator L of kernels/diffusion/diffusion.cu."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from .._backends.base import Array, Backend
from .._core.errors import ConvergenceWarning
from .._core.types import Report

STABLE_STEP = 0.5
"""The longest stable explicit step: L has no eigenvalue above 4."""
_ITERATIONS_BETWEEN_CHECKS = 8


class Operator(NamedTuple):
    slope_i: Array
    slope_j: Array
    conductance: Array
    anisotropy: float = 1.0


def explicit_step(backend: Backend, u: Array, operator: Operator, step: float) -> Array:
    return backend.run("diffusion_apply", u, *operator, -step)


def implicit_step(
    backend: Backend,
    u: Array,
    operator: Operator,
    step: float,
    tolerance: float,
    max_iterations: int,
    report: Report,
) -> int:
    """Replace u by the solution of (I + step L) x = u, by preconditioned conjugate gradients.

    The tolerance is relative to |u|. Returns the number of iterations.
    """
    state, scratch = backend.zeros((6,), np.float64), backend.sum_scratch()
    inverse = backend.run("diffusion_preconditioner", *operator, step)
    residual, direction = backend.run(
        "solver_start", u, *operator, step, inverse, tolerance, state, scratch
    )
    product = backend.empty(u.shape)
    for first in range(0, max_iterations, _ITERATIONS_BETWEEN_CHECKS):
        for _ in range(min(_ITERATIONS_BETWEEN_CHECKS, max_iterations - first)):
            backend.run("solver_product", direction, *operator, step, product, state, scratch)
            backend.run("solver_descend", u, residual, direction, product, inverse, state, scratch)
            backend.run("solver_turn", direction, residual, inverse, state)
        remaining, target, iterations = backend.download(state)[:3].tolist()
        if remaining <= target:
            return int(iterations)
        relative = tolerance * math.sqrt(remaining / target)
        report(min(max(math.log(relative) / math.log(tolerance), 0), 1))
    warnings.warn(
        f"diffusion did not converge in {max_iterations} iterations: the residual is "
        f"{relative:.1e}, the tolerance {tolerance:g}; "
        "raise max_iterations or shorten time_step",
        ConvergenceWarning,
        stacklevel=2,
    )
    return max_iterations
