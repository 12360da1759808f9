"""A volume too thin for patches, taken as sections."""

import math
from collections.abc import Sequence
from dataclasses import replace

from .._ants.slices import Layout, put_slices, take_slices
from .._core import device
from .._core.plan import INPUT, Context, Stage
from .._core.types import Shape, Volume


def line_by_line(stages: Sequence[Stage], shape: Shape, axis: int) -> Stage:
    """One stage that runs a section's stages on each line across `axis`."""

    def compute(context: Context, amplitude: Volume) -> Volume:
        count, result = amplitude.shape[axis], device.empty(amplitude.shape)
        samples = amplitude.shape[2]
        steps = (amplitude.shape[1] * samples, samples)
        for line in range(count):
            layout = Layout(line * steps[axis], steps[axis], steps[1 - axis], 1)
            section = device.empty((1, amplitude.shape[1 - axis], samples))
            take_slices(section, amplitude, layout, low=-math.inf, high=math.inf)
            origin = (0, context.origin[1 - axis], context.origin[2])
            faults = context.run(stages, section, origin, lambda share: None)
            put_slices(faults, result, amplitude, layout, gain=1.0, adds=False)
            context.report((line + 1) / count)
        return result

    pixels = shape[1 - axis] * shape[2]
    held = max(4 * pixels * (stage.peak_buffers + 4) + stage.slice_bytes for stage in stages)
    stage = Stage("sections", compute, (INPUT,), ("voted",), 3, slices=axis, slice_bytes=held)
    return replace(stage, cost=3, revision=3)
