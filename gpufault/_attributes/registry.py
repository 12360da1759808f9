"""What is known of each attribute, and what their plans share."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeVar

from .._conditioning.missing import standardised
from .._core.checks import check_odd
from .._core.plan import Context, Method, Plan, amplitude_stage, warning_of_nulls
from .._core.resample import BroadWindow
from .._core.types import Volume
from .._layers.slopes import slopes_reach

_M = TypeVar("_M", bound=Method)

_EXAMPLE = """

Examples
--------
>>> section = gpufault.synthetic.make_volume((60, 80)).amplitude
>>> gpufault.attributes.{}(section).shape
(60, 80)
"""
SLOPE_WINDOW = BroadWindow(5.0, 5.0)
SLOPE_REACH = slopes_reach(SLOPE_WINDOW)


@dataclass(frozen=True)
class Attribute:
    method: Method
    faults: Literal["high", "low"] | None
    """Which way it shows faults, if it does."""
    is_square: bool
    """It runs from 0 to 1, and grows as the square of a small throw."""


ATTRIBUTES: dict[str, Attribute] = {}


def attribute(
    *, faults: Literal["high", "low"] | None = None, is_square: bool = False
) -> Callable[[_M], _M]:
    def register(method: _M) -> _M:
        example = _EXAMPLE.format(method.__name__)
        method.__doc__ = inspect.cleandoc(method.__doc__ or "") + example
        ATTRIBUTES[method.__name__] = Attribute(method, faults, is_square)
        return method

    return register


def one_stage(
    compute: Callable[[Context, Volume], Volume], *, peak_buffers: float, halo: int
) -> Plan:
    return lambda shape: warning_of_nulls(
        [amplitude_stage("attribute", compute, peak_buffers=peak_buffers, halo=halo)]
    )


def centred(context: Context, amplitude: Volume) -> Volume:
    return standardised(amplitude, context.statistics)


def half_window(window_samples: int) -> int:
    check_odd("window_samples", window_samples, 1, 255)
    return window_samples // 2
