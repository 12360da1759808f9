"""The lag between a fault's two faces, for each cell of its curtain."""

from typing import NamedTuple

import numpy as np

from .._core import device
from .._core.filters import blur
from .._core.kernel import kernel
from .._core.pointwise import weighted_sum
from .._core.types import Floats, Mask, Volume
from .._core.voxel import TINY, f32, near, positions
from .curtains import CELL_COLUMNS, CELL_SAMPLES


class Search(NamedTuple):
    """The constants of kernels/throw/matching.cu, and how often errors are carried both ways."""

    pull: float
    memory: float
    stiffness: float
    rounds: int


# The first search takes in the whole fault, to find the right cycle. The second stays near it.
_SEARCHES = [Search(7e-5, 0.9, 0.012, 2), Search(5e-3, 0.7, 0.01, 1)]
_CELL_BLUR = (0.7, 1.0, 0.0)
_FAINT, _UNKNOWN = 2.0, 0.45


class Faces(NamedTuple):
    footwall: Floats
    hanging_wall: Floats
    columns: int
    samples: int


@kernel
def compare_faces(products: Volume, powers: Volume, faces: Faces, weights: Floats) -> None:
    i, j, lag = positions(products.shape, dk=-(products.shape[2] // 2))
    beyond = products.shape[2] + CELL_SAMPLES
    widths = ((0, CELL_COLUMNS), (beyond, beyond))
    footwall, hanging_wall = (np.pad(face[:, 0], widths) for face in faces[:2])
    products[...] = powers[...] = 0
    for column, sample in np.ndindex(CELL_COLUMNS, CELL_SAMPLES):
        c, up = CELL_COLUMNS * i + column, beyond + CELL_SAMPLES * j + sample - lag // 2
        f, h = footwall[c, up], hanging_wall[c, up + lag]
        products += 2 * f * h
        powers += (f * h != 0) * (f * f + h * h)
    products *= weights[..., None]
    powers *= weights[..., None]


@kernel
def lag_errors(
    products: Volume, powers: Volume, expected: Floats, *, faint: float, unknown: float, pull: float
) -> Volume:
    off = np.arange(powers.shape[2], dtype=f32) - powers.shape[2] // 2 - expected[..., None]
    return (powers - products + faint * unknown) / (powers + faint) + pull * off * off


@kernel
def carry_errors(
    errors: Volume, *, axis: int, memory: float, stiffness: float
) -> tuple[Volume, Volume]:
    forwards, backwards = (1 - memory) * errors, (1 - memory) * errors
    for cells in (forwards.swapaxes(0, axis), backwards.swapaxes(0, axis)[::-1]):
        for n in range(1, len(cells)):
            before = cells[n - 1 : n]
            beside = np.minimum(near(before, dk=-1), near(before, dk=1))
            cells[n : n + 1] += memory * np.minimum(before, beside + stiffness)
    return forwards, backwards


@kernel
def best_lags(errors: Volume, products: Volume, powers: Volume, lags: Floats, sums: Floats) -> None:
    best = errors.argmin(2, keepdims=True)

    def there(volume: Volume, offset: int = 0) -> Floats:
        return np.take_along_axis(near(volume, dk=offset), best, 2)[..., 0]

    before, after = there(errors, -1) - there(errors), there(errors, 1) - there(errors)
    whole = (best[..., 0] - errors.shape[2] // 2).astype(f32)
    lags[...] = whole + 0.5 * (before - after) / (before + after + TINY)
    sums[..., 0], sums[..., 1] = there(products), there(powers)


def match(footwall: Volume, hanging_wall: Volume, is_fault: Mask, reach: int) -> list[np.ndarray]:
    """On the host: each cell's lag, and its sum of products and of powers at that lag."""
    cells = is_fault.shape
    products, powers = (device.empty((*cells, 2 * reach + 1)) for _ in range(2))
    faces = Faces(footwall, hanging_wall, footwall.shape[0], footwall.shape[2])
    compare_faces(products, powers, faces, device.upload(is_fault.astype(f32)))
    products, powers = blur(products, _CELL_BLUR), blur(powers, _CELL_BLUR)
    lags, sums = device.zeros(cells), device.empty((*cells, 2))
    for search in _SEARCHES:
        errors = lag_errors(
            products, powers, lags, faint=_FAINT, unknown=_UNKNOWN, pull=search.pull
        )
        for axis in [a for a in (1, 0) if cells[a] > 1] * search.rounds:
            ways = carry_errors(errors, axis=axis, memory=search.memory, stiffness=search.stiffness)
            errors = weighted_sum(*ways, a_weight=0.5, b_weight=0.5)
        best_lags(errors, products, powers, lags, sums)
    return [device.download(lags), *np.moveaxis(device.download(sums), 2, 0)]
