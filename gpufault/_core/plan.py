"""A method as a list of stages, which the runner takes through a survey."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, TypeAlias, runtime_checkable

from .boxes import Box, Readable
from .errors import option
from .statistics import Statistics
from .types import Report, Shape, Volume

INPUT = "input"
Compute: TypeAlias = Callable[..., Volume | Sequence[Volume]]


class HalfSize(str):
    """The name of an output that has every second voxel along each axis. It stays in its pass."""


class Bits(str):
    """The name of an output that has a bit for each voxel. It stays in its pass.

    A stage that gives nothing else runs as soon as it can, so that its input need not wait.
    """


class Sparse(str):
    """The name of an output that is nearly all zero, and is kept as a list of its other voxels."""


@dataclass(frozen=True)
class Context:
    """A stage is told this, besides its block of data."""

    origin: Shape
    """The block's first voxel in the survey."""
    statistics: Statistics
    """Of the volume that the stage measures, over the whole survey."""
    report: Report
    core: Box
    """The part of the block that is kept."""
    own: Box
    """The part of the core that no other tile counts."""
    tally: list[int]
    """For a stage to fill with counts on its own part. Those of all tiles are added up."""
    run: "Callable[[Sequence[Stage], Volume, Shape, Report], Volume]"
    """Runs stages of the stage's own on a whole volume, which has this origin."""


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
    """A plain name stands for float32 on the survey's grid; see `HalfSize`, `Bits` and `Sparse`."""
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
