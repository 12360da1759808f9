"""Motta's (2015) four geostatistical functions of the pairs in a window."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._core import device
from .._core.checks import check_odd
from .._core.errors import InputError
from .._core.kernel import kernel
from .._core.pointwise import rescale
from .._core.types import Floats, Integers, Report, Volume
from .._core.voxel import TINY, beside, clamp, f32

FUNCTIONS = ("semivariogram", "semimadogram", "covariogram", "correlogram")
DIRECTIONS = tuple(d for d in product((-1, 0, 1), repeat=3) if d > (0, 0, 0))


def _pair_terms(x: Volume, y: Volume) -> Volume:
    live = ~np.isnan(x + y)
    x, y = np.where(live, x, 0), np.where(live, y, 0)
    return np.array([live, x, y, x * x, y * y, (x - y) * (x - y), abs(x - y)], f32)


def _four_functions(sums: Volume) -> list[Volume]:
    share = 1 / np.maximum(sums[0], 1)
    a, b = sums[1] * share, sums[2] * share
    first, second = sums[3] * share - a * a, sums[4] * share - b * b
    variogram, madogram = 0.5 * sums[5] * share, 0.5 * sums[6] * share
    covariogram = 0.5 * (first + second + (a - b) * (a - b)) - variogram
    varies = (first > 1e-5 * a * a + TINY) & (second > 1e-5 * b * b + TINY)
    correlogram = np.where(varies, clamp(covariogram / np.sqrt(first * second), -1, 1), 0)
    return [variogram, madogram, covariogram, correlogram]


def _starts(h: int, half: int) -> range:
    return range(-half + max(-h, 0), half - max(h, 0) + 1)


@kernel
def add_weighted_functions(
    total: Volume, z: Volume, steps: Integers, weights: Floats, *, number: int, window_traces: int
) -> None:
    h, half = steps[number, :3].tolist(), steps[number, 3:].tolist()
    sums = _pair_terms(z, beside(z, *h))
    for axis in range(3):
        widths = [(half[axis],) * 2 if a == axis + 1 else (0, 0) for a in range(4)]
        windows = sliding_window_view(np.pad(sums, widths), 2 * half[axis] + 1, axis + 1)
        sums = np.zeros_like(sums)
        for start in _starts(h[axis], half[axis]):
            sums += windows[..., half[axis] + start]
    for weight, value in zip(weights[number], _four_functions(sums)):
        total += weight * value


@kernel
def functions_at(
    z: Volume,
    points: Integers,
    steps: Integers,
    features: Floats,
    *,
    count: int,
    step_count: int,
    window_voxels: int,
) -> None:
    half = steps[:, 3:].max(0)
    padded = np.pad(z, np.stack([half, half], 1), constant_values=np.nan)
    strides = np.array(padded.strides) // padded.itemsize
    centres, values = (points + half) @ strides, padded.ravel()
    for number, step in enumerate(steps):
        sums = np.zeros((7, count), f32)
        for start in product(*map(_starts, step[:3], step[3:])):
            at = centres + strides @ start
            sums += _pair_terms(values[at], values[at + strides @ step[:3]])
        features[:, number] = np.transpose(_four_functions(sums))


def checked_window(window: int | Sequence[int]) -> tuple[int, ...]:
    lengths = (window,) * 3 if isinstance(window, int | np.integer) else window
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
    z: Volume, steps: np.ndarray, weights: np.ndarray, bias: float, report: Report
) -> Volume:
    """bias + the sum of all functions at all steps, weighted. It holds no volume of features."""
    total = rescale(z, z, gain=0.0, offset=bias, fill=bias)
    tables = device.table(steps, np.int32), device.table(weights)
    traces = np.prod(2 * steps[0, 3:5] + 1)
    for number in range(len(steps)):
        add_weighted_functions(total, z, *tables, number=number, window_traces=traces)
        report((number + 1) / len(steps))
    return total


def functions_of_points(z: Volume, points: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """(point, step, function), on the host."""
    features = device.empty((len(points), len(steps), len(FUNCTIONS)))
    where = device.upload(points.astype(np.int32))
    table = device.table(steps, np.int32)
    sizes = {"count": len(points), "step_count": len(steps)}
    functions_at(z, where, table, features, **sizes, window_voxels=np.prod(2 * steps[0, 3:] + 1))
    return device.download(features)
