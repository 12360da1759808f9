"""A plan on a volume that fits the backend's memory, where it stays from first stage to last."""

from collections.abc import Sequence

from .._backends.base import Array, Backend
from .._conditioning.missing import measure
from .._core.plan import INPUT, Context, Stage, needed_after
from .._core.statistics import Statistics
from .progress import Progress, Reporter


def run_whole(
    backend: Backend,
    stages: Sequence[Stage],
    volume: Array,
    wanted: Sequence[str],
    progress: Progress | None = None,
) -> list[Array]:
    volumes, reporter = {INPUT: volume}, Reporter(stages, progress)
    del volume
    statistics: dict[str | None, Statistics] = {None: Statistics()}
    for number, stage in enumerate(stages):
        report = reporter.stage(number)
        report(0.0)
        if stage.measures and stage.measures not in statistics:
            statistics[stage.measures] = measure(
                backend, volumes[stage.measures], mutes=stage.mutes
            )
        context = Context(backend, (0, 0, 0), statistics[stage.measures], report)
        volumes.update(zip(stage.outputs, stage.run(context, [volumes[n] for n in stage.inputs])))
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
