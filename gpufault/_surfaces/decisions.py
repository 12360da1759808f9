"""An interpreter's decisions, and the faults that they fall on in any run."""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .surface import Surface

KEPT, REJECTED, REPLACED = VERDICTS = "kept", "rejected", "replaced"
_CELL = 5  # voxels between the points that say where a fault was
_NEAR, _MOST_OF_IT = 4.5, 0.6  # voxels from those points; the share of a fault that lies so near
_PROBES = 48


class Decision(NamedTuple):
    """On a fault that was found. One that is `REPLACED` has gone into a drawn fault."""

    verdict: str
    name: str
    """Empty unless the interpreter gave one."""
    key: str
    points: np.ndarray
    """All over the fault, in voxels."""

    @classmethod
    def on(cls, surface: Surface, verdict: str, name: str = "") -> "Decision":
        cells = surface.voxels // (_CELL if len(surface.triangles) else 2)
        first = np.unique(cells, axis=0, return_index=True)[1]
        return cls(verdict, name, key_of(surface), surface.voxels[first].astype(float))


class Drawn(NamedTuple):
    """A fault whose shape the interpreter has made or changed."""

    surface: Surface
    verdict: str = KEPT
    sticks: tuple[np.ndarray, ...] = ()
    """The interpreter's own, in voxels."""
    stored: dict[str, Any] | None = None
    """As it was read, so that rounding does not creep."""


class Outcome(NamedTuple):
    """Of a review, on the faults of one run."""

    decisions: dict[int, Decision]
    """By the number of the fault that each falls on."""
    drawn: list[Drawn]
    astray: list[dict[str, Any]]
    """Decisions that found no fault, and drawn faults that miss the survey, as they were stored."""


def key_of(surface: Surface) -> str:
    """The same whatever the surface's name, its place in the list or its mesh's seed."""
    return hashlib.sha256(np.ascontiguousarray(surface.voxels, "<i4").data).hexdigest()[:12]


def matched(
    decisions: Sequence[Decision], found: Sequence[Surface], keys: Sequence[str]
) -> dict[int, int]:
    """For each fault that has a decision, its number. `keys` are the faults'.

    A decision falls on its very fault if that is there. Else it falls on all that lie where that
    one was; and a name, but no rejection, also on a larger fault that has taken it in.
    """
    from scipy.spatial import KDTree

    by_key = {decision.key: n for n, decision in enumerate(decisions)}
    owners = {n: by_key[key] for n, key in enumerate(keys) if key in by_key}
    loose = sorted({*range(len(decisions))} - {*owners.values()})
    free = [n for n in range(len(found)) if n not in owners]
    if not (loose and free):
        return owners
    shapes = [decisions[n].points for n in loose]
    owners |= {free[n]: loose[m] for n, m in lying_on([found[n] for n in free], shapes).items()}
    names = [n for n in {*loose} - {*owners.values()} if decisions[n].verdict == KEPT]
    if names and (free := [n for n in free if n not in owners]):
        whose = np.repeat(free, [len(found[n].voxels) for n in free])
        tree = KDTree(np.concatenate([found[n].voxels for n in free]))
        for number in sorted(names):
            gaps, nearest = tree.query(decisions[number].points, distance_upper_bound=_NEAR)
            votes = np.bincount(whose[nearest[np.isfinite(gaps)]], minlength=1)
            if votes.max() >= _MOST_OF_IT * len(gaps):
                owners.setdefault(int(votes.argmax()), number)
    return owners


def lying_on(surfaces: Sequence[Surface], shapes: Sequence[np.ndarray]) -> dict[int, int]:
    """For each surface that lies mostly on these sets of points, the one that has most of it."""
    from scipy.spatial import KDTree

    if not (surfaces and shapes):
        return {}
    shares = (np.arange(_PROBES) + 0.5) / _PROBES
    probes = np.array([s.voxels[(shares * len(s.voxels)).astype(int)] for s in surfaces])
    gaps, nearest = KDTree(np.concatenate(shapes)).query(probes, distance_upper_bound=_NEAR)
    whose, is_near = np.repeat(np.arange(len(shapes)), [*map(len, shapes)]), np.isfinite(gaps)
    return {
        n: int(np.bincount(whose[nearest[n, is_near[n]]]).argmax())
        for n in np.flatnonzero(is_near.mean(1) >= _MOST_OF_IT).tolist()
    }
