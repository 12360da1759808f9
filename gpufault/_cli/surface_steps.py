"""What the commands with surfaces share: meshing, throw, and the surfaces' files."""

import argparse
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .._api.surfaces import throw_on, write_surfaces
from .._core.boxes import Readable
from .._core.checks import check_number
from .._core.errors import warn_of
from .._core.types import Report
from .._formats.faults.review_file import Review
from .._formats.faults.surface_figures import greatest_throw, median_throw
from .._formats.faults.surface_files import read_surface_file
from .._formats.faults.surfaces import SurfaceOutput
from .._formats.geometry import Geometry
from .._formats.options import StoredVolume
from .._formats.paths import as_path
from .._runs.progress import part_of
from .._surfaces.extraction import Extraction
from .._surfaces.host_loops import HostLoops, select_loops
from .._surfaces.surface import Surface
from .._throw.measuring import ThrowMeasurement
from .._workflow.results import Results
from . import flags, shared_flags
from .terminal import progress_bar, say


class SurfaceFiles:
    """The surfaces and their table."""

    def __init__(self, arguments: argparse.Namespace, path: Path, geometry: Geometry) -> None:
        given, table = flags.given(arguments, write_surfaces), arguments.table
        main = SurfaceOutput(path, geometry, overwrite=arguments.overwrite, **given)
        self._arguments, self._outputs = arguments, [main]
        if table or main.kind != "csv":
            table = table or path.with_name(f"{path.stem}_table.csv")
            self._outputs.append(replace(main, path=table, format="csv", origin=None))
        self.paths = [path for output in self._outputs for path in output.paths]

    def write(self, surfaces: Sequence[Surface]) -> None:
        with self._arguments.clock.timing("writing surfaces"):
            written = [path for output in self._outputs for path in output.write(surfaces)]
        self._arguments.summary.outputs += written
        self._arguments.summary.counts["surfaces"] = len(surfaces)
        names = ", ".join(
            map(str, written if len(written) <= 3 else [written[0], "...", *written[-2:]])
        )
        say(self._arguments, f"wrote {len(surfaces)} surfaces to {names}")


def extraction_of(
    arguments: argparse.Namespace, geometry: Geometry, has_throw: bool = True
) -> Extraction:
    axes, options = shared_flags.voxel_axes(arguments, geometry), flags.given(arguments, Extraction)
    work = Extraction(voxel_axes=axes, seed=arguments.seed, **options)
    return work.before_throw() if has_throw else work


def _axes_along(
    arguments: argparse.Namespace, work: Extraction, geometry: Geometry
) -> Callable[[np.ndarray], np.ndarray] | None:
    """A crooked line has its own frame at each fault."""

    def axes_at(traces: np.ndarray) -> np.ndarray:
        velocity = None if geometry.is_depth else arguments.velocity
        return geometry.voxel_axes(velocity=velocity, traces=traces)

    return axes_at if work.voxel_axes is not None and geometry.line_xy is not None else None


def stored_surfaces(
    arguments: argparse.Namespace, work: Extraction, path: Path, source: StoredVolume
) -> list[Surface]:
    """In the file's order. Only the filters that were asked for apply."""
    with arguments.clock.timing("reading surfaces"):
        surfaces = read_surface_file(path, source)
    surfaces = work.in_frame(surfaces, _axes_along(arguments, work, source.geometry))
    lenient = replace(work, min_area=work.min_area or 0.0, dip_degrees=work.dip_degrees or (0, 90))
    kept, cause = lenient.sift(surfaces)
    warn_of(f"no fault surface is left: {cause or f'{path} holds none'}" * (not kept))
    return [surface for surface in surfaces if surface in kept]


def reviewed(
    arguments: argparse.Namespace,
    work: Extraction,
    review: Review | None,
    surfaces: list[Surface],
    geometry: Geometry,
) -> list[Surface]:
    if review is None:
        return surfaces
    edited = review.applied_to(surfaces, geometry)
    say(arguments, f"the review makes {len(edited)} faults of {len(surfaces)} surfaces")
    return work.in_frame(edited, _axes_along(arguments, work, geometry))


def find_surfaces(
    arguments: argparse.Namespace,
    work: Extraction,
    geometry: Geometry,
    results: Results,
    budget: int,
) -> list[Surface]:
    axes_at = _axes_along(arguments, work, geometry)
    with meshing(arguments, results, budget) as (loops, report):
        surfaces, cause = work.sifted(loops, results.cloud, report, axes_at)
    arguments.summary.counts["fault_voxels"] = len(results.cloud.voxels)
    warn_of(f"no fault surface was found: {cause}" * (not surfaces))
    return surfaces


def add_surface_names(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--table", type=as_path, metavar="CSV", help="default: NAME_table.csv beside the surfaces"
    )
    flags.add_flags(group, "", write_surfaces)


@contextmanager
def meshing(
    arguments: argparse.Namespace, results: Results, budget: int
) -> Iterator[tuple[HostLoops, Report]]:
    results.check_room_to_mesh(budget, arguments.memory)
    with progress_bar(arguments) as progress, arguments.clock.timing("meshing"):
        yield select_loops(arguments.backend), partial(part_of(progress, 0, 1), "meshing")


def add_throw(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("throw")
    group.add_argument(
        "--min-throw",
        type=float,
        metavar="X",
        help="keep the surfaces whose greatest throw is known and reaches this, in ms or m",
    )
    group.add_argument(
        "--min-median-throw",
        type=float,
        metavar="X",
        help="the same for the median throw; to drop false surfaces, --min-confidence does better",
    )
    flags.add_flags(group, "", ThrowMeasurement)


def asks_for_throw(arguments: argparse.Namespace) -> bool:
    limits = arguments.min_throw, arguments.min_median_throw
    return limits != (None, None) or bool(flags.given(arguments, ThrowMeasurement))


class ThrowStep:
    """Making one checks the flags."""

    def __init__(
        self, arguments: argparse.Namespace, amplitude: Readable, geometry: Geometry
    ) -> None:
        check_number("--min-throw", arguments.min_throw or 0, 0)
        check_number("--min-median-throw", arguments.min_median_throw or 0, 0)
        self._arguments, self._amplitude, self._geometry = arguments, amplitude, geometry
        self._work = ThrowMeasurement(**flags.given(arguments, ThrowMeasurement))
        self.least_bytes = self._work.least_bytes(amplitude.shape)

    def __call__(self, surfaces: Sequence[Surface], budget: int) -> list[Surface]:
        arguments, amplitude = self._arguments, self._amplitude
        with progress_bar(arguments) as progress, arguments.clock.timing("throw"):
            report = partial(part_of(progress, 0, 1), "throw")
            measured = throw_on(
                arguments.backend,
                arguments.devices,
                self._work,
                amplitude,
                surfaces,
                budget,
                report,
            )
        return self._filtered(measured)

    def _filtered(self, surfaces: list[Surface]) -> list[Surface]:
        arguments, g = self._arguments, self._geometry
        filters: dict[str, tuple[str, Callable[[Surface], float]]] = {
            "min_throw": (f"with no throw of {{:g}} {g.unit}", lambda s: greatest_throw(s, g)),
            "min_median_throw": (
                f"with no median throw of {{:g}} {g.unit}",
                lambda s: abs(median_throw(s, g)),
            ),
            "min_confidence": ("as too doubtful", lambda s: np.nan_to_num(s.confidence, nan=1)),
        }
        for name, (words, figure) in filters.items():
            if least := getattr(arguments, name, None):
                kept = [surface for surface in surfaces if figure(surface) >= least]
                flag = "--" + name.replace("_", "-")
                cause = f"{len(surfaces) - len(kept)} dropped {words.format(least)} ({flag})"
                say(arguments, f"of {len(surfaces)} surfaces, {cause}")
                warn_of(f"no fault surface is left: {cause}" * bool(surfaces and not kept))
                surfaces = kept
        return surfaces
