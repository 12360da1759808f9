"""A plan on a volume that fits the active backend's memory, where it stays throughout."""

from collections.abc import Sequence

from .._conditioning.measuring import measure
from .._core import device
from .._core.boxes import whole
from .._core.errors import warn_of
from .._core.plan import INPUT, Context, Stage, needed_after
from .._core.statistics import Statistics
from .._core.types import Volume
from .progress import Progress, Reporter


def run_whole(
    stages: Sequence[Stage], volume: Volume, wanted: Sequence[str], progress: Progress | None = None
) -> list[Volume]:
    def when_done(stage: str, share: float) -> None:
        if progress is not None:
            device.active().synchronize()  # kernels that are queued are not done
            progress(stage, share)

    volumes, reporter = {INPUT: volume}, Reporter(stages, when_done)
    everything = whole(volume.shape)
    del volume
    statistics: dict[str | None, Statistics] = {None: Statistics()}
    for number, stage in enumerate(stages):
        report = reporter.stage(number)
        report(0.0)
        if stage.measures and stage.measures not in statistics:
            statistics[stage.measures] = measure(volumes[stage.measures], mutes=stage.mutes)
        context = Context((0, 0, 0), statistics[stage.measures], report, everything)
        volumes.update(zip(stage.outputs, stage.run(context, [volumes[n] for n in stage.inputs])))
        warn_of(stage.judge(context.statistics, [context.tally]))
        for name in volumes.keys() - needed_after(stages, number + 1, wanted):
            del volumes[name]
    reporter.stage(len(stages) - 1)(1.0)
    return [volumes[name] for name in wanted]


def volumes_held(stages: Sequence[Stage], wanted: Sequence[str]) -> list[int]:
    """For each stage, how many volumes from before it are still needed."""
    held, counts = {INPUT}, []
    for number, stage in enumerate(stages):
        counts.append(len(held))
        held = (held | set(stage.outputs)) & needed_after(stages, number + 1, wanted)
    return counts
