"""The workflow: open, compute volumes, make surfaces, measure their throw, and deliver."""

import logging
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias

from .._api.clouds import cloud_of
from .._core.boxes import Readable, whole
from .._core.errors import InputError, option
from .._core.plan import INPUT, Stage
from .._formats.faults.surfaces import paths_of
from .._formats.geometry import Geometry
from .._formats.pictures import check_format, save_figure
from .._formats.segy.guess import WrongGuess
from .._page.preview import draw
from .._runs.memory import check_budget
from .._runs.progress import part_of
from .._surfaces.crests import CRESTS
from .._surfaces.surface import Surface
from .job import Job
from .surfaces import SurfaceSteps, files_among, table_for, voxel_axes
from .volumes import VolumeRun

_VOLUMES_END, _MESHING_END, _THROW_END = 0.8, 0.92, 0.99  # shares of the time, with surfaces
_GIVE_FAULTS = ("detect", "ants", "classify", "thin")  # which a preview draws over the survey
_OF_LINES = (
    "surfaces",
    "track",
    "unfault",
)  # given one line, they take the faults as they lie on it
_log = logging.getLogger("gpufault")

Planner: TypeAlias = Callable[["Workflow"], tuple[list[Stage], dict[str, Path]]]
"""For the opened survey, gives a method's stages, and where some of their outputs go."""


@dataclass
class Workflow:
    """After `run`, its attributes have what it made, for any further output of the job."""

    job: Job
    survey: Path
    outputs: Sequence[Path] = ()
    """Those that are not exports of surfaces."""
    exports: Sequence[Path] | None = None
    """None if no surfaces are wanted."""
    stored: Sequence[Path | Surface] = ()
    """Surfaces to use in place of finding them."""
    amplitude: Path | None = None
    """The survey on which to measure their throw."""
    page_bytes: int = 0
    """For a page that is to be made of the faults and their surfaces."""
    make: Callable[["Workflow"], list[Surface]] | None = None
    """Gives the surfaces from what is `stored`, where those are not simply to be read."""

    def run(self, plan: Planner = lambda flow: ([], {})) -> None:
        job, exports = self.job, self.exports or ()
        replaced = [path for one in exports for path in paths_of(one, job.options.formats[1])]
        job.claim([*self.outputs, *replaced, *table_for(job, exports)], files_among(self.stored))
        if job.options.preview:
            check_format(job.options.preview)
            job.loaded_libraries.append("drawing")
        if self.exports is not None or self.stored:
            job.loaded_libraries.append("meshing")
        try:  # only a pass over all of the survey bears out a grid that was guessed
            self._open(may_guess=not (self.stored or self.page_bytes))
            self._compute(*plan(self))
        except WrongGuess as error:
            _log.warning("%s; starting again, with a scan of them all", error)
            self._open(may_guess=False)
            self._compute(*plan(self))
        job.files.history = (
            job.history(*self.steps.methods, **self.steps.named) if self.steps else job.history()
        )
        with self.volumes.delivering() if self.volumes else nullcontext():
            if self.steps:
                self._make_surfaces(self.steps)
        if self.volumes and job.options.preview:
            self._draw(self.volumes.volume(self.volumes.names[0]), job.options.preview)

    @property
    def budget(self) -> int:
        """Bytes that are left on the host beside the volumes."""
        return self.job.budget() - (self.volumes.held_bytes if self.volumes else 0)

    def _open(self, may_guess: bool) -> None:
        job = self.job
        self.source = job.open(self.survey, may_guess)
        if job.result.command in _OF_LINES or job.is_for_sections:
            self.source = self.source.as_it_looks()
        amplitude = job.open_beside(self.source, self.amplitude, "amplitude")
        self.faults = job.open_beside(self.source, job.options.faults, "faults")
        self.faults = self.faults and self.faults.as_it_looks()
        geometry = self.source.geometry  # a volume with no axes has now taken the seismic's
        self.slices, self.steps = _chosen_slices(job.options.slices, geometry), None
        axes = voxel_axes(job, geometry)
        if self.exports is not None:
            self.steps = SurfaceSteps(job, geometry, axes, amplitude, self.exports)

    def _compute(self, stages: list[Stage], paths: dict[str, Path]) -> None:
        job, kept, self.volumes = self.job, list[str](), None
        reserved_bytes = max(self.steps.least_bytes if self.steps else 0, self.page_bytes)
        source = self.faults or self.source
        self._is_line_of_volume = source.shape[0] == 1 < source.full_shape[0]
        if self.steps and not self.stored and self._is_line_of_volume:
            kept = [] if "faults" in paths else ["faults"]
        elif self.steps and not self.stored:
            (crests,) = self.steps.extraction.plan(source.full_shape)
            kept = [CRESTS, "faults"] if stages and self.page_bytes else [CRESTS]
            stages = [*stages, replace(crests, inputs=("faults" if stages else INPUT,))]
        if not stages:
            return check_budget("the work", reserved_bytes, job.budget(), job.options.memory)
        self.volumes = VolumeRun(job, stages, source, paths, kept)
        self.volumes.compute(reserved_bytes, _VOLUMES_END if self.steps else _THROW_END)

    def _make_surfaces(self, steps: SurfaceSteps) -> None:
        if self.volumes and self._is_line_of_volume:  # as they would be found in its output
            line = self.volumes.volume("faults").read(whole(self.source.shape))[0]
            report = part_of(self.job.report, 0, 0)
            cloud = cloud_of(steps.extraction, line, self.job.options.backend, report)
            found = steps.found_in(cloud, self.budget, _MESHING_END)
        elif self.volumes:
            found = steps.found_in(self.volumes.cloud, self.budget, _MESHING_END)
        elif self.make:
            found = steps.in_frame(self.make(self))
        else:
            found = steps.read(self.stored, self.source)
        self.surfaces = steps.finished(found, self.budget, _THROW_END)
        steps.write(self.surfaces)

    def _draw(self, result: Readable, path: Path) -> None:
        is_overlay = self.job.result.command in _GIVE_FAULTS
        with self.job.clock.timing("drawing"):
            figure = draw(self.source.geometry, self.source, result, self.slices, is_overlay)
            save_figure(figure, path, self.job.files)


def _chosen_slices(wanted: Sequence[float] | None, geometry: Geometry) -> list[int]:
    """Indices in the survey."""
    axes = geometry.inlines, geometry.crosslines, geometry.samples
    if wanted is None:
        return [len(axis) // 2 for axis in axes]
    if len(wanted) != 3:
        raise InputError(
            f"{option('slices')} takes three numbers: an inline, a crossline and a time or depth"
        )
    for name, axis, at in zip(("inline", "crossline", "sample"), axes, wanted):
        if not axis[0] <= at <= axis[-1]:
            raise InputError(
                f"{option('slices')}: {name} {at:g} is outside {axis[0]:g} to {axis[-1]:g}"
            )
    return [int(abs(axis - at).argmin()) for axis, at in zip(axes, wanted)]
