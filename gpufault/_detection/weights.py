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
from pathlib import Path
from typing import TypeAlias

import numpy as np

from .._core.backend import map_arrays
from .._core.device import frozen
from .._core.types import Floats
from .architecture import LAST, LAYERS, Kind, LayerSpec, sized_layers
from .network import GROUP, INPUT_UNIT, INPUT_ZERO, LEAST_LOGIT, LOGIT_STEP, Layer

Arrays: TypeAlias = Mapping[str, np.ndarray]
Layers: TypeAlias = Mapping[str, Layer]
LARGEST_WEIGHT = 64  # see add_byte_products in kernels/core/cpu/lanes.h
_LARGEST_START = 2**30  # of a sum, in a channel with next to no weights


@dataclass(frozen=True, eq=False)
class Networks:
    """The stored weights for the full size and for the half-size copy."""

    fine: Arrays
    coarse: Arrays

    @property
    def dimensions(self) -> int:
        return 3 if len(self.fine[f"{LAST.name}.bias"]) == 8 else 2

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


def check_stored(stored: Arrays, dimensions: int) -> None:
    """Raises ValueError or KeyError, unless the kernels can run these arrays."""
    for layer, inputs, outputs in sized_layers(dimensions):
        name, weights = layer.name, stored[f"{layer.name}.weights"]
        if weights.dtype != np.int8 or weights.shape != (inputs, layer.side**dimensions, outputs):
            raise ValueError(f"the weights of its layer {name} have another shape or type")
        kinds = ("bias", "carry", "unit") if layer is LAST else ("bias", "carry", "unit", "range")
        parts = {x: stored[f"{name}.{x}"] for x in kinds}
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


def _steps(arrays: Arrays) -> Iterator[tuple[LayerSpec, Floats, Floats]]:
    """Each layer, and the worth of one step of each of its inputs and outputs."""
    before = np.full(len(arrays[f"{LAYERS[0].name}.weights"]), 1 / INPUT_UNIT)
    for layer in LAYERS:
        if layer is LAST:
            after = np.full(len(arrays[f"{layer.name}.bias"]), LOGIT_STEP)
        else:
            after = arrays[f"{layer.name}.range"].astype(np.float64) / 255
        yield layer, before, after
        before = after


def residual_path(layer: LayerSpec, weights: np.ndarray) -> tuple[np.ndarray, int, np.ndarray]:
    """The index of the weights that pass a layer's input on, which may be empty."""
    channels = np.arange(len(weights) if layer.kind is Kind.RESIDUAL else 0)
    return channels, weights.shape[1] // 2, channels


def rounded(trained: Arrays) -> Arrays:
    stored = {key: x.astype(np.float32) for key, x in trained.items() if "weights" not in key}
    last_at: dict[int, np.ndarray] = {}
    for layer, before, step in _steps({**trained, **stored}):
        name = layer.name
        weights, carry = trained[f"{name}.weights"] * before[:, None, None], np.zeros(len(step))
        own = residual_path(layer, weights)
        carry[own[0]], weights[own] = weights[own], 0
        carry = last_at[layer.level] if layer.kind is Kind.DOUBLING else carry
        last_at[layer.level], least = step, LEAST_LOGIT if layer is LAST else 0
        others = abs(stored[f"{name}.bias"]) - least + 255 * abs(carry)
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
    for layer, before, _ in _steps(stored):
        name = layer.name
        weights = stored[f"{name}.weights"] * stored[f"{name}.unit"]
        own = residual_path(layer, weights)
        weights[own] += stored[f"{name}.carry"][own[0]]
        trained[f"{name}.weights"] = (weights / before[:, None, None]).astype(np.float32)
        trained[f"{name}.bias"] = stored[f"{name}.bias"].copy()
    return trained


def kernel_layers(stored: Arrays) -> Layers:
    layers = {}
    for (name, kind, _), _, step in _steps(stored):
        whole, zero = stored[f"{name}.weights"], 0
        unit, bias, carry = (stored[f"{name}.{x}"].astype(float) for x in ("unit", "bias", "carry"))
        if kind is Kind.FIRST:  # from (input, i, j, k) to the order of `fold_inputs`
            corners = whole.reshape(2, -1, 2, 2, *whole.shape[1:])
            whole, zero = corners.transpose(1, 3, 0, 2, 4, 5).reshape(whole.shape), INPUT_ZERO
        if kind is Kind.LOGITS:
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
            is_wide=kind is Kind.LOGITS,
        )
        layers[name] = map_arrays(frozen, layer)
    return layers
