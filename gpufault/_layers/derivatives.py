"""The change in amplitude along the layers."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from .._core.kernel import kernel
from .._core.pointwise import added, divide
from .._core.resample import BroadWindow, from_coarse
from .._core.types import Volume
from .._core.voxel import NAN, beside, f32, is_inside, near, or_else, shifted
from .slopes import SHORT_QUADRATURE, Slopes, quadrature

STEEP = 0.5


@kernel
def layer_derivatives(u: Volume, slopes: Slopes) -> tuple[Volume, Volume]:
    def difference(di: int, dj: int, dk: int) -> Volume:
        return near(u, di, dj, dk) - near(u, -di, -dj, -dk)

    down = difference(0, 0, 1) * (2 / 3) - difference(0, 0, 2) * (1 / 12)

    def along(slope: Volume, di: int, dj: int) -> Volume:
        g, is_steep = 0.5 * difference(di, dj, 0) + slope * down, abs(slope) > STEEP
        if not is_steep.any():
            return g
        followed = 0.5 * (shifted(u, di, dj, slope) - shifted(u, -di, -dj, -slope))
        return np.where(is_steep, followed / np.sqrt(1 + slope * slope - STEEP * STEEP), g)

    gi, gj = along(slopes.i, 1, 0), along(slopes.j, 0, 1)
    inner = (*(slice(1, -1) if n > 2 else slice(None) for n in u.shape[:2]), slice(2, -2))
    live = np.zeros(u.shape, bool)
    live[inner] = ~np.isnan(gi + gj + u)[inner]
    return np.where(live, gi, NAN), np.where(live, gj, NAN)


@kernel
def combine_squares(a: Volume, b: Volume, c: Volume, d: Volume, *, largest: bool) -> Volume:
    combine = np.maximum if largest else np.add
    return combine(combine(a * a, b * b), combine(c * c, d * d))


@kernel
def without_corners(values: Volume, mask: Volume) -> Volume:
    across = [np.isnan(near(mask, -di, -dj) + near(mask, di, dj)) for di, dj in ((1, 0), (0, 1))]
    return np.where(np.isnan(mask) | (across[0] & across[1]), NAN, values)


@kernel
def edge_derivatives(
    u: Volume, slopes: Slopes, along_i: Volume, along_j: Volume, *, damping: float
) -> None:
    around = (s for s in product(range(-2, 3), repeat=2) if 0 < abs(s[0]) + abs(s[1]) <= 2)
    gaps = sum(np.isnan(beside(u, di * (len(u) > 1), dj)).astype(f32) for di, dj in around)
    is_edge = ~np.isnan(u + beside(u, dk=-2) + beside(u, dk=2)) & np.isnan(along_i) & (gaps > 0)
    for along, slope, (di, dj) in zip((along_i, along_j), slopes, ((1, 0), (0, 1))):
        before, after = (
            np.where(
                is_inside(u.shape, s * di, s * dj),
                or_else(shifted(u, s * di, s * dj, s * slope), u),
                u,
            )
            for s in (-1, 1)
        )
        stretch = np.sqrt(np.maximum(1 + slope * slope - STEEP * STEEP, 1))
        along[:] = np.where(is_edge, 0.5 * (after - before) / stretch, along) / (1 + damping * gaps)


@kernel
def relative_size(squares: Volume, mask: Volume, energy: Volume, *, factor: int) -> Volume:
    size = np.sqrt(squares / (from_coarse(energy, factor, squares.shape) + 1e-10))
    return np.where(np.isnan(mask), NAN, size)


def complex_squares(
    derivatives: Sequence[Volume], *, largest: bool, radius: int = SHORT_QUADRATURE
) -> Volume:
    """The square of the complex trace's derivative along the layers, from that of its real part.

    Transforming the derivative, not the trace, keeps a mute's edge from ringing down the trace.
    """
    gi, gj = derivatives
    return combine_squares(gi, gj, quadrature(gi, radius), quadrature(gj, radius), largest=largest)


def noise_ratio(volume: Volume, slopes: Slopes, window: BroadWindow) -> Volume:
    """The share of the energy that changes from trace to trace, on the window's coarse grid."""
    along = [window.coarse_mean(g, 2) for g in layer_derivatives(volume, slopes)]
    change = added(*along)
    return divide(change, window.coarse_mean(volume, 2))
