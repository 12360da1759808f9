"""An interpreter's review as a file: decisions and drawn faults, all in survey coordinates."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._core.errors import FileError, first_few, warn_of
from ..._surfaces.decisions import (
    KEPT,
    REPLACED,
    VERDICTS,
    Decision,
    Drawn,
    Outcome,
    key_of,
    lying_on,
    matched,
)
from ..._surfaces.surface import Surface
from ..geometry import Geometry
from ..placing import by_depth, by_xy, is_inside
from ..points.cells import decoded_exactly
from ..points.table import whole_file
from .first_review import FirstReview

FORMAT, VERSION = "gpufault-review", 2

Record = dict[str, Any]


@dataclass(frozen=True)
class Review:
    path: Path
    record: Mapping[str, Any] = field(default_factory=dict)

    def outcome(self, found: Sequence[Surface], geometry: Geometry) -> Outcome:
        if (unit := self.record.get("unit", geometry.unit)) != geometry.unit:
            raise FileError(
                f"{self.path} is a review in {unit}, and the survey is in {geometry.unit}"
            )
        records = self.record.get("faults", [])
        try:
            placed = [
                (drawn_of if "vertices" in one else _decision_of)(one, geometry) for one in records
            ]
        except (ValueError, LookupError, TypeError) as error:
            raise _no_review(self.path, error) from None
        numbers = [n for n, one in enumerate(placed) if isinstance(one, Decision)]
        decisions = [one for one in placed if isinstance(one, Decision)]
        owners = matched(decisions, found, [*map(key_of, found)])
        taken = {n: decisions[m] for n, m in owners.items()}
        drawn = [one for one in placed if isinstance(one, Drawn)]
        free = [n for n in range(len(found)) if n not in taken]
        for n in lying_on([found[n] for n in free], [one.surface.voxels for one in drawn]):
            taken[free[n]] = Decision.on(found[free[n]], REPLACED)
        used = {numbers[m] for m in owners.values()}
        astray = [
            records[n]
            for n, one in enumerate(placed)
            if n not in used and not isinstance(one, Drawn)
        ]
        return Outcome(taken, drawn, astray)

    def applied_to(self, found: Sequence[Surface], geometry: Geometry) -> list[Surface]:
        """The kept faults, and then the drawn ones. Areas and angles are yet to be measured."""
        decisions, drawn, astray = self.outcome(found, geometry)
        warn_of(f"{self.path}: {words}" if (words := told(astray)) else "")
        return [
            replace(surface, name=decisions[n].name or surface.name) if n in decisions else surface
            for n, surface in enumerate(found)
            if n not in decisions or decisions[n].verdict == KEPT
        ] + [one.surface for one in drawn if one.verdict == KEPT]


def read_review(path: Path) -> Review | FirstReview:
    try:
        record = json.loads(decoded_exactly(whole_file(path, "a review")))
        if record["format"] != FORMAT or not isinstance(record["faults"], list):
            raise ValueError("it is another kind of file")
        if record["format_version"] > VERSION:
            raise FileError(f"{path} is from a newer gpufault; upgrade to open it")
        if record["format_version"] == 1:
            return FirstReview.of(path, record)
        if any(one["verdict"] not in VERDICTS for one in record["faults"]):
            raise ValueError(f"a verdict must be one of {', '.join(VERDICTS)}")
        return Review(path, record)
    except (ValueError, LookupError, TypeError, RecursionError) as error:
        raise _no_review(path, error) from None


def _no_review(path: Path, error: Exception) -> FileError:
    cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)[:200]
    return FileError(
        f"{path} is no whole review ({cause}); mend it, or make one with gpufault serve or view"
    )


def told(astray: Sequence[Record]) -> str:
    """One that only replaced a fault leaves nothing undone."""
    if not (lost := [one for one in astray if one["verdict"] != REPLACED]):
        return ""

    def called(one: Record) -> str:
        x, y, z = np.mean(one.get("points") or one["vertices"], 0)
        return f"{one['name'] or 'a fault'} ({one['verdict']}) at {x:.7g}, {y:.8g}, {z:.0f}"

    shown = first_few([*map(called, lost)], "; ")
    return f"{len(lost)} of the review's decisions found no fault here: {shown}"


def head_of(geometry: Geometry) -> Record:
    return {"format": FORMAT, "format_version": VERSION, "unit": geometry.unit}


def text_of(geometry: Geometry, faults: Iterable[str], **more: object) -> str:
    """Each of the `faults` is JSON already, as most are the same from one edit to the next."""
    head = json.dumps(head_of(geometry) | more)
    return head[:-1] + ', "faults": [\n' + ",\n".join(faults) + "\n]}\n"


def record_of(one: Decision | Drawn, geometry: Geometry) -> Record:
    def rows(voxels: np.ndarray) -> list[list[float]]:
        return geometry.to_world(voxels).round(geometry.xy_digits).tolist()

    if isinstance(one, Decision):
        return {
            "name": one.name,
            "verdict": one.verdict,
            "key": one.key,
            "points": rows(one.points),
        }
    surface = one.surface
    throw = [] if surface.throw is None else (surface.throw * geometry.sample_interval).tolist()
    return {
        "name": surface.name,
        "verdict": one.verdict,
        "confidence": None if math.isnan(surface.confidence) else round(surface.confidence, 3),
        "sticks": [*map(rows, one.sticks)],
        "vertices": rows(surface.vertices),
        "triangles": surface.triangles.tolist(),
        "throw": [None if math.isnan(value) else round(value, 3) for value in throw],
    }


def _voxels_of(rows: object, geometry: Geometry) -> np.ndarray:
    """NaN off a section's line."""
    world = np.array(rows, float).reshape(-1, 3)
    voxels = np.column_stack([by_xy(world[:, :2], geometry), by_depth(world[:, 2], geometry)])
    if not geometry.is_section:
        return voxels
    across = int(len(geometry.inlines) > 1)
    return np.where(abs(voxels[:, [across]]) < 1, np.delete(voxels, across, 1), np.nan)


def _decision_of(record: Record, geometry: Geometry) -> Decision | None:
    points = _voxels_of(record["points"], geometry)
    points = points[is_inside(points, geometry.shape)]
    named = str(record["verdict"]), str(record["name"] or ""), str(record["key"])
    return Decision(*named, points) if len(points) else None


def drawn_of(record: Record, geometry: Geometry) -> Drawn | None:
    """None if it misses the survey."""
    vertices = _voxels_of(record["vertices"], geometry)
    is_alike = bool(record["triangles"]) != geometry.is_section and np.isfinite(vertices).all()
    if not (is_alike and is_inside(vertices, geometry.shape).any()):
        return None
    throw = np.array(record["throw"], np.float32) / np.float32(geometry.sample_interval)
    surface = replace(
        Surface.from_mesh(vertices, record["triangles"], str(record["name"] or "")),
        throw=throw.reshape(len(vertices)) if len(throw) else None,
        confidence=math.nan if record["confidence"] is None else float(record["confidence"]),
        _grid=geometry,
    )
    sticks = tuple(_voxels_of(stick, geometry) for stick in record["sticks"])
    return Drawn(surface, record["verdict"], sticks, record)
