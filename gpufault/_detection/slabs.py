"""A volume too thin for patches, taken as sections."""

import math
from collections.abc import Sequence

from .._ants.slices import Layout, put_slices, take_slices
from .._conditioning.measuring import measure
from .._core import device
from .._core.boxes import whole
from .._core.plan import INPUT, Context, Stage
from .._core.statistics import Statistics
from .._core.types import Shape, Volume


def line_by_line(stages: Sequence[Stage], shape: Shape, axis: int) -> Stage:
    """One stage that runs a section's stages on each line across `axis`."""

    def compute(context: Context, amplitude: Volume) -> Volume:
        count, result = amplitude.shape[axis], device.empty(amplitude.shape)
        steps = (amplitude.shape[1] * shape[2], shape[2])
        for line in range(count):
            layout = Layout(line * steps[axis], steps[axis], steps[1 - axis], 1)
            section = device.empty((1, shape[1 - axis], shape[2]))
            take_slices(section, amplitude, layout, low=-math.inf, high=math.inf)
            put_slices(_run(stages, section), result, amplitude, layout, adds=False)
            context.report((line + 1) / count)
        return result

    pixels = shape[1 - axis] * shape[2]
    held = max(4 * pixels * (stage.volumes + 4) + stage.slice_bytes for stage in stages)
    return Stage(
        "sections",
        compute,
        (INPUT,),
        ("voted",),
        3,
        slices=axis,
        slice_bytes=held,
        cost=3,
        revision=2,
    )


def _run(stages: Sequence[Stage], section: Volume) -> Volume:
    volumes = {INPUT: section}
    for stage in stages:
        known = (
            measure(volumes[stage.measures], mutes=stage.mutes) if stage.measures else Statistics()
        )
        context = Context((0, 0, 0), known, lambda share: None, whole(section.shape))
        volumes.update(zip(stage.outputs, stage.run(context, [volumes[n] for n in stage.inputs])))
    return volumes[stages[-1].outputs[0]]
