"""The change in amplitude along the layers."""

from collections.abc import Sequence

import numpy as np

from .._core.kernel import kernel
from .._core.pointwise import added, divide
from .._core.resample import BroadWindow, from_coarse
from .._core.types import Volume
from .._core.voxel import NAN, near, shifted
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
def relative_size(
    squares: Volume, mask: Volume, energy: Volume, *, margin: int, factor: int
) -> Volume:
    size = np.sqrt(squares / (from_coarse(energy, factor, squares.shape) + 1e-10))
    around = mask + sum(near(mask, d, 0) + near(mask, 0, d) for d in (margin, -margin))
    return np.where(np.isnan(around), NAN, size)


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
