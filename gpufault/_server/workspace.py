"""The opened survey, and the engine's work on it within one limit of memory."""

import math
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .._api.detection import detect
from .._api.surfaces import on_first_device
from .._api.survey import lazy_survey_of
from .._api.tracking import Tracker
from .._core.boxes import Readable, origin_of
from .._core.errors import warn_of
from .._core.plan import Stage
from .._detection.orientation import checked_axes
from .._formats.faults.first_review import FirstReview
from .._page.sections import Section
from .._runs.memory import check_budget, host_budget, trim_heap
from .._runs.on_demand import Computed, OnDemand
from .._surfaces.extraction import Extraction
from .._surfaces.surface import Surface, measured
from .._throw.measuring import ThrowMeasurement
from .._workflow.job import Job
from .._workflow.result import Result
from .._workflow.surfaces import horizons_on, voxel_axes
from .._workflow.volume_tasks import detection_stages, model_of
from .._workflow.workflow import Workflow
from .activities import progress, waiting_for
from .volumes import Slices

_OWN_BYTES = 100e6  # the server's libraries, and the slices on their way
_FAULT_BYTES = 5e3  # for each, beside its arrays: its row, its bounds, and their JSON
_LEAST_BYTES = 100e6
_SHARES = 1.5  # under a limit, one piece of heavy work runs at a time, beside the cache of another
_QUICK_VOXELS = 2**26  # a survey whose faults are all found without being asked for

Region = dict[str, list[float]]
"""The first and the last of its `inlines` and `crosslines`. If empty, it is all of the survey."""


class Workspace:
    def __init__(self, job: Job) -> None:
        self._job, options = job, job.options
        self._model, self._scale = model_of(job), job.given.get("scale", 1.0)
        self._plan = detect(model=self._model, **job.keywords(detect))
        self.source = source = job.open(job.input, at_a_glance=True).as_it_looks()
        self._faults = job.open_beside(source, options.faults, "faults")
        self.geometry = source.geometry
        self.axes = checked_axes(given := voxel_axes(job, self.geometry))
        self.extraction = replace(Extraction(**job.keywords(Extraction)), voxel_axes=given)
        self.horizons = horizons_on(job, source, options.horizons)
        self._amplitude = lazy_survey_of(source, None).data._volume
        self._budget, self._held = host_budget(options.memory, ["meshing"]), int(_OWN_BYTES)
        check_budget("serving", _LEAST_BYTES, self._room, options.memory)
        self._turn = threading.RLock() if options.memory else None
        self._slices = {"amplitude": Slices(self._amplitude, options.scratch)}
        self._forget()
        job.stack.callback(self._close)

    @property
    def is_quick(self) -> bool:
        return math.prod(self.source.shape) <= _QUICK_VOXELS

    @property
    def has_faults_at_hand(self) -> bool:
        return bool(self._faults) or self.is_quick

    @property
    def _room(self) -> int:
        return self._budget - self._held

    @property
    def _share(self) -> int:
        """For one piece of work, with its cache."""
        return int(max(self._room, _LEAST_BYTES) / (_SHARES if self._job.options.memory else 3))

    def make_room_for(self, faults: Iterable[Surface]) -> None:
        """Under a limit, the work gets what these leave."""
        if self._job.options.memory:
            sizes = (s.vertices.nbytes + s.triangles.nbytes + s.voxels.nbytes for s in faults)
            with self._heavy():
                self._held = int(_OWN_BYTES + sum(size + _FAULT_BYTES for size in sizes))
                self._forget()

    def read(self, volume: str, section: Section) -> np.ndarray:
        if volume != "faults" or self._faults:
            return self._slices[volume].read(section)
        with self._heavy():
            self._check_room("detecting", self._detector)
            return self._slices[volume].read(section)

    def find(self, region: Region, review: FirstReview | None) -> list[Surface]:
        """By the workflow of `detect`, or from the given files; as that `review` had them."""
        found = self._found(region)
        return self._found(region, grow=False) if review and not review.is_of(found) else found

    def _found(self, region: Region, **more: object) -> list[Surface]:
        job, options = self._job, self._job.options
        given = {name: x for name, x in job.given.items() if name not in ("review", "threads")}
        for name, ends in region.items():
            given[name] = tuple(np.clip(ends, *getattr(self.geometry, name)[[0, -1]]).tolist())
        given |= more

        def plan(flow: Workflow) -> tuple[list[Stage], dict[str, Path]]:
            is_given = options.faults or options.surfaces
            return [] if is_given else detection_stages(own, self._plan, flow.source.widest()), {}

        with self._heavy(), job.scratch_folder() as folder:
            if options.memory:
                self._forget()
            own = Job(job.input, [folder / "faults"], given, progress, Result("view"))
            own.held_bytes = self._held if options.memory else 0
            with own.running():
                (flow := Workflow(own, job.input, (), (), options.surfaces, job.input)).run(plan)
            for warning in own.warnings:
                warn_of(warning)
        corner = self.geometry.in_own_axes(
            np.subtract([origin_of(flow.source.part)], origin_of(self.source.part))
        )
        return [
            replace(s, vertices=s.vertices + corner, voxels=s.voxels + corner, _grid=self.geometry)
            for s in flow.surfaces
        ]

    def tracked(self, given: Sequence[np.ndarray] | Surface, ends_on: Sequence[Surface]) -> Surface:
        with self._heavy():
            self._check_room("tracking", self._tracker.ridge)
            return self._tracker.track(given, "", ends_on, partial(progress, "tracking"))

    def with_throw(self, surfaces: Sequence[Surface]) -> list[Surface]:
        work = ThrowMeasurement(**self._job.keywords(ThrowMeasurement))
        on_grid = [replace(surface, _grid=self.geometry) for surface in surfaces]
        report = partial(progress, "throw")
        measure = partial(work.run, self._amplitude, on_grid, report=report, horizons=self.horizons)
        with self._heavy():
            return on_first_device(self._job.options.backend, None, self._share // 2, measure)

    def in_frame(self, surface: Surface) -> Surface:
        return measured(surface, self.axes)

    def _check_room(self, what: str, work: OnDemand) -> None:
        if memory := self._job.options.memory:
            check_budget(what, _SHARES * work.least_memory, self._room, memory)

    def _close(self) -> None:
        for slices in self._slices.values():
            slices.close()

    def _forget(self) -> None:
        """Begins again with empty caches."""
        options, volume = self._job.options, self._faults and self._faults.as_it_looks()
        self._detector = OnDemand(
            self._plan,
            self._amplitude,
            options.backend,
            self._share,
            progress,
            scratch=options.scratch,
        )
        faults: Readable = volume or Computed(self._detector, 0)
        if not (volume and "faults" in self._slices):
            self._slices["faults"] = Slices(faults, options.scratch)
        self._tracker = Tracker(
            self._amplitude,
            options.backend,
            self._share,
            scale=self._scale,
            model=self._model,
            scratch=options.scratch,
        )
        trim_heap()

    @contextmanager
    def _heavy(self) -> Iterator[None]:
        with waiting_for(self._turn) if self._turn else nullcontext():
            yield
