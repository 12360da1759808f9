"""The refiner's weights: as training gives them, as they are stored, and as the kernels take them.

Training gives each layer float `weights` (input, tap, output), a `bias`, and the `range` that each
output fills, of which a byte takes 255 steps. Stored `weights` are whole numbers, which are worth
their output's `unit` for each step of an input's byte. A residual path would leave the other
weights few digits, so it is kept apart, as `carry`.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import count, takewhile
from pathlib import Path
from typing import TypeAlias

import numpy as np

from .._core.backend import map_arrays
from .._core.device import frozen
from .._core.types import Floats
from .network import GROUP, INPUT_UNIT, INPUT_ZERO, LEAST_LOGIT, LOGIT_STEP, Layer

Arrays: TypeAlias = Mapping[str, np.ndarray]
Layers: TypeAlias = Mapping[str, Layer]
WIDTHS = {3: (16, 32, 48), 2: (32, 48, 48)}
"""Channels at 1/2, 1/4 and 1/8 of the resolution. A section is cheap, so it has more."""
COARSE_LAYERS = 4
"""Each sees 8 voxels further, at a thirtieth of the network's cost."""
LARGEST_WEIGHT = 64  # see add_byte_products in kernels/core/cpu/lanes.h
_LARGEST_START = 2**30  # of a sum, in a channel with next to no weights
_RETURNS_TO = {"up1": "middle0", "up0": "fine0"}


@dataclass(frozen=True, eq=False)
class Networks:
    """The stored weights for the full size and for the half-size copy."""

    fine: Arrays
    coarse: Arrays

    @property
    def dimensions(self) -> int:
        return 3 if len(self.fine["odds.bias"]) == 8 else 2

    @cached_property
    def layers(self) -> tuple[Layers, Layers]:
        return kernel_layers(self.fine), kernel_layers(self.coarse)

    @property
    def digest(self) -> str:
        arrays = (stored[key] for stored in (self.fine, self.coarse) for key in sorted(stored))
        return hashlib.sha256(b"".join(array.tobytes() for array in arrays)).hexdigest()[:16]


def weights_file(network: str) -> Path:
    return Path(__file__).with_name(f"{network}.npz")


def shipped_arrays(network: str) -> Arrays:
    with np.load(weights_file(network)) as file:
        return dict(file)


@cache
def shipped_networks(dimensions: int) -> Networks:
    return Networks(*(shipped_arrays(f"{name}_{dimensions}d") for name in ("refiner", "coarse")))


def layer_names(arrays: Arrays) -> list[str]:
    """In the order in which they run."""
    coarse = takewhile(lambda name: f"{name}.bias" in arrays, (f"coarse{n}" for n in count()))
    down, up = ("fine0", "down0", "middle0", "down1"), ("up1", "middle1", "middle2", "up0")
    return [*down, *coarse, *up, "fine1", "odds"]


def check_stored(stored: Arrays, dimensions: int) -> None:
    """Raises ValueError or KeyError, unless the kernels can run these arrays."""
    fine, middle, coarse = WIDTHS[dimensions]
    widths = {"fine": fine, "up0": fine, "middle": middle, "down0": middle, "up1": middle}
    inputs = 2 * 2**dimensions
    for name in layer_names(stored):
        outputs = (
            2**dimensions if name == "odds" else widths.get(name, widths.get(name[:-1], coarse))
        )
        weights, side = stored[f"{name}.weights"], 2 if name[:2] in ("up", "do") else 3
        if weights.dtype != np.int8 or weights.shape != (inputs, side**dimensions, outputs):
            raise ValueError(f"the weights of its layer {name} have another shape or type")
        parts = {
            x: stored[f"{name}.{x}"]
            for x in ("bias", "carry", "unit", "range")[: 4 - (name == "odds")]
        }
        if any(x.dtype != np.float32 or x.shape != (outputs,) for x in parts.values()):
            raise ValueError(f"its layer {name} does not have {outputs} floats of each kind")
        is_sound = all(np.isfinite(x).all() for x in parts.values())
        is_sound = is_sound and all((parts[x] > 0).all() for x in parts.keys() & {"unit", "range"})
        sums = abs(parts["bias"].astype(float)) + 255 * abs(parts["carry"].astype(float))
        is_sound = is_sound and bool(
            (sums <= 1.01 * _LARGEST_START * parts["unit"].astype(float)).all()
        )
        if not is_sound or abs(weights.astype(int)).max() > LARGEST_WEIGHT:
            raise ValueError(f"its layer {name} has numbers out of range")
        inputs = outputs


def _steps(arrays: Arrays) -> Iterator[tuple[str, Floats, Floats]]:
    """Each layer's name, and the worth of one step of each of its inputs and outputs."""
    before = np.full(len(arrays["fine0.weights"]), 1 / INPUT_UNIT)
    for name in layer_names(arrays):
        if name == "odds":
            after = np.full(len(arrays["odds.bias"]), LOGIT_STEP)
        else:
            after = arrays[f"{name}.range"].astype(np.float64) / 255
        yield name, before, after
        before = after


def _own(name: str, weights: np.ndarray) -> tuple[np.ndarray, int, np.ndarray]:
    """The index of the weights of a layer's residual path, which may be empty."""
    inputs, taps, outputs = weights.shape
    channels = np.arange(inputs * (inputs == outputs and name != "fine0"))
    return channels, taps // 2, channels


def rounded(trained: Arrays) -> Arrays:
    stored = {key: x.astype(np.float32) for key, x in trained.items() if "weights" not in key}
    for name, before, step in _steps({**trained, **stored}):
        weights, carry = trained[f"{name}.weights"] * before[:, None, None], np.zeros(len(step))
        own = _own(name, weights)
        carry[own[0]], weights[own] = weights[own], 0
        if name in _RETURNS_TO:
            carry = stored[f"{_RETURNS_TO[name]}.range"] / 255
        others = abs(stored[f"{name}.bias"]) - LEAST_LOGIT * (name == "odds") + 255 * abs(carry)
        # Neighbouring taps read similar values, so each makes up for the rounding of the one
        # before, which may add 1 to it.
        unit = abs(weights).max((0, 1)) / (LARGEST_WEIGHT - 1)
        unit = np.maximum(unit, (others + step) / _LARGEST_START).astype(np.float32)
        whole = np.diff(np.rint(np.cumsum(weights / unit, 1)), axis=1, prepend=0)
        stored[f"{name}.weights"], stored[f"{name}.unit"] = whole.astype(np.int8), unit
        stored[f"{name}.carry"] = carry.astype(np.float32)
    return stored


def as_trained(stored: Arrays) -> Arrays:
    """The inverse of `rounded`, from which training can go on."""
    trained = {}
    for name, before, _ in _steps(stored):
        weights = stored[f"{name}.weights"] * stored[f"{name}.unit"]
        own = _own(name, weights)
        weights[own] += stored[f"{name}.carry"][own[0]]
        trained[f"{name}.weights"] = (weights / before[:, None, None]).astype(np.float32)
        trained[f"{name}.bias"] = stored[f"{name}.bias"].copy()
    return trained


def kernel_layers(stored: Arrays) -> Layers:
    layers = {}
    for name, _, step in _steps(stored):
        whole, zero = stored[f"{name}.weights"], 0
        unit, bias, carry = (stored[f"{name}.{x}"].astype(float) for x in ("unit", "bias", "carry"))
        if name == "fine0":  # from (input, i, j, k) to the order of `fold_inputs`
            corners = whole.reshape(2, -1, 2, 2, *whole.shape[1:])
            whole, zero = corners.transpose(1, 3, 0, 2, 4, 5).reshape(whole.shape), INPUT_ZERO
        if name == "odds":
            spare = (0, -len(bias) % GROUP)
            whole, bias = np.pad(whole, ((0, 0), (0, 0), spare)), bias - LEAST_LOGIT
            unit, bias, carry, step = (np.pad(x, spare, "edge") for x in (unit, bias, carry, step))
        inputs, taps, outputs = whole.shape
        carried = np.rint(carry / unit)
        start = np.rint((bias + step / 2) / unit) - zero * whole.sum((0, 1))
        words = whole.reshape(-1, 4, taps, outputs // GROUP, GROUP).transpose(3, 0, 2, 4, 1)
        layer = Layer(
            np.ascontiguousarray(words).view(np.int32),
            start.astype(np.int32),
            carried.astype(np.int32),
            (unit / step).astype(np.float32),
            inputs // 4,
            taps,
            outputs,
            is_wide=name == "odds",
        )
        layers[name] = map_arrays(frozen, layer)
    return layers
