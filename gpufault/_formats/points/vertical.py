"""From a file's z to sample indices: by what the file says, and else by what fits the survey."""

from pathlib import Path

import numpy as np

from ..._core.errors import FileError, option
from ..geometry import METRES, Geometry
from ..placing import by_depth, is_inside
from .nulls import without_strays
from .stated import Stated

_LATEST_SECOND = 12
_FOOT = METRES["ft"]
_GUESSES = {1000: "in seconds", _FOOT: "in feet", 1 / _FOOT: "in metres"}


def domain_of(geometry: Geometry) -> str:
    return "depth" if geometry.is_depth else "time" if geometry.unit == "ms" else ""


def fits_of(z: np.ndarray, stated: Stated, geometry: Geometry) -> dict[float, float]:
    """For each factor that z may need, the likeliest first, the share that is then inside."""
    z, domain = z[~np.isnan(z)], domain_of(geometry)
    if size := _stated_size(stated, domain):
        sizes = [size / METRES.get(geometry.unit, 1)]
    elif domain == "time" and 0 < abs(z).max(initial=0) < _LATEST_SECOND:
        sizes = [1000.0, 1.0]
    else:
        sizes = [1.0, *{"m": [_FOOT], "ft": [1 / _FOOT]}.get(geometry.unit, [])]
    sign = stated.sign or 1
    return {
        f: _share_inside(f * z, geometry) for size in sizes for f in (sign * size, -sign * size)
    }


def samples_of(
    z: np.ndarray, stated: Stated, geometry: Geometry, path: Path, what: str, notes: list[str]
) -> tuple[np.ndarray, float]:
    """Sample indices, with NaN for nulls; and what one of z's units is in the survey's.

    `what` the points are: a mesh's "vertex", a fault's "pick" or a horizon's "point".
    """
    _check_domain(stated, geometry, path, notes)

    def is_outside(value: float, others: np.ndarray) -> bool:
        factor = _factor(others, stated, geometry)
        is_inside = _share_inside(factor * np.array([value]), geometry)
        return not is_inside and _share_inside(factor * others, geometry) > 0

    if what != "vertex":
        z = without_strays(z, is_outside, may_be_flat=what == "pick")
    factor = _factor(z, stated, geometry)
    guesses = ["negative" if factor < 0 else "positive"] if factor * (stated.sign or 1) < 0 else []
    if not _stated_size(stated, domain_of(geometry)) and abs(factor) != 1:
        guesses.append(_GUESSES[abs(factor)])
    if guesses:
        notes.append(f"z fits the survey only if it is {' and '.join(guesses)}, and was converted")
    return by_depth(factor * z, geometry), abs(factor)


def _stated_size(stated: Stated, domain: str) -> float:
    own = stated.size if domain and stated.domain == domain else 0.0
    return own or dict(stated.sizes_if).get(domain, 0.0)


def _share_inside(z: np.ndarray, geometry: Geometry) -> float:
    inside = is_inside(by_depth(z, geometry).reshape(-1, 1), geometry.lengths[2:])
    return float(inside.sum()) / max(inside.size, 1)


def _factor(z: np.ndarray, stated: Stated, geometry: Geometry) -> float:
    """A stated sign is overruled only where it would put every point above the datum."""
    fits = fits_of(z, stated, geometry)
    if stated.sign and (stated.sign * z >= min(geometry.samples[0], 0)).any():
        fits = {factor: fit for factor, fit in fits.items() if factor * stated.sign > 0}
    return next(factor for factor, fit in fits.items() if fit >= max(fits.values()) / 2)


def _check_domain(stated: Stated, geometry: Geometry, path: Path, notes: list[str]) -> None:
    """Depths and times are numbers of one size, so only words can show that they are mixed."""
    domain, hinted = domain_of(geometry), dict(stated.sizes_if)
    if domain and stated.domain not in ("", domain):
        remedy = f"; if the survey is in depth too, read it with {option('depth')}"
        raise FileError(
            f"{path} is in {stated.domain} ({stated.words!r}), and the survey in {domain}"
            + (remedy if domain == "time" else "")
        )
    if domain and hinted and domain not in hinted and not stated.domain:
        notes.append(f"it gives a unit of {next(iter(hinted))} alone, but z was taken as {domain}")
