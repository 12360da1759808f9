"""`detect` between two horizons. Its stages work only on the samples that the interval spans."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from .._core import device
from .._core.boxes import Box, shape_of, whole
from .._core.copies import copy_box, fill
from .._core.errors import InputError, warn_of
from .._core.halving import half_of
from .._core.kernel import kernel
from .._core.plan import Context, HalfSize, Stage
from .._core.types import Integers, Shape, Volume

_MARGIN = 40  # samples above and below, for the windows and patches of a fault at the very edge
_GRAIN = 16  # samples; the coarse look then has the grids of a run of whole traces
_WIDEST_GAP = 25  # traces from a pick; a fault's gap is narrower, so a wider one is told of
_MOST_SKIPPED = 0.85  # a larger share of the trace is not worth the copies


@kernel
def keep_between(volume: Volume, ends: Integers) -> Volume:
    k = np.arange(volume.shape[2])
    return np.where((k >= ends[..., :1]) & (k < ends[..., 1:]), volume, 0)


def checked_horizon(name: str, horizon: ArrayLike) -> np.ndarray:
    try:
        values = np.ma.filled(np.ma.asarray(horizon, np.float32), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"{name} must be sample indices, one for each trace; gpufault.read_horizon opens a file"
        ) from None
    values = np.where(abs(values) < 1e29, values, np.float32(np.nan))
    if np.isnan(values).all():
        raise InputError(f"{name} has no value")
    return values


def _on_traces(name: str, horizon: np.ndarray, shape: Shape) -> np.ndarray:
    """A hole takes the nearest pick, as faults lie in the very gaps of a horizon."""
    from scipy import ndimage

    is_line = shape[0] == 1 and horizon.size == shape[1] == max(horizon.shape, default=0)
    if horizon.ndim and horizon.shape != shape[:2] and not is_line:
        traces = shape[:2][shape[0] == 1 :]
        raise InputError(f"{name} has shape {horizon.shape}, and the data has {traces} traces")
    horizon = np.broadcast_to(horizon.ravel() if is_line else horizon, shape[:2])
    if not np.isnan(horizon).any():
        return horizon
    gaps, nearest = ndimage.distance_transform_edt(np.isnan(horizon), return_indices=True)
    if far := np.count_nonzero(gaps > _WIDEST_GAP):
        warn_of(f"{name} has no pick near {far:,} traces, which took the nearest one's")
    return horizon[*nearest]


@dataclass(frozen=True)
class Interval:
    ends: Integers
    """The first sample of each trace that is kept, and one past the last."""

    @classmethod
    def of(cls, top: np.ndarray | None, base: np.ndarray | None, shape: Shape) -> "Interval":
        ends = np.empty((*shape[:2], 2), np.float32)
        ends[..., 0] = 0 if top is None else np.ceil(_on_traces("top", top, shape))
        ends[..., 1] = shape[2] if base is None else np.floor(_on_traces("base", base, shape)) + 1
        ends = ends.clip(0, shape[2])
        if not (ends[..., 1] > ends[..., 0]).any():
            raise InputError(
                f"none of the {shape[2]} samples lies between top and base; they are sample "
                "indices, not times, and top is the upper one"
            )
        return cls(ends.astype(np.int32))

    def stages(self, stages: Sequence[Stage], shape: Shape, scale: float) -> list[Stage]:
        """Those that find faults, on the interval's samples alone; then one that cuts them off."""
        ends = self.ends[self.ends[..., 1] > self.ends[..., 0]]
        margin = math.ceil(_MARGIN * scale)
        first = max(int(ends.min()) - margin, 0) // _GRAIN * _GRAIN
        samples = slice(first, min(-(-(int(ends.max()) + margin) // 2) * 2, shape[2]))
        if (share := (samples.stop - first) / shape[2]) <= _MOST_SKIPPED:
            measured = {stage.measures for stage in stages}
            stages = [
                replace(
                    stage,
                    compute=partial(_on_samples, stage, samples, measured),
                    peak_buffers=_held(stage, share),
                )
                for stage in stages
            ]
        inputs = stages[-1].outputs[:1]
        return [*stages, Stage("cutting", self._cut, inputs, ("between",), 1.1, cost=0.01)]

    def _cut(self, context: Context, faults: Volume) -> Volume:
        traces = (slice(at, at + n) for at, n in zip(context.origin[:2], faults.shape))
        return keep_between(faults, device.upload(np.ascontiguousarray(self.ends[*traces])))


def _held(stage: Stage, share: float) -> float:
    inputs, outputs = (
        sum(1 / 4 if isinstance(name, HalfSize) else 1 for name in names)
        for names in (stage.inputs, stage.outputs)
    )
    return max(share * (stage.peak_buffers + inputs), (1 + share) * outputs)


def _on_samples(
    stage: Stage,
    samples: slice,
    measured: set[str | None],
    context: Context,
    *inputs: Volume,
) -> list[Volume]:
    """The other samples of its outputs are never read, unless a later stage measures them."""

    def part_of(name: str, volume: Volume) -> Box:
        down = half_of((samples,))[0] if isinstance(name, HalfSize) else samples
        return *whole(volume.shape[:2]), down

    def cut_out(name: str, volume: Volume) -> Volume:
        part = device.empty(shape_of(box := part_of(name, volume)))
        copy_box(part, whole(part.shape), volume, box)
        return part

    def put_back(name: str, part: Volume) -> Volume:
        length = inputs[0].shape[2]  # only the halving gives a size that it does not read
        is_halving = isinstance(name, HalfSize) and not isinstance(stage.inputs[0], HalfSize)
        volume = device.empty((*part.shape[:2], -(-length // 2) if is_halving else length))
        if name in measured:
            fill(volume, value=math.nan)
        copy_box(volume, part_of(name, part), part, whole(part.shape))
        return volume

    down = slice(0, samples.stop - samples.start)
    context = replace(
        context,
        origin=(*context.origin[:2], samples.start),
        core=(*context.core[:2], down),
        own=(*context.own[:2], down),
    )
    made = stage.run(context, list(map(cut_out, stage.inputs, inputs)))
    return list(map(put_back, stage.outputs, made))
