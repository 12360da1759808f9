"""The faults as the interpreter has them now, with undo, saved whole at every change."""

import json
import shutil
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import count
from pathlib import Path

import numpy as np

from .._core.errors import GpuFaultError, InputError, first_few, warn_of
from .._formats.faults.first_review import FirstReview
from .._formats.faults.names import all_different, names_of
from .._formats.faults.review_file import Record, Review, drawn_of, read_review, record_of, text_of
from .._formats.geometry import Geometry
from .._formats.paths import explained, temporary_for
from .._formats.replacing import free_name
from .._formats.run_files import flush
from .._page.listing import row_of
from .._surfaces.decisions import KEPT, REPLACED, Decision, Drawn, Outcome, lying_on
from .._surfaces.surface import Surface
from .workspace import Region

_MOST_UNDONE = 200


class Stale(GpuFaultError):
    """An edit was made on a state that another has changed since."""


@dataclass(frozen=True, eq=False)
class Fault:
    surface: Surface
    geometry: Geometry
    verdict: str = KEPT
    is_named: bool = False
    """By the interpreter."""
    sticks: tuple[np.ndarray, ...] = ()
    stored: Record | None = field(default=None, repr=False)
    """A drawn fault's shape as it was saved."""

    @property
    def is_drawn(self) -> bool:
        return self.stored is not None

    @cached_property
    def bounds(self) -> np.ndarray:
        points = self.geometry.with_three_axes(self.surface.vertices)
        return np.array([points.min(0), points.max(0)])

    @cached_property
    def row(self) -> Record:
        return row_of(self.surface, self.geometry) | {
            "verdict": self.verdict,
            "is_drawn": self.is_drawn,
        }

    @cached_property
    def text(self) -> str:
        """For the review; empty if nothing was decided."""
        if self.stored:
            return json.dumps(self.stored | {"name": self.surface.name, "verdict": self.verdict})
        if self.verdict == KEPT and not self.is_named:
            return ""
        decision = Decision.on(
            self.surface, self.verdict, self.surface.name if self.is_named else ""
        )
        return json.dumps(record_of(decision, self.geometry))


Faults = Mapping[int, Fault]
"""By a number that stays with a fault. Those that are replaced are there too."""


class Interpretation:
    def __init__(
        self, path: Path, geometry: Geometry, stem: str, in_frame: Callable[[Surface], Surface]
    ) -> None:
        self.path, self.geometry, self._stem, self._in_frame = path, geometry, stem, in_frame
        self._numbers, self._lock = count(1), threading.RLock()
        stored = read_review(path) if path.exists() else Review(path)
        self._first = stored if isinstance(stored, FirstReview) else None
        review = stored if isinstance(stored, Review) else Review(path)
        self.revision = 0
        self._earlier: list[Faults] = []
        self._later: list[Faults] = []
        self.regions: list[Region] = list(review.record.get("searched", []))
        self._take([], review.outcome([], geometry))

    @property
    def listed(self) -> dict[int, Fault]:
        return {n: fault for n, fault in self.faults.items() if fault.verdict != REPLACED}

    @property
    def kept(self) -> list[Surface]:
        """In the order of `gpufault surfaces --review`."""
        faults = sorted(self.faults.values(), key=lambda fault: fault.is_drawn)
        return [fault.surface for fault in faults if fault.verdict == KEPT]

    @property
    def first_review(self) -> FirstReview | None:
        """One of format 1 that still waits for its faults."""
        return self._first

    def check(self, revision: int) -> None:
        if self._first:
            raise InputError(f"{self.path} has format 1, and opens only once its faults are found")
        if revision != self.revision:
            raise Stale("the faults have changed meanwhile, as in another tab; nothing was edited")

    def commit(self, revision: int, changes: Mapping[int, Fault | None]) -> None:
        """None takes a fault's shape out, as it has gone into drawn ones."""
        with self._lock:
            self.check(revision)
            faults = dict(self.faults)
            for number, fault in changes.items():
                if fault:
                    faults[number] = fault
                elif (old := faults.pop(number)) and not old.is_drawn:
                    faults[number] = replace(old, verdict=REPLACED)
            before = self.faults
            shapes = [
                f
                for n, f in changes.items()
                if f and f.is_drawn and (n not in before or f.stored is not before[n].stored)
            ]
            self._become(faults | (taken := _taken_in(faults, shapes)))
            self._earlier, self._later = [*self._earlier[-_MOST_UNDONE:], before], []
        if names := [fault.surface.name for fault in taken.values()]:
            warn_of(
                f"the new shape has taken the place of {first_few(names)}; "
                "to keep a fault apart, undo, and name it first"
            )

    def step(self, revision: int, is_back: bool) -> None:
        with self._lock:
            self.check(revision)
            source, target = (self._earlier, self._later)[:: 1 if is_back else -1]
            if not source:
                raise InputError(f"there is nothing to {'undo' if is_back else 'redo'}")
            before = self.faults
            self._become(source[-1])
            target.append(before)
            source.pop()

    @property
    def steps(self) -> dict[str, bool]:
        return {"can_undo": bool(self._earlier), "can_redo": bool(self._later)}

    def new(self, drawn: Drawn) -> Fault:
        """As it will be read from the review, so that every export of it is the same."""
        if not (placed := drawn_of(record_of(drawn, self.geometry), self.geometry)):
            raise InputError("that would leave no part of the fault in the survey")
        return self._fault_of(placed)

    def next_number(self) -> int:
        return next(self._numbers)

    def free_names(self, wanted: Sequence[str], leaving: Iterable[int] = ()) -> list[str]:
        """An empty one gets a number."""
        gone = {*leaving}
        taken = [
            fault.surface.name
            for n, fault in self.faults.items()
            if n not in gone and (fault.verdict != REPLACED)
        ]
        numbered = (name for n in count(1) if (name := f"drawn_{n}") not in taken)
        return all_different([*dict.fromkeys(taken), *(name or next(numbered) for name in wanted)])[
            -len(wanted) :
        ]

    def add_found(self, found: Sequence[Surface], region: Region) -> None:
        """They take the place of what was found there before. Decisions follow by position."""
        with self._lock:
            before = [
                fault.surface for fault in self.faults.values() if region and not fault.is_drawn
            ]
            again = lying_on(before, [surface.voxels for surface in found])
            before = [surface for n, surface in enumerate(before) if n not in again]
            within = lying_on(found, [surface.voxels for surface in before])
            new = [surface for n, surface in enumerate(found) if n not in within]
            if region:
                names = (f"{self._stem}_{n}" for n in count(1))
                taken = {surface.name for surface in before}
                new = [
                    replace(s, name=s.name or next(x for x in names if x not in taken)) for s in new
                ]
            surfaces = [*before, *new]
            surfaces = [
                replace(s, name=x) for s, x in zip(surfaces, names_of(surfaces, self._stem))
            ]
            if self._first:
                self._take(surfaces, self._first.outcome(surfaces, self.geometry))
                with explained("write", self.path):
                    shutil.copy2(self.path, free_name(self.path, "format-1"))
                self._first = None
            else:
                review = Review(self.path, json.loads(self._text(self.faults)))
                self._take(surfaces, review.outcome(surfaces, self.geometry))
            if region not in self.regions:
                self.regions = [*self.regions, region] if region else [region]
            if self.path.exists():
                self._save(self.faults)

    def _fault_of(self, drawn: Drawn) -> Fault:
        surface = self._in_frame(drawn.surface)
        record = drawn.stored or record_of(drawn, self.geometry)  # format 1 stored no shapes
        return Fault(surface, self.geometry, drawn.verdict, True, drawn.sticks, record)

    def _take(self, found: Sequence[Surface], outcome: Outcome) -> None:
        faults = []
        for n, surface in enumerate(found):
            verdict, name, *_ = outcome.decisions.get(n, (KEPT, ""))
            named = replace(surface, name=name or surface.name)
            faults.append(Fault(named, self.geometry, verdict, bool(name)))
        faults += map(self._fault_of, outcome.drawn)
        self.faults: Faults = {self.next_number(): fault for fault in faults}
        self.astray = outcome.astray
        self._astray_texts = [*map(json.dumps, self.astray)]
        self._earlier, self._later = [], []
        self.revision += 1

    def _text(self, faults: Faults) -> str:
        texts = filter(None, (fault.text for fault in faults.values()))
        return text_of(self.geometry, [*texts, *self._astray_texts], searched=self.regions)

    def _become(self, faults: Faults) -> None:
        self._save(faults)
        self.faults = faults
        self.revision += 1

    def _save(self, faults: Faults) -> None:
        with explained("write", self.path), temporary_for(self.path) as temporary:
            temporary.write_text(self._text(faults), "ascii")
            flush(temporary)
            temporary.replace(self.path.resolve())


def _taken_in(faults: Faults, drawn: Sequence[Fault]) -> dict[int, Fault]:
    """The found faults that lie on a new shape, unless something was decided about them."""
    if not drawn:
        return {}
    low, high = np.min([f.bounds[0] for f in drawn], 0), np.max([f.bounds[1] for f in drawn], 0)
    free = [n for n, f in faults.items() if f.verdict == KEPT and not f.is_named]
    bounds = np.reshape([faults[n].bounds for n in free], (-1, 2, 3))
    near = [
        free[n]
        for n in np.flatnonzero(((bounds[:, 1] >= low - 5) & (bounds[:, 0] <= high + 5)).all(1))
    ]
    covered = lying_on([faults[n].surface for n in near], [fault.surface.voxels for fault in drawn])
    return {near[n]: replace(faults[near[n]], verdict=REPLACED) for n in covered}
