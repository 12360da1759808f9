"""Each edit that the page or another tool may ask for. Places are (inline, crossline, time)."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from .._core.errors import InputError
from .._page.sections import Section, nodes_of, voxels_at
from .._surfaces.decisions import KEPT, Drawn
from .._surfaces.editing import fitted, pieces_beyond
from .._surfaces.frames import unit
from .._surfaces.merging import merged
from .._surfaces.surface import Surface
from .interpretation import Fault, Interpretation
from .workspace import Workspace

MOST_NODES, MOST_FAULTS = 200, 200
_AT_ITS_END = 3.0  # voxels; a stretch that comes this near an end of the trace goes beyond it

Place = tuple[float, float, float]
Stick = Annotated[list[Place], Field(min_length=2, max_length=MOST_NODES)]
Changes = dict[int, Fault | None]


class Edit(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)
    revision: int = Field(
        description="Of the state that was seen. Any other than the latest is refused."
    )

    def apply(self, space: Workspace, state: Interpretation) -> list[int]:
        """Gives the faults that came of it."""
        state.check(self.revision)
        state.commit(self.revision, changes := self.changes(space, state))
        return [number for number, fault in changes.items() if fault]

    def changes(self, space: Workspace, state: Interpretation) -> Changes:
        raise NotImplementedError


def _fault(state: Interpretation, number: int) -> Fault:
    if not (fault := state.listed.get(number)):
        raise InputError(f"there is no fault {number}")
    return fault


def _own(space: Workspace, places: Sequence[Place]) -> np.ndarray:
    """In the voxels of a surface, which has two axes on a section."""
    voxels = voxels_at(places, space.geometry)
    if not np.ptp(voxels, axis=0).any():
        raise InputError("a stick or a stretch needs two different points")
    return space.geometry.in_own_axes(voxels)


def _redrawn(
    space: Workspace,
    state: Interpretation,
    old: Sequence[int],
    shapes: Sequence[Surface],
    sticks: Sequence[np.ndarray],
    name: str = "",
) -> Changes:
    """The old faults give way to these shapes, which keep their name and the sticks on them."""
    from scipy.spatial import KDTree

    faults = sorted((state.faults[n] for n in old), key=lambda fault: not fault.is_named)
    name = name or next((fault.surface.name for fault in faults), "")
    own = [n for n in old if state.faults[n].is_drawn]
    changes: Changes = dict.fromkeys(old)
    names = state.free_names([name] * len(shapes), old)
    named = [replace(shape, name=called) for shape, called in zip(shapes, names)]
    for n, shape in enumerate(space.with_throw(named)):
        tree = KDTree(shape.voxels)
        nodes = (stick[tree.query(stick)[0] < _AT_ITS_END] for stick in sticks)
        on_it = tuple(stick for stick in nodes if len(stick) > 1)
        number = own[n] if n < len(own) else state.next_number()
        changes[number] = state.new(Drawn(shape, KEPT, on_it))
    return changes


class Track(Edit):
    """Follow a new fault from a stick. Found faults that lie on it are taken in."""

    action: Literal["track"]
    stick: Stick
    name: str = Field("", max_length=200)
    ends_on: list[int] = Field([], max_length=MOST_FAULTS, description="Faults not to cross.")

    def changes(self, space: Workspace, state: Interpretation) -> Changes:
        stick = _own(space, self.stick)
        shape = space.tracked([stick], [_fault(state, n).surface for n in self.ends_on])
        return _redrawn(space, state, [], [shape], [stick], self.name.strip())


class Grow(Edit):
    """Follow a fault on from its rim, as far as the evidence goes."""

    action: Literal["grow"]
    fault: int

    def changes(self, space: Workspace, state: Interpretation) -> Changes:
        fault = _fault(state, self.fault)
        return _redrawn(
            space, state, [self.fault], [space.tracked(fault.surface, ())], fault.sticks
        )


class Fit(Edit):
    """Bend a fault through a stick, and extend it where the stick lies beyond a tip."""

    action: Literal["fit"]
    fault: int
    stick: Stick
    section: str | None = Field(None, description="The stick replaces those on this section.")

    def changes(self, space: Workspace, state: Interpretation) -> Changes:
        fault, stick = _fault(state, self.fault), _own(space, self.stick)
        section = Section.named(self.section, space.geometry) if self.section else None
        pins = [pin for pin in fault.sticks if not (section and section.holds(pin))]
        shape = fitted(fault.surface, stick, pins)
        return _redrawn(space, state, [self.fault], [shape], [*pins, stick])


class Erase(Edit):
    """Take out the depths between two places, or on a map that part of its length."""

    action: Literal["erase"]
    fault: int
    stretch: tuple[Place, Place]
    section: str

    def changes(self, space: Workspace, state: Interpretation) -> Changes:
        fault, ends = _fault(state, self.fault), _own(space, self.stretch)
        section = Section.named(self.section, space.geometry)
        way = (
            unit((ends[1] - ends[0]) * [1, 1, 0])
            if section.axis == 2
            else np.eye(ends.shape[1])[-1]
        )
        low, high = np.sort(ends @ way)
        nodes = space.geometry.in_own_axes(nodes_of(fault.surface, (), section))
        seen = nodes @ way if len(nodes) else fault.surface.vertices @ way
        shapes = pieces_beyond(fault.surface, -way, -low) if low > seen.min() + _AT_ITS_END else []
        shapes += pieces_beyond(fault.surface, way, high) if high < seen.max() - _AT_ITS_END else []
        if not shapes:
            raise InputError("that would erase all of the fault; reject it instead")
        if high - low < 1 or high < seen.min() or low > seen.max():
            raise InputError("the stretch has nothing of the fault in it")
        shapes.sort(key=lambda shape: -shape.area)
        return _redrawn(space, state, [self.fault], shapes, fault.sticks)


class Split(Edit):
    """Cut a fault in two where a section or a time slice crosses it."""

    action: Literal["split"]
    fault: int
    section: str

    def changes(self, space: Workspace, state: Interpretation) -> Changes:
        fault = _fault(state, self.fault)
        normal, offset = Section.named(self.section, space.geometry).plane
        normal = normal[-fault.surface.vertices.shape[1] :]
        sides = [pieces_beyond(fault.surface, way * normal, way * offset) for way in (-1, 1)]
        if not all(sides):
            raise InputError("this slice does not cross the fault")
        return _redrawn(space, state, [self.fault], [*sides[0], *sides[1]], fault.sticks)


class Merge(Edit):
    """Make one sheet of several faults."""

    action: Literal["merge"]
    faults: list[int] = Field(min_length=2, max_length=MOST_FAULTS)

    def changes(self, space: Workspace, state: Interpretation) -> Changes:
        faults = {number: _fault(state, number) for number in self.faults}
        shape = replace(merged([fault.surface for fault in faults.values()]), _strength=math.nan)
        sticks = [stick for fault in faults.values() for stick in fault.sticks]
        return _redrawn(space, state, [*faults], [shape], sticks)


class Name(Edit):
    action: Literal["name"]
    fault: int
    name: str = Field(max_length=200, pattern=r"\S")

    def changes(self, space: Workspace, state: Interpretation) -> Changes:
        fault = _fault(state, self.fault)
        (name,) = state.free_names([self.name.strip()], [self.fault])
        return {
            self.fault: replace(fault, surface=replace(fault.surface, name=name), is_named=True)
        }


class Judge(Edit):
    """Reject faults, or keep them after all."""

    action: Literal["judge"]
    faults: list[int]
    verdict: Literal["kept", "rejected"]

    def changes(self, space: Workspace, state: Interpretation) -> Changes:
        listed = state.listed
        faults = {n: listed.get(n) or _fault(state, n) for n in self.faults}
        return {n: replace(fault, verdict=self.verdict) for n, fault in faults.items()}


class Step(Edit):
    action: Literal["undo", "redo"]

    def apply(self, space: Workspace, state: Interpretation) -> list[int]:
        state.step(self.revision, self.action == "undo")
        return []


AnyEdit = Annotated[
    Track | Grow | Fit | Erase | Split | Merge | Name | Judge | Step, Field(discriminator="action")
]
