"""Motta's (2015) four functions, each as an attribute."""

from collections.abc import Sequence

import numpy as np

from .._classifier.geostatistics import (
    DIRECTIONS,
    FUNCTIONS,
    checked_window,
    make_steps,
    weighted_functions,
)
from .._conditioning.missing import standardised
from .._core.checks import check_whole
from .._core.errors import InputError
from .._core.plan import Context, Plan, Stage
from .._core.pointwise import masked, rescale
from .._core.types import Shape, Volume
from .registry import attribute, one_stage

_UNIT_POWERS = (2, 1, 2, 0)  # of the amplitude, in each function


def _function_plan(
    function: str, direction: Sequence[int] | None, lag: int, lengths: int | Sequence[int]
) -> Plan:
    window = checked_window(lengths)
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

        def compute(context: Context, amplitude: Volume) -> Volume:
            statistics = context.statistics
            z = standardised(amplitude, statistics)
            values = weighted_functions(z, steps, weights, 0.0, context.report)
            for _ in range(_UNIT_POWERS[number]):
                values = rescale(values, z, gain=statistics.deviation, offset=0.0, fill=0.0)
            return masked(values, z, 0.0)

        return one_stage(compute, peak_buffers=3, halo=max(window[:2]) // 2)(shape)

    return stages


@attribute(faults="high")
def semivariogram(
    *,
    direction: tuple[int, int, int] | None = None,
    lag_voxels: int = 2,
    window_voxels: int | tuple[int, int, int] = 7,
) -> Plan:
    """sum (a - b)^2 / 2N (Motta 2015, 3). High at faults."""
    return _function_plan("semivariogram", direction, lag_voxels, window_voxels)


@attribute(faults="high")
def semimadogram(
    *,
    direction: tuple[int, int, int] | None = None,
    lag_voxels: int = 2,
    window_voxels: int | tuple[int, int, int] = 7,
) -> Plan:
    """sum |a - b| / 2N (Motta 2015, 4). High at faults."""
    return _function_plan("semimadogram", direction, lag_voxels, window_voxels)


@attribute(faults="low")
def covariogram(
    *,
    direction: tuple[int, int, int] | None = None,
    lag_voxels: int = 2,
    window_voxels: int | tuple[int, int, int] = 7,
) -> Plan:
    """The covariance of a and b (Motta 2015, 5). Low at faults."""
    return _function_plan("covariogram", direction, lag_voxels, window_voxels)


@attribute(faults="low", is_square=True)
def correlogram(
    *,
    direction: tuple[int, int, int] | None = None,
    lag_voxels: int = 2,
    window_voxels: int | tuple[int, int, int] = 7,
) -> Plan:
    """The correlation of a and b (Motta 2015, 8), or 0 if either is constant. Low at faults."""
    return _function_plan("correlogram", direction, lag_voxels, window_voxels)
