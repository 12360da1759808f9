"""A volume too thin for patches, taken as sections."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from .._ants.slices import Layout, put_slices, take_slices
from .._conditioning.measuring import measure
from .._core import device
from .._core.boxes import whole
from .._core.plan import INPUT, Context, Stage, run_in_place
from .._core.statistics import Statistics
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
            put_slices(
                _run(stages, section, (0, context.origin[1 - axis], context.origin[2])),
                result,
                amplitude,
                layout,
                adds=False,
            )
            context.report((line + 1) / count)
        return result

    pixels = shape[1 - axis] * shape[2]
    held = max(4 * pixels * (stage.peak_buffers + 4) + stage.slice_bytes for stage in stages)
    return Stage(
        "sections",
        compute,
        (INPUT,),
        ("voted",),
        3,
        slices=axis,
        slice_bytes=held,
        cost=3,
        revision=3,
    )


def _run(stages: Sequence[Stage], section: Volume, origin: Shape) -> Volume:
    def measuring(stage: Stage, context: Context, *inputs: Volume) -> list[Volume]:
        known = measure(inputs[stage.inputs.index(stage.measures or "")], mutes=stage.mutes)
        return stage.run(replace(context, statistics=known), inputs)

    own = [replace(s, compute=partial(measuring, s)) if s.measures else s for s in stages]
    context = Context(origin, Statistics(), lambda share: None, whole(section.shape))
    return run_in_place(own, section, context)
