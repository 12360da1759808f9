"""Motta's (2015) four geostatistical functions, as attributes and as features."""

from collections.abc import Callable, Sequence
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np

from .._backends.base import Array, Backend
from .._conditioning.missing import masked, standardise
from .._core.checks import check_odd, check_whole
from .._core.errors import InputError
from .._core.plan import Context, Plan, Shape, Stage, amplitude_stage

FUNCTIONS = ("semivariogram", "semimadogram", "covariogram", "correlogram")
DIRECTIONS = tuple(d for d in product((-1, 0, 1), repeat=3) if d > (0, 0, 0))
_UNIT_POWERS = (2, 1, 2, 0)  # of the amplitude, in each function


def checked_window(window: Any) -> tuple[int, ...]:
    lengths = (window,) * 3 if isinstance(window, Integral) else window
    if not isinstance(lengths, Sequence | np.ndarray) or len(lengths) != 3:
        raise InputError(f"window_voxels must be one length or three, not {window!r}")
    for length in lengths:
        check_odd("window_voxels", length, 1, 63)
    return tuple(int(length) for length in lengths)


def make_steps(
    directions: Sequence[Sequence[int]], lags: Sequence[int], window: Sequence[int]
) -> np.ndarray:
    """A row for each direction and lag, as kernels/classifier/geostatistics.cu reads them."""
    steps = np.array(
        [[*(lag * np.array(d)), *(n // 2 for n in window)] for d in directions for lag in lags]
    )
    if (abs(steps[:, :3]) >= window).any():
        raise InputError(f"no pair {max(lags)} apart fits a window of {tuple(window)}; widen it")
    return steps


def weighted_functions(
    backend: Backend,
    z: Array,
    steps: np.ndarray,
    weights: np.ndarray,
    bias: float,
    report: Callable[[float], None],
) -> Array:
    """bias + the sum of all functions at all steps, weighted. It holds no volume of features."""
    total = backend.run("rescale", z, z, 0.0, bias, bias)
    tables = backend.table(steps, np.int32), backend.table(weights)
    for number in range(len(steps)):
        backend.run("add_weighted_functions", total, z, *tables, number)
        report((number + 1) / len(steps))
    return total


def functions_at(backend: Backend, z: Array, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(point, step, function), on the host."""
    features = backend.empty((len(points), len(steps), len(FUNCTIONS)))
    where = backend.upload(points.astype(np.int32))
    table = backend.table(steps, np.int32)
    backend.run("functions_at", z, where, len(points), table, len(steps), features)
    return backend.download(features)


def attribute_plan(function: str, direction: Any, lag: int, window: Any) -> Plan:
    window = checked_window(window)
    check_whole("lag_voxels", lag, 1, 62)
    allowed = [*DIRECTIONS, *(tuple(-x for x in d) for d in DIRECTIONS)]
    if direction is not None and (np.ndim(direction) != 1 or tuple(direction) not in allowed):
        raise InputError(f"direction must be three of -1, 0 and 1, not all 0, not {direction!r}")
    number = FUNCTIONS.index(function)

    def stages(shape: Shape) -> list[Stage]:
        lateral = [(0, 1, 0), (1, 0, 0)][: 1 + (shape[0] > 1)]
        if direction is not None and direction[0] and shape[0] == 1:
            raise InputError("a section has no inline direction; start direction with 0")
        steps = make_steps(lateral if direction is None else [direction], [lag], window)
        weights = np.zeros((len(steps), len(FUNCTIONS)))
        weights[:, number] = 1 / len(steps)

        def compute(context: Context, amplitude: Array) -> Array:
            backend, statistics = context.backend, context.statistics
            z = standardise(backend, amplitude, statistics)
            values = weighted_functions(backend, z, steps, weights, 0.0, context.report)
            for _ in range(_UNIT_POWERS[number]):
                values = backend.run("rescale", values, z, statistics.deviation, 0.0, 0.0)
            return masked(backend, values, z, 0.0)

        return [amplitude_stage("attribute", compute, volumes=3, halo=max(window[:2]) // 2)]

    return stages
