"""Motta's (2015) four geostatistical functions of the pairs in a window."""

from collections.abc import Sequence
from itertools import product
from numbers import Integral

import numpy as np

from .._backends.base import Array, Backend
from .._core.checks import check_odd
from .._core.errors import InputError
from .._core.types import Report

FUNCTIONS = ("semivariogram", "semimadogram", "covariogram", "correlogram")
DIRECTIONS = tuple(d for d in product((-1, 0, 1), repeat=3) if d > (0, 0, 0))


def checked_window(window: int | Sequence[int]) -> tuple[int, ...]:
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
    report: Report,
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
