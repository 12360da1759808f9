"""What `detect`, `surfaces` and `view` share: meshing, throw, and the surfaces' files."""

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

from .._api.surfaces import throw_on, write_surfaces
from .._core.boxes import Readable
from .._core.checks import check_number
from .._formats.faults.surface_figures import greatest_throw
from .._formats.faults.surfaces import SurfaceOutput
from .._formats.geometry import Geometry
from .._formats.options import StoredVolume
from .._formats.paths import as_path
from .._jobs.results import Results
from .._runs.memory import check_budget
from .._runs.progress import part_of
from .._surfaces.extraction import Surface
from .._surfaces.learners import select_learner
from .._surfaces.sampling import BYTES_PER_VOXEL, CloudWork
from .._throw.measuring import ThrowMeasurement
from . import flags
from .terminal import progress_bar, say

_Result = TypeVar("_Result")


class SurfaceFiles:
    """The surfaces and their table."""

    def __init__(self, arguments: argparse.Namespace, path: Path, source: StoredVolume) -> None:
        given, table = flags.given(arguments, write_surfaces), arguments.table
        name = given.get("name", "fault")
        main = SurfaceOutput(path, source.geometry, given.get("format"), name, given.get("origin"))
        self._arguments, self._outputs = arguments, [main]
        if table or main.format != "csv":
            table = table or path.with_name(f"{path.stem}_table.csv")
            self._outputs.append(SurfaceOutput(table, source.geometry, "csv", name))
        self.paths = [path for output in self._outputs for path in output.paths]

    def write(self, surfaces: Sequence[Surface]) -> None:
        with self._arguments.clock.timing("writing surfaces"):
            written = [path for output in self._outputs for path in output.write(surfaces)]
        if not surfaces:
            print("no fault surface was found; the results are empty", file=sys.stderr)
        names = ", ".join(
            map(str, written if len(written) <= 3 else [written[0], "...", *written[-2:]])
        )
        say(self._arguments, f"wrote {len(surfaces)} surfaces to {names}")


def add_surface_names(group: argparse._ActionsContainer) -> None:
    group.add_argument(
        "--table", type=as_path, metavar="CSV", help="default: NAME_table.csv beside the surfaces"
    )
    flags.add_flags(group, "", write_surfaces)


def make_from_crests(
    arguments: argparse.Namespace, work: CloudWork[_Result], results: Results, budget: int
) -> _Result:
    needed = BYTES_PER_VOXEL * results.crest_count
    check_budget("meshing so many fault voxels", needed, budget, arguments.memory)
    with progress_bar(arguments) as progress, arguments.clock.timing("meshing"):
        report = partial(part_of(progress, 0, 1), "meshing")
        return work.finish(select_learner(arguments.backend), results.cloud, report)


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
        say(arguments, f"dropped {dropped} surfaces with no throw of {least:g} {unit} or more")
        return kept
