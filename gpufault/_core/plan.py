"""A method as a list of stages, which the runner takes through a survey."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Protocol, TypeAlias, runtime_checkable

from .boxes import Box, Readable, whole
from .errors import option
from .statistics import Statistics
from .types import Report, Shape, Volume

INPUT = "input"
Compute: TypeAlias = Callable[..., Volume | Sequence[Volume]]


@dataclass(frozen=True)
class Context:
    """What a stage knows besides its block of data."""

    origin: Shape
    """The block's first voxel in the survey."""
    statistics: Statistics
    """Of the volume that the stage measures, over the whole survey."""
    report: Report
    core: Box
    """The part of the block that is kept."""
    own: Box | None = None
    """The part that no other tile counts, where that is less than the core."""
    tally: list[int] = field(default_factory=list)
    """For a stage to fill with counts on its own part. Those of all tiles are added up."""

    def halved(self, shape: Shape) -> "Context":
        """For all of the block's half-size copy, which has this shape."""
        origin = tuple(at // 2 for at in self.origin)
        return Context(origin, self.statistics, self.report, whole(shape))


@dataclass(frozen=True)
class Stage:
    """compute(context, *inputs) gives the outputs, in a list if there are several.

    It must not change its inputs. A block holds whole traces, with `halo` more on each side, or,
    if `slices` names an axis, whole slices across that axis.
    """

    name: str
    compute: Compute
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    peak_buffers: float
    """The most it holds at once besides its inputs, in float32 arrays of the block's size."""
    halo: int = 0
    slices: int | None = None
    slice_bytes: float = 0
    """What it needs besides for each slice of a batch."""
    measures: str | None = None
    mutes: bool = False
    """Whether the measured volume is an amplitude, whose mutes are missing."""
    cost: float = 1.0
    """Its share of the time, for progress reports."""
    verdict: Callable[[Statistics, list[int]], str] | None = None
    """What to warn the user of once the stage is done, from the statistics and the tally."""
    revision: int = 1
    """Raised when its outputs change their meaning, so that a stopped run does not reuse them."""
    halves: tuple[str, ...] = ()
    """Those of its volumes that are half-size copies. They never outlast their pass."""
    is_mask: bool = False
    """Whether it gives a bit for each voxel, for a later stage of its pass. It then runs as soon as
    its input is there, and the mask waits in the input's place."""
    alignment: int = 1
    """Its block starts at a multiple of this, for which the halo on that side may be narrowed."""

    def judge(self, statistics: Statistics, tallies: Sequence[Sequence[int]]) -> str:
        return self.verdict(statistics, [sum(n) for n in zip(*tallies)]) if self.verdict else ""

    def run(self, context: Context, blocks: Sequence[Volume]) -> list[Volume]:
        results = self.compute(context, *blocks)
        return list(results) if isinstance(results, Sequence) else [results]


Plan: TypeAlias = Callable[[Shape], list[Stage]]
"""The stages for a volume of a shape. The last stage's outputs are the result."""
Method: TypeAlias = Callable[..., Plan]
"""Checks its keyword options and gives their plan. Functions, commands and runs all use these."""


@runtime_checkable
class Adaptive(Protocol):
    """A plan that does better after a glance at the data."""

    def suited_to(self, volume: Readable) -> Plan: ...


def stages_for(plan: Plan, volume: Readable) -> list[Stage]:
    return (plan.suited_to(volume) if isinstance(plan, Adaptive) else plan)(volume.shape)


def amplitude_stage(
    name: str, compute: Compute, *, peak_buffers: float, halo: int, cost: float = 1.0
) -> Stage:
    """A stage that reads the input as an amplitude, and whose output has its name."""
    return Stage(
        name, compute, (INPUT,), (name,), peak_buffers, halo, measures=INPUT, mutes=True, cost=cost
    )


def null_verdict(statistics: Statistics, tally: list[int]) -> str:
    if statistics.null is None:
        return ""
    return (
        f"runs of {statistics.null:g} look like a null or padding; if they mark missing "
        f"samples, make them NaN, or read with {option('null', f'{statistics.null:g}')}"
    )


def warning_of_nulls(stages: list[Stage]) -> list[Stage]:
    return [replace(stages[0], verdict=null_verdict), *stages[1:]]


def run_in_place(stages: Sequence[Stage], volume: Volume, context: Context) -> Volume:
    """The last output of stages that measure nothing, within another stage's block."""
    volumes = {INPUT: volume}
    for number, stage in enumerate(stages):
        report = partial(_report_part, context.report, number, len(stages))
        made = stage.run(replace(context, report=report), [volumes[n] for n in stage.inputs])
        needed = {name for later in stages[number + 1 :] for name in later.inputs}
        volumes = {n: v for n, v in volumes.items() if n in needed} | dict(zip(stage.outputs, made))
    return made[0]


def _report_part(report: Report, number: int, count: int, share: float) -> None:
    report((number + share) / count)


def chain(first: list[Stage], second: list[Stage]) -> list[Stage]:
    """Feed the result of `first` to `second`."""

    def renamed(name: str) -> str:
        return first[-1].outputs[0] if name == INPUT else name

    return first + [
        replace(
            s, inputs=tuple(map(renamed, s.inputs)), measures=s.measures and renamed(s.measures)
        )
        for s in second
    ]
