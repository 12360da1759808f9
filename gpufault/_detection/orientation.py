"""Dip and azimuth of faults.

Dip is measured from the horizontal. Azimuth is the direction in which a fault goes down,
clockwise from north. `voxel_axes` has a row for each of the inline, crossline and sample steps,
giving its north, east and down. Without it a voxel is a unit cube, with inline numbers growing
to the north and crossline numbers to the east.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._core import device
from .._core.checks import check_pair, check_range
from .._core.errors import InputError
from .._core.filters import blur
from .._core.kernel import kernel
from .._core.plan import INPUT, Context, Plan, Stage
from .._core.pointwise import masked
from .._core.types import Floats, Volume
from .._core.voxel import DEGREES, angle_of
from .._layers.tensor import Vector, central_gradient, normal_of, outer_products, tensor_reach

_UPRIGHT_DEGREES = 85  # steeper faults may as well dip the other way
_GRADIENT_SIGMA, _WINDOW_SIGMA = 1.5, 2.5


@kernel
def plane_angles(normal: Vector, faults: Volume, turn: Floats) -> tuple[Volume, Volume]:
    north, east, down = (row[0] * normal.i + row[1] * normal.j + row[2] * normal.k for row in turn)
    dip = DEGREES * angle_of(np.sqrt(north * north + east * east), abs(down))
    bearing = DEGREES * angle_of(np.where(down < 0, east, -east), np.where(down < 0, north, -north))
    return np.where(faults > 0, dip, 0), np.where(faults > 0, bearing + 360 * (bearing < 0), 0)


def checked_axes(voxel_axes: ArrayLike | None) -> np.ndarray:
    try:
        axes = np.eye(3) if voxel_axes is None else np.array(voxel_axes, np.float64)
    except (TypeError, ValueError):
        axes = np.empty(0)
    if axes.shape != (3, 3) or not np.isfinite(axes).all() or np.linalg.cond(axes) > 1e8:
        raise InputError("voxel_axes must be three independent rows of (north, east, down)")
    return axes


def angles_of(normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Dip and azimuth in degrees, of planes with normals (north, east, down)."""
    north, east, down = np.moveaxis(np.where(normals[..., 2:] < 0, normals, -normals), -1, 0)
    dip = np.degrees(np.arctan2(np.hypot(north, east), -down))
    return dip, np.degrees(np.arctan2(east, north)) % 360


@dataclass(frozen=True)
class AngleFilter:
    dip_degrees: tuple[float, float] | None = None
    azimuth_degrees: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        if self.dip_degrees is not None:
            check_range("dip_degrees", self.dip_degrees, 0, 90)
        if self.azimuth_degrees is not None:
            check_pair("azimuth_degrees", self.azimuth_degrees, 0, 360)

    def passes(self, dip: Floats | float, azimuth: Floats | float) -> np.ndarray:
        least, most = (0, 90) if self.dip_degrees is None else self.dip_degrees
        first, last = (0, 360) if self.azimuth_degrees is None else self.azimuth_degrees
        width, slack = last - first + 360 * (last < first), 1e-6
        forward, back = ((azimuth + turn - first + slack) % 360 for turn in (0, 180))
        is_facing = np.where(dip >= _UPRIGHT_DEGREES, np.minimum(forward, back), forward)
        return (dip >= least - slack) & (dip <= most + slack) & (is_facing <= width + 2 * slack)


def fault_orientation(*, voxel_axes: ArrayLike | None = None) -> Plan:
    """Volumes of dip (0 to 90) and azimuth (0 to 360), in degrees, wherever `faults` is above 0.

    Azimuth is the direction in which the fault goes down, clockwise from north.

    Parameters
    ----------
    voxel_axes : north, east and down of one step along each axis, from `Survey.voxel_axes`. By
        default a voxel is a unit cube, inline numbers grow northwards and crosslines eastwards.

    Examples
    --------
    >>> survey = gpufault.read("amplitude.sgy")
    >>> faults = gpufault.read("faults.sgy").data
    >>> axes = survey.voxel_axes(velocity=2500)
    >>> dip, azimuth = gpufault.fault_orientation(faults, voxel_axes=axes)
    >>> bool(0 < dip[faults >= 0.5].mean() < 90)
    True
    """
    turn = np.linalg.inv(checked_axes(voxel_axes))
    turn /= abs(turn).max()

    def compute(context: Context, faults: Volume) -> tuple[Volume, Volume]:
        faults = masked(faults, faults, 0.0)
        gradient = central_gradient(blur(faults, (_GRADIENT_SIGMA,) * 3))
        parts = outer_products(gradient, _WINDOW_SIGMA)
        del gradient
        normal = normal_of(parts)
        return plane_angles(normal, faults, device.table(turn))

    halo = tensor_reach(_GRADIENT_SIGMA, _WINDOW_SIGMA)
    return lambda shape: [Stage("orientation", compute, (INPUT,), ("dip", "azimuth"), 14, halo)]
