"""The refiner's weights, from the floats of its file to the integers of its kernels.

A layer has `weights` (input, tap, output), a `bias`, and the `range` that each output fills, of
which a byte takes 255 steps.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path

import numpy as np

from .._core.backend import map_arrays
from .._core.device import frozen
from .._core.types import Floats
from .network import GROUP, INPUT_UNIT, INPUT_ZERO, LEAST_ODDS, ODDS_STEP, Layer

_LARGEST_WEIGHT = 63  # and 1 for rounding; see add_byte_products in kernels/core/cpu/lanes.h
_LARGEST_START = 2**30  # of a sum, in a channel with next to no weights
_ORDER = (
    *("fine0", "down0", "middle0", "down1", "coarse0", "coarse1", "coarse2"),
    *("up1", "middle1", "middle2", "up0", "fine1", "odds"),
)
_RETURNS_TO = {"up1": "middle0", "up0": "fine0"}


def weights_file(dimensions: int) -> Path:
    return Path(__file__).with_name(f"refiner_{dimensions}d.npz")


@cache
def shipped_layers(dimensions: int) -> dict[str, Layer]:
    with np.load(weights_file(dimensions)) as file:
        return quantised({name: values.astype(np.float64) for name, values in file.items()})


def quantised(arrays: Mapping[str, Floats]) -> dict[str, Layer]:
    layers, steps = {}, {}
    before: Floats = np.array([1 / INPUT_UNIT])
    for name in _ORDER:
        weights, bias = arrays[f"{name}.weights"], arrays[f"{name}.bias"]
        if name == "odds":
            spare = (0, -len(bias) % GROUP)
            weights, bias = np.pad(weights, ((0, 0), (0, 0), spare)), np.pad(bias, spare)
            bias, steps[name] = bias - LEAST_ODDS, np.full(len(bias), ODDS_STEP)
        else:
            steps[name] = arrays[f"{name}.range"] / 255
        zero = 0
        if name == "fine0":  # from (input, i, j, k) to the order of `fold_inputs`
            corners = weights.reshape(2, -1, 2, 2, *weights.shape[1:])
            weights, zero = corners.transpose(1, 3, 0, 2, 4, 5).reshape(weights.shape), INPUT_ZERO
        carry = steps[_RETURNS_TO[name]] if name in _RETURNS_TO else np.zeros(len(bias))
        layer = _layer(weights * before[:, None, None], bias, carry, steps[name], zero)
        layers[name] = map_arrays(frozen, layer._replace(is_wide=name == "odds"))
        before = steps[name]
    return layers


def _layer(weights: Floats, bias: Floats, carry: Floats, step: Floats, zero: int) -> Layer:
    """`weights` and `carry` are for each step of a byte, and `zero` is the byte of a zero input."""
    inputs, taps, outputs = weights.shape
    if inputs == outputs:  # the residual path would leave the other weights few digits
        own = (np.arange(inputs), taps // 2, np.arange(inputs))
        carry, weights[own] = weights[own], 0
    others = abs(bias) + 255 * abs(carry) + step
    unit = np.maximum(abs(weights).max((0, 1)) / _LARGEST_WEIGHT, others / _LARGEST_START)
    # Neighbouring taps read similar values, so each makes up for the rounding of the one before.
    whole = np.diff(np.rint(np.cumsum(weights / unit, 1)), axis=1, prepend=0)
    carried = np.rint(carry / unit)
    start = np.rint((bias + step / 2) / unit) - zero * (whole.sum((0, 1)) + carried)
    words = whole.reshape(-1, 4, taps, outputs // GROUP, GROUP).transpose(3, 0, 2, 4, 1)
    return Layer(
        np.ascontiguousarray(words, np.int8).view(np.int32),
        start.astype(np.int32),
        carried.astype(np.int32),
        (unit / step).astype(np.float32),
        inputs // 4,
        taps,
        outputs,
        is_wide=False,
    )
