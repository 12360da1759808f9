"""An attribute against its own range and its own surroundings."""

import numpy as np

from .._conditioning.missing import mark_missing
from .._core.kernel import kernel
from .._core.plan import Context
from .._core.pointwise import rescale, unit_range
from .._core.resample import BroadWindow, from_coarse
from .._core.types import Volume
from .._core.voxel import NAN, TINY, or_zero

RIDGE_BACKGROUND = BroadWindow(6.0, 6.0)
_RIDGE_HEIGHT = 0.3  # above the background, on a scale of 0 to 1, at which visibility is full


@kernel
def ridge_height(
    volume: Volume,
    mask: Volume,
    background: Volume,
    spread: Volume,
    *,
    factor: int,
    low: float,
    high: float,
) -> Volume:
    background, spread = (from_coarse(c, factor, volume.shape) for c in (background, spread))
    r = or_zero((volume - background) / (spread + TINY))
    return np.where(np.isnan(mask), NAN, np.clip(r, low, high))


def normalise(
    context: Context,
    attribute: Volume,
    deviations: float,
    low_is_fault: bool,
    clip: tuple[float, float] | None = None,
) -> Volume:
    """The attribute from 0 to 1, with faults high (Maciel 2014, 4-1)."""
    mean, spread = context.statistics.mean, deviations * context.statistics.deviation
    low, high = (mean - spread, mean + spread) if clip is None else clip
    start, span = (high, low - high) if low_is_fault else (low, high - low)
    marked = mark_missing(attribute, mutes=False, mean=start, deviation=span)
    return unit_range(marked, gain=1.0, offset=0.0, gamma=1.0)


def ridge_of(normalised: Volume, low: float = 0.0) -> Volume:
    """The height above the local background: a plateau attracts no ant (Maciel 2014, 6.4.2)."""
    background = RIDGE_BACKGROUND.coarse_mean(normalised)
    spread = rescale(background, background, gain=0.0, offset=_RIDGE_HEIGHT, fill=_RIDGE_HEIGHT)
    return ridge_height(
        normalised,
        normalised,
        background,
        spread,
        factor=RIDGE_BACKGROUND.factor,
        low=low,
        high=1.0,
    )
