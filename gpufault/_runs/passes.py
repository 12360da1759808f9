"""A plan as passes over the survey. Most plans, `detect` among them, are a single pass."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._core.bits import words_of
from .._core.boxes import Box
from .._core.halving import half_of
from .._core.plan import INPUT, Bits, HalfSize, Stage
from .._core.statistics import Statistics

ALIGNMENT = 8
"""Tiles and their halos start at multiples of this, so that all share the coarse grids."""
HEADERS = "headers"


class Node(NamedTuple):
    """A stage, or the reading before the first, or the writing after the last."""

    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    halo: int
    lead: int
    """By how many traces it runs ahead of the writing, so that all later halos are there."""
    stage: Stage | None

    @property
    def is_half_size(self) -> bool:
        return bool(self.stage) and all(isinstance(name, HalfSize) for name in self.inputs)


@dataclass(frozen=True)
class Pass:
    stages: tuple[Stage, ...]
    wanted: tuple[str, ...]
    carried: Mapping[str, int] = field(default_factory=dict)
    """What goes from the input to the writing untouched, with the length of its traces."""
    corner: tuple[int, ...] = (0, 0, 0)
    """Where the volume that it runs on lies in the survey."""

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        read = [name for stage in self.stages for name in stage.inputs if name not in self._outputs]
        return tuple(dict.fromkeys([*read, INPUT] if self.carried else read))

    @cached_property
    def nodes(self) -> list[Node]:
        nodes = [Node((*self.wanted, *self.carried), (), 0, 0, None)]
        for stage in (*reversed(self.stages), None):
            outputs = stage.outputs if stage else (*self.inputs, *self.carried)
            leads = (later.lead + later.halo for later in nodes if {*later.inputs} & {*outputs})
            halo = -(-stage.halo // ALIGNMENT) * ALIGNMENT if stage else 0
            inputs = stage.inputs if stage else ()
            nodes.insert(0, Node(inputs, outputs, halo, max(leads, default=0), stage))
        for n, node in enumerate(nodes):
            if node.outputs and all(isinstance(name, Bits) for name in node.outputs):
                lead = min(maker.lead for maker in nodes if {*maker.outputs} & {*node.inputs})
                nodes[n] = node._replace(lead=lead - node.halo)
        return nodes

    @cached_property
    def _outputs(self) -> dict[str, str]:
        """Each as its stage declared it."""
        return {name: name for stage in self.stages for name in stage.outputs}

    @property
    def halo(self) -> int:
        """The widest of the stages that work at the full size."""
        return max(node.halo for node in self.nodes if not node.is_half_size)

    def place(self, name: str, box: Box) -> Box:
        """The part of that volume which belongs to a box of the survey's traces."""
        if name in self.carried:
            return *box[:2], slice(0, self.carried[name])
        made = self._outputs.get(name)
        if isinstance(made, Bits):
            return words_of(box)
        return half_of(box) if isinstance(made, HalfSize) else box

    @property
    def axes(self) -> tuple[int, ...]:
        """Those across which it can be cut."""
        return (0, 1) if self.stages[0].slices is None else (self.stages[0].slices,)

    @property
    def measured(self) -> dict[str, bool]:
        """The volumes whose statistics it needs, and whether each is an amplitude."""
        return {s.measures: s.mutes for s in reversed(self.stages) if s.measures}

    def verdicts(
        self, statistics: Mapping[str, Statistics], records: Iterable[Mapping[str, np.ndarray]]
    ) -> list[str]:
        keys = [tally_key(stage) for stage in self.stages]
        tallies = [{key: one[key].tolist() for key in keys if key in one} for one in records]
        return [
            stage.judge(
                statistics.get(stage.measures or "", Statistics()),
                [tally[key] for tally in tallies if key in tally],
            )
            for stage, key in zip(self.stages, keys)
        ]


def tally_key(stage: Stage) -> str:
    return f"tally of {stage.outputs[0]}"


def passes_of(stages: Sequence[Stage], wanted: Sequence[str]) -> list[Pass]:
    """A pass ends around a stage of whole slices, and where all of a volume must be measured."""
    groups: list[list[Stage]] = []
    for stage in stages:
        last = groups[-1] if groups else []
        is_local = bool(last) and last[0].slices is None and stage.slices is None
        if is_local and not any(stage.measures in earlier.outputs for earlier in last):
            last.append(stage)
        else:
            groups.append([stage])
    passes, needed = [], set(wanted)
    for group in reversed(groups):
        kept = tuple(name for stage in group for name in stage.outputs if name in needed)
        passes.append(Pass(tuple(group), kept))
        needed.update(passes[-1].inputs)
    return passes[::-1]
