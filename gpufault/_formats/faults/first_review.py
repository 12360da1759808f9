"""A review of format 1, which knows its faults by their voxels alone, and has no shapes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from ..._core.errors import FileError, warn_of
from ..._surfaces.decisions import KEPT, REJECTED, REPLACED, Decision, Drawn, Outcome, key_of
from ..._surfaces.merging import merged
from ..._surfaces.surface import Surface, cells_of, part_of_surface
from ..geometry import Geometry


class _Cut(NamedTuple):
    axis: int
    at: float
    """A line number, or a time or depth."""
    keeps_beyond: bool


class _Fault(NamedTuple):
    name: str
    parts: list[tuple[str, list[_Cut]]]
    """Each is what some cuts leave of one surface."""


@dataclass(frozen=True)
class FirstReview:
    path: Path
    keys: set[str]
    """Of all the surfaces that the page had."""
    faults: list[_Fault]
    """Those that are ticked, and that the filters list."""

    @classmethod
    def of(cls, path: Path, record: dict[str, Any]) -> Self:
        keys = [str(key) for key in record["surfaces"]]
        kept = (fault for fault in record["faults"] if fault["is_ticked"] and fault["is_listed"])
        return cls(path, set(keys), [_fault(fault, keys) for fault in kept])

    def is_of(self, surfaces: Sequence[Surface]) -> bool:
        return self.keys <= {*map(key_of, surfaces)}

    def applied_to(self, surfaces: Sequence[Surface], geometry: Geometry) -> list[Surface]:
        """Their areas and angles are yet to be measured."""
        known = {key_of(surface): surface for surface in surfaces}
        if absent := len(self.keys - known.keys()):
            raise FileError(
                f"{self.path} is a review of other surfaces: {absent} of its {len(self.keys)} are "
                "not among these; give the faults and the options that the page was made with"
            )
        if unseen := len(known.keys() - self.keys):
            warn_of(f"{unseen} surfaces were not on the reviewed page, and were left out")
        result = []
        for name, parts in self.faults:
            pieces = [_after(known[key], cuts, geometry) for key, cuts in parts]
            if named := [replace(piece, name=name) for piece in pieces if piece]:
                result.append(named[0] if len(named) == 1 else merged(named))
        return result

    def outcome(self, found: Sequence[Surface], geometry: Geometry) -> Outcome:
        """As a review of today's format would have it."""
        edited = {surface.name: surface for surface in self.applied_to(found, geometry)}
        verdicts, drawn = dict[str, tuple[str, str]](), list[Drawn]()
        for name, parts in self.faults:
            is_whole = len(parts) == 1 and not parts[0][1]
            verdicts |= {key: (KEPT, name) if is_whole else (REPLACED, "") for key, _ in parts}
            drawn += [Drawn(edited[name])] if name in edited and not is_whole else []
        chosen = [verdicts.get(key_of(surface), (REJECTED, "")) for surface in found]
        return Outcome({n: Decision.on(s, *chosen[n]) for n, s in enumerate(found)}, drawn, [])


def _fault(record: dict[str, Any], keys: list[str]) -> _Fault:
    def cut(one: dict[str, Any]) -> _Cut:
        return _Cut([0, 1, 2].index(one["axis"]), float(one["at"]), bool(one["keeps_beyond"]))

    by_number = dict(enumerate(keys, 1))
    parts = [(by_number[part["surface"]], [*map(cut, part["cuts"])]) for part in record["parts"]]
    return _Fault(str(record["name"]), parts)


def _after(surface: Surface, cuts: list[_Cut], geometry: Geometry) -> Surface | None:
    """A triangle goes with its middle."""
    if not cuts:
        return surface

    def is_kept(points: np.ndarray) -> np.ndarray:
        lines = geometry.to_lines(points)
        return np.all([(lines[:, axis] >= at) == beyond for axis, at, beyond in cuts], 0)

    middles = surface.vertices[cells_of(surface.vertices, surface.triangles)].mean(1)
    if not (found := part_of_surface(surface, is_kept(middles))):
        return None
    return replace(found[0], voxels=surface.voxels[is_kept(surface.voxels)])
