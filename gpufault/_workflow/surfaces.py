"""The steps from fault voxels or a file to surfaces with their throw, and to their files."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._api.labelled import surfaces_on
from .._api.surfaces import on_first_device, write_surfaces
from .._core.errors import InputError, option, warn_of
from .._detection.interval import checked_horizon
from .._formats.faults.first_review import FirstReview
from .._formats.faults.names import names_of
from .._formats.faults.review_file import read_review
from .._formats.faults.surface_figures import greatest_throw, median_throw
from .._formats.faults.surface_files import files_of, read_surface_file
from .._formats.faults.surfaces import FORMATS, SurfaceOutput
from .._formats.geometry import METRES, Geometry
from .._formats.horizons import read_horizon_file
from .._formats.options import StoredVolume
from .._runs.memory import check_budget
from .._surfaces.crests import Cloud
from .._surfaces.extraction import Extraction
from .._surfaces.host_loops import select_loops
from .._surfaces.sampling import BYTES_PER_VOXEL
from .._surfaces.surface import Surface
from .._throw.measuring import ThrowMeasurement
from .job import Job


def voxel_axes(job: Job, geometry: Geometry) -> ArrayLike | None:
    """The frame of true angles and areas, or None if they are the grid's."""
    velocity = job.options.velocity
    if (given := job.given.get("voxel_axes")) is not None:
        job.refuse(["velocity"], "gives the voxel_axes; leave one of the two out")
        return given
    is_to_scale = geometry.is_depth and geometry.has_coordinates and geometry.xy_unit in METRES
    if is_to_scale or not (velocity is None or geometry.is_depth):
        return geometry.voxel_axes(velocity=velocity)
    if velocity:
        warn_of(f"the survey is in depth, so {option('velocity')} was not used")
    return None


def table_for(job: Job, exports: Sequence[Path]) -> list[Path]:
    """A table goes with the exports, unless one of them is a table already."""
    kinds = (job.options.formats[1] or FORMATS.get(path.suffix.lower()) for path in exports)
    if job.options.table or not exports or "csv" in kinds:
        return [job.options.table] if job.options.table else []
    return [table_beside(exports[0])]


def table_beside(export: Path) -> Path:
    return export.with_name(f"{export.stem}_table.csv")


def files_among(stored: Sequence[Path | Surface]) -> list[Path]:
    return [file for one in stored if isinstance(one, Path) for file in files_of(one)]


def read_all(job: Job, stored: Sequence[Path | Surface], source: StoredVolume) -> list[Surface]:
    """From files or from the caller, in the indices of the survey."""
    if len(set(files := [path.resolve() for path in files_among(stored)])) < len(files):
        raise InputError(f"{option('surfaces')} names one file twice")
    with job.clock.timing("reading surfaces"):
        read = [
            s for one in stored if isinstance(one, Path) for s in read_surface_file(one, source)
        ]
    given = [one for one in stored if isinstance(one, Surface)]
    return read + surfaces_on(given, source.geometry, f"{source.path}")


def horizons_on(
    job: Job, source: StoredVolume, given: Sequence[Path | ArrayLike]
) -> list[np.ndarray]:
    """One file gives each horizon that is named, and several files give one each."""
    names = job.options.horizon_names
    if names and len(given) not in (1, len(names)):
        raise InputError(f"{option('horizon_names')} takes one name for each file of horizons")
    pairs = zip([*given] * len(names), names) if names else ((one, None) for one in given)
    return [_horizon_on(source, *pair) for pair in pairs]


def _horizon_on(source: StoredVolume, given: Path | ArrayLike, name: str | None) -> np.ndarray:
    if isinstance(given, Path):
        return read_horizon_file(given, source, name, "horizon_names")
    if (values := np.atleast_2d(checked_horizon("each horizon", given))).shape != source.shape[:2]:
        raise InputError(f"a horizon has shape {values.shape}, and the survey {source.shape[:2]}")
    return values


class SurfaceSteps:
    """Making one checks the options. Throw is measured if there is an `amplitude`."""

    def __init__(
        self,
        job: Job,
        geometry: Geometry,
        axes: ArrayLike | None,
        amplitude: StoredVolume | None,
        exports: Sequence[Path],
    ) -> None:
        self._job, self._geometry, self._amplitude = job, geometry, amplitude
        self.extraction = replace(Extraction(**job.keywords(Extraction)), voxel_axes=axes)
        # The throw changes the confidence, so the filter on that must wait for it.
        self._filters = replace(self.extraction, min_confidence=0) if amplitude else self.extraction
        self._throw = ThrowMeasurement(**job.keywords(ThrowMeasurement))
        self.least_bytes = self._throw.least_bytes(amplitude.shape) if amplitude else 0
        self._horizons = []
        if amplitude and job.options.horizons:
            self._horizons = horizons_on(job, amplitude, job.options.horizons)
        self._review = job.options.review and read_review(job.options.review)
        output = partial(SurfaceOutput, geometry=geometry, name=job.options.name)
        self._outputs = [
            output(path, format=job.options.formats[1], **job.keywords(write_surfaces))
            for path in exports
        ]
        self._outputs += [output(path, format="csv") for path in table_for(job, exports)]
        self.methods = [Extraction, ThrowMeasurement] if amplitude else [Extraction]
        names = ("velocity", "min_throw", "min_median_throw", "amplitude", "review")
        self.named = {name: getattr(job.options, name) for name in names}
        """With the `methods`, what a history tells of the surfaces."""
        is_along_line = geometry.line_xy is not None and job.given.get("voxel_axes") is None
        self._axes_at = self._axes_along_line if axes is not None and is_along_line else None

    def found_in(self, cloud: Cloud, budget: int, until: float) -> list[Surface]:
        job, size = self._job, BYTES_PER_VOXEL * len(cloud.voxels)
        check_budget("meshing so many fault voxels", size, budget, job.options.memory)
        job.result.counts["fault_voxels"] = len(cloud.voxels)
        with job.doing("meshing", until) as report:
            loops = select_loops(job.options.backend)
            surfaces, cause = self._filters.sifted(loops, cloud, report, self._axes_at)
            # The releases that wrote such a review grew no faults.
            if isinstance(self._review, FirstReview) and not self._review.is_of(surfaces):
                plain = replace(self._filters, grow=False).sifted(
                    loops, cloud, report, self._axes_at
                )
                surfaces, cause = plain if self._review.is_of(plain[0]) else (surfaces, cause)
        if not surfaces:
            warn_of(f"no fault surface was found: {cause}")
        return surfaces

    def read(self, stored: Sequence[Path | Surface], source: StoredVolume) -> list[Surface]:
        """In the files' order. Only the filters that were asked for apply."""
        work = self._filters
        surfaces = self.in_frame(read_all(self._job, stored, source))
        lenient = replace(
            work, min_area=work.min_area or 0, dip_degrees=work.dip_degrees or (0, 90)
        )
        kept, cause = lenient.sift(surfaces)
        if not kept:
            warn_of(f"no fault surface is left: {cause or f'{stored[0]} holds none'}")
        return [surface for surface in surfaces if surface in kept]

    def in_frame(self, surfaces: list[Surface]) -> list[Surface]:
        return self._filters.in_frame(surfaces, self._axes_at)

    def finished(self, surfaces: list[Surface], budget: int, until: float) -> list[Surface]:
        """Reviewed, with their throw, and filtered by it."""
        job, options, amplitude = self._job, self._job.options, self._amplitude
        if self._review:
            named = [replace(s, name=x) for s, x in zip(surfaces, names_of(surfaces, options.name))]
            edited = self._review.applied_to(named, self._geometry)
            job.result.notes.append(
                f"the review makes {len(edited)} faults of {len(surfaces)} surfaces"
            )
            surfaces = self.in_frame(edited)
        if amplitude:
            with job.doing("throw", until) as report:
                measure = partial(
                    self._throw.run, amplitude, surfaces, report=report, horizons=self._horizons
                )
                surfaces = self._filtered(
                    on_first_device(options.backend, options.devices, budget, measure)
                )
        job.result.counts["surfaces"] = len(surfaces)
        names = names_of(surfaces, options.name)
        job.result.surfaces = [
            replace(s, name=n, _grid=self._geometry) for s, n in zip(surfaces, names)
        ]
        return surfaces

    def write(self, surfaces: Sequence[Surface]) -> None:
        for output in self._outputs:
            with self._job.clock.timing("writing surfaces"):
                output.write(surfaces, self._job.files)

    def _axes_along_line(self, traces: np.ndarray) -> np.ndarray:
        """A crooked line has its own frame at each fault."""
        velocity = None if self._geometry.is_depth else self._job.options.velocity
        return self._geometry.voxel_axes(velocity=velocity, traces=traces)

    def _filtered(self, surfaces: list[Surface]) -> list[Surface]:
        g = self._geometry
        filters: dict[str, tuple[str, Callable[[Surface], float]]] = {
            "min_throw": (f"with no throw of {{:g}} {g.unit}", lambda s: greatest_throw(s, g)),
            "min_median_throw": (
                f"with no median throw of {{:g}} {g.unit}",
                lambda s: abs(median_throw(s, g)),
            ),
            "min_confidence": ("as too doubtful", lambda s: np.nan_to_num(s.confidence, nan=1)),
        }
        for name, (words, figure) in filters.items():
            if least := (vars(self._job.options) | vars(self.extraction))[name]:
                kept = [surface for surface in surfaces if figure(surface) >= least]
                cause = f"{len(surfaces) - len(kept)} dropped {words.format(least)}"
                self._job.result.notes.append(f"of {len(surfaces)} surfaces, {cause}")
                if surfaces and not kept:
                    warn_of(f"no fault surface is left: {cause} ({option(name)})")
                surfaces = kept
        return surfaces
