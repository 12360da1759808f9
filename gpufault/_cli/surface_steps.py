"""What `detect`, `surfaces` and `view` share: meshing, throw, and the surfaces' files."""

import argparse
from collections.abc import Iterator, Sequence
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
from .._formats.faults.surface_figures import greatest_throw
from .._formats.faults.surfaces import SurfaceOutput
from .._formats.geometry import Geometry
from .._formats.paths import as_path
from .._jobs.results import Results
from .._runs.memory import check_budget
from .._runs.progress import part_of
from .._surfaces.extraction import Extraction
from .._surfaces.learners import Learner, select_learner
from .._surfaces.sampling import BYTES_PER_VOXEL
from .._surfaces.surface import Surface
from .._throw.measuring import ThrowMeasurement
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


def extraction_of(arguments: argparse.Namespace, geometry: Geometry) -> Extraction:
    axes, options = shared_flags.voxel_axes(arguments, geometry), flags.given(arguments, Extraction)
    return Extraction(voxel_axes=axes, seed=arguments.seed, **options)


def find_surfaces(
    arguments: argparse.Namespace,
    work: Extraction,
    geometry: Geometry,
    results: Results,
    budget: int,
) -> list[Surface]:
    def axes_at(traces: np.ndarray) -> np.ndarray:
        velocity = None if geometry.is_depth else arguments.velocity
        return geometry.voxel_axes(velocity=velocity, traces=traces)

    is_local = work.voxel_axes is not None and geometry.line_xy is not None
    with meshing(arguments, results, budget) as (learner, report):
        surfaces, cause = work.sifted(learner, results.cloud, report, axes_at if is_local else None)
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
) -> Iterator[tuple[Learner, Report]]:
    needed = BYTES_PER_VOXEL * results.crest_count
    check_budget("meshing so many fault voxels", needed, budget, arguments.memory)
    with progress_bar(arguments) as progress, arguments.clock.timing("meshing"):
        yield select_learner(arguments.backend), partial(part_of(progress, 0, 1), "meshing")


def add_throw(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("throw")
    group.add_argument(
        "--min-throw",
        type=float,
        metavar="X",
        help="keep the surfaces whose greatest throw is known and reaches this, in ms or m",
    )
    flags.add_flags(group, "", ThrowMeasurement)


def asks_for_throw(arguments: argparse.Namespace) -> bool:
    return arguments.min_throw is not None or bool(flags.given(arguments, ThrowMeasurement))


class ThrowStep:
    """Making one checks the flags."""

    def __init__(
        self, arguments: argparse.Namespace, amplitude: Readable, geometry: Geometry
    ) -> None:
        if arguments.min_throw is not None:
            check_number("--min-throw", arguments.min_throw, 0)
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
        if not (least := arguments.min_throw):
            return measured
        kept = [s for s in measured if greatest_throw(s, self._geometry) >= least]
        dropped, unit = len(measured) - len(kept), self._geometry.unit
        cause = f"dropped {dropped} surfaces with no throw of {least:g} {unit} or more"
        say(arguments, cause)
        warn_of(f"no fault surface is left: --min-throw {cause}" * bool(dropped and not kept))
        return kept
