"""Colonies on the slices of a volume in three directions, as stages."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import TypeVar

from .._core import device
from .._core.errors import InputError
from .._core.plan import Context, Stage
from .._core.pointwise import added
from .._core.types import Report, Shape, Volume
from . import colony, tables
from .edges import edge_views
from .parameters import AntParameters
from .slices import Layout, put_slices, take_slices

_DIRECTIONS = ("inlines", "crosslines", "time slices")
_BATCH_VOLUMES = 1.5  # set aside for the colonies of a batch of slices
_HALO_PER_PATH = 0.4  # of an ant's longest path; most are short, and cross a tile's edge aslant
_Value = TypeVar("_Value")


def colony_stages(
    shape: Shape, visibility: str, parameters: AntParameters, seed: int
) -> list[Stage]:
    """A stage of whole slices for each direction, which adds its trails to those before it."""
    colonies = _Colonies(shape, parameters, seed)

    def compute(
        axis: int, context: Context, volume: Volume, earlier: Volume | None = None
    ) -> Volume:
        colonies.track(context, axis, volume, trails := device.empty(volume.shape), earlier)
        return trails

    return [
        Stage(
            f"ants on {_DIRECTIONS[axis]}",
            partial(compute, axis),
            (visibility, f"trails {axis - 1}") if axis else (visibility,),
            (f"trails {axis}",),
            peak_buffers=1 + _BATCH_VOLUMES,
            slices=axis,
            slice_bytes=colony.slice_bytes(parameters, *_across(shape, axis)),
            cost=0.5,
        )
        for axis in colonies.axes
    ]


def local_colony_stage(
    shape: Shape, visibility: str, parameters: AntParameters, seed: int, stride: int = 1
) -> Stage:
    """All directions in one stage, for colonies whose ants are born in cells and soon done.

    A tile has the ants that the whole slice would have there, with the same random numbers. In a
    volume, only one slice in `stride` has a colony, whose trails count that many times.
    """
    colonies = _Colonies(shape, parameters, seed, stride if shape[0] > 1 else 1)

    def compute(context: Context, volume: Volume) -> Volume:
        trails = device.zeros(volume.shape)
        for axis in colonies.axes:
            part = replace(context, report=partial(_report, context.report, axis, colonies.axes))
            colonies.track(part, axis, volume, trails, trails if axis else None)
        return trails

    halo = math.ceil(_HALO_PER_PATH * parameters.path_pixels)
    side = 2 * halo  # of the narrowest tile, one slice of which must fit
    one_slice = colony.slice_bytes(parameters, side, side) / (4 * side**2 * min(*shape, side))
    return Stage("ants", compute, (visibility,), ("trails",), 1 + one_slice, halo)


@dataclass(frozen=True)
class _Colonies:
    shape: Shape
    parameters: AntParameters
    seed: int
    stride: int = 1

    def __post_init__(self) -> None:
        if max(self.shape) > colony.LONGEST_SIDE:
            raise InputError(
                f"ants work on slices of up to {colony.LONGEST_SIDE} pixels a side, not "
                f"{max(self.shape)}; split the data"
            )

    @property
    def axes(self) -> range:
        return range(3 if self.shape[0] > 1 else 1)

    def track(
        self, context: Context, axis: int, volume: Volume, trails: Volume, earlier: Volume | None
    ) -> None:
        """Fills in `trails` on the slices that cross the core, on top of any `earlier` ones."""
        shape, parameters, core = volume.shape, self.parameters, context.core[axis]
        height, width = _across(shape, axis)
        steps = [math.prod(shape[a + 1 :]) for a in (axis, *_across(range(3), axis))]
        # Far-apart keys, since a slice's number is added to its key.
        key = ((3 * int(self.seed) + axis + 1) * 0x9E3779B97F4A7C15 >> 32) % 2**32
        window = _across([slice(at, at + n) for at, n in zip(context.origin, shape)], axis)
        homes = device.upload(tables.homes(parameters, _across(self.shape, axis), window))

        stride, origin = self.stride, context.origin[axis]
        tracked = range(core.start + -(origin + core.start) % stride, core.stop, stride)

        def track_batch(done: int, size: int) -> None:
            def report(share: float) -> None:
                context.report((done + share * size) / len(tracked))

            slices = device.empty((size, height, width))
            layout = Layout(tracked[done] * steps[0], stride * steps[0], *steps[1:])
            take_slices(slices, volume, layout, low=0.0, high=1.0)
            views = edge_views(slices) if parameters.visibility == "edge" else [slices]
            number = (origin + tracked[done]) // stride
            found = (
                colony.run_colonies(seen, parameters, homes, key ^ level << 24, number, report)
                for level, seen in enumerate(views)
            )
            base, adds = volume if earlier is None else earlier, earlier is not None
            put_slices(reduce(added, found), trails, base, layout, gain=stride, adds=adds)

        bytes_each = colony.slice_bytes(parameters, height, width)
        size = device.active().batch_slices(height * width, bytes_each)
        for done in range(0, len(tracked), size):  # no slice depends on its batch
            track_batch(done, min(size, len(tracked) - done))


def _across(values: Sequence[_Value], axis: int) -> tuple[_Value, ...]:
    return tuple(value for n, value in enumerate(values) if n != axis)


def _report(report: Report, axis: int, axes: range, share: float) -> None:
    report((axis + share) / len(axes))
