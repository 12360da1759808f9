import numpy as np

from .voxel import NAN, Volume, near, shifted

STEEP = 0.5


def layer_derivatives(u: Volume, slope_i: Volume, slope_j: Volume) -> tuple[Volume, Volume]:
    def difference(di: int, dj: int, dk: int) -> Volume:
        return near(u, di, dj, dk) - near(u, -di, -dj, -dk)

    down = difference(0, 0, 1) * (2 / 3) - difference(0, 0, 2) * (1 / 12)

    def along(slope: Volume, di: int, dj: int) -> Volume:
        g, is_steep = 0.5 * difference(di, dj, 0) + slope * down, abs(slope) > STEEP
        if not is_steep.any():
            return g
        followed = 0.5 * (shifted(u, di, dj, slope) - shifted(u, -di, -dj, -slope))
        return np.where(is_steep, followed / np.sqrt(1 + slope * slope - STEEP * STEEP), g)

    gi, gj = along(slope_i, 1, 0), along(slope_j, 0, 1)
    inner = (*(slice(1, -1) if n > 2 else slice(None) for n in u.shape[:2]), slice(2, -2))
    live = np.zeros(u.shape, bool)
    live[inner] = ~np.isnan(gi + gj + u)[inner]
    return np.where(live, gi, NAN), np.where(live, gj, NAN)


def combine_squares(a: Volume, b: Volume, c: Volume, d: Volume, largest: int) -> Volume:
    combine = np.maximum if largest else np.add
    return combine(combine(a * a, b * b), combine(c * c, d * d))
