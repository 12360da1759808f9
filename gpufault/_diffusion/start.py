"""A start for the solver, by Chebyshev's iteration.

The eigenvalues of I + step L lie between 1 and 1 + 4 step. Knowing that, this iteration gains as
much a turn as conjugate gradients do, and moves about half the bytes.
"""

import math

import numpy as np

from .._core import device
from .._core.kernel import kernel
from .._core.pointwise import masked
from .._core.types import Floats, Report, Volume
from .stencil import STABLE_STEP, Stencil, operator_on

_LEAST_TOLERANCE = 5e-7  # float32 leaves about this much of a residual that is computed anew


@kernel
def chebyshev_step(
    x: Volume,
    other: Volume,
    right: Volume,
    stencil: Stencil,
    squares: Floats,
    scratch: Floats,
    *,
    step: float,
    gain: float,
    weight: float,
    measures: int,
) -> None:
    residual = (right - x) - step * operator_on(x, stencil)
    other += weight * ((x - other) + gain * residual)
    if measures:
        squares[:] = [(values * values).sum(dtype=np.float64) for values in (residual, right)]


def turns_for(step: float, reduction: float) -> int:
    """After so many, the residual is at most this share of what it was."""
    root = math.sqrt(1 + 2 / STABLE_STEP * step)
    return max(math.ceil(math.log(reduction / 2) / math.log((root - 1) / (root + 1))), 1)


def near_solution(
    right: Volume, stencil: Stencil, step: float, tolerance: float, report: Report
) -> tuple[Volume, int, bool]:
    """Of (I + step L) x = right; its turns; and whether it is known to be within the tolerance."""
    half = step / STABLE_STEP  # of the eigenvalues' range
    squares, scratch = device.zeros((2,), np.float64), device.sum_scratch()
    x, other = masked(right, right, 0.0), masked(right, right, 0.0)
    weight, turns, done, relative = 1.0, 1, 0, math.inf
    while done < turns:
        measures = done in (0, turns - 2, turns - 1)  # the bound is mostly a turn too cautious
        rates = {"step": step, "gain": 1 / (1 + half), "weight": weight}
        chebyshev_step(x, other, right, stencil, squares, scratch, **rates, measures=measures)
        if measures:
            residual, size = device.download(squares).tolist()
            if (relative := math.sqrt(residual / size) if size else 0.0) <= tolerance:
                return x, done + 1, True
        if not done:
            turns = 1 + turns_for(step, min(max(tolerance, _LEAST_TOLERANCE) / relative, 1))
        weight = 1 / (1 - (half / (1 + half)) ** 2 * (weight / 4 if done else 0.5))
        x, other, done = other, x, done + 1
        report(done / turns)
    return x, done, False
