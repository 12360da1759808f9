"""The numbers that stand for no number, in grids and tables alike."""

import re
from collections.abc import Callable

import numpy as np

_CUSTOMARY = (-999.25, -999.0, -9999.0, -99999.0, -999999.0, 9999900.0)
_NINES = re.compile(r"-?9{3,}0*\.(?:9*|25)0*")
_LEAST_GAP = 0.1  # of the other picks' range and size, between them and a null


def without_nulls(values: np.ndarray, stated: float | None = None) -> np.ndarray:
    """In place, NaN for the customary ones and the file's own, which float32 may have changed."""
    is_null = np.isin(values, _CUSTOMARY) | ~(abs(values) < 1e29)
    if stated is not None:
        is_null |= abs(values - stated) <= 1e-6 * abs(stated)
    values[is_null] = np.nan
    return values


def without_strays(
    z: np.ndarray, is_outside: Callable[[float, np.ndarray], bool], may_be_flat: bool
) -> np.ndarray:
    """NaN for one value that lies far from all other picks, and outside their survey.

    It must be repeated, or be all nines. Where picks `may_be_flat`, as the ends of sticks are, a
    repeated one must have the other sign too.
    """
    for end in (np.nanmin, np.nanmax) if np.isfinite(z).any() else ():
        is_it = z == (value := float(end(z)))
        if not (others := z[np.isfinite(z) & ~is_it]).size:
            break
        is_far = abs(others - value).min() > _LEAST_GAP * (np.ptp(others) + abs(others).min())
        is_odd = is_it.sum() > 1 and not (may_be_flat and (value * others >= 0).any())
        is_odd = is_odd or bool(_NINES.fullmatch(f"{value:.3f}"))
        if is_far and is_odd and (value == 0 or is_outside(value, others)):
            z = np.where(is_it, np.nan, z)
    return z
