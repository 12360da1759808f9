"""The reviewed faults as the bytes of a file."""

import io
import zipfile
from collections.abc import Iterable

import numpy as np

from .._core.errors import InputError
from .._formats.faults.names import names_of
from .._formats.faults.sticks import stick_text
from .._formats.faults.surfaces import SurfaceOutput
from .._formats.run_files import RunFiles
from .._page.sections import Section, nodes_of
from .._surfaces.decisions import KEPT
from .._surfaces.sticks import Sticks
from .._workflow.job import Job
from .interpretation import Interpretation


def exported(job: Job, state: Interpretation, suffix: str, spacing: int, tolerance: float) -> bytes:
    """As `gpufault surfaces` writes it. TSurf has a file for each fault, and comes as a ZIP."""
    with job.scratch_folder() as folder:
        files = RunFiles([path := folder / f"faults.{suffix}"])
        files.history = job.history()
        output = SurfaceOutput(
            path, state.geometry, stick_spacing_lines=spacing, stick_tolerance_voxels=tolerance
        )
        output.write(state.kept, files)
        if suffix != "ts":
            return path.read_bytes()
        with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
            for written in files.written:
                archive.write(written, written.name)
        return packed.getvalue()


def picks(state: Interpretation) -> str:
    """Every kept fault on each line that has a stick of the interpreter's.

    `train` takes the rest of a picked line for unfaulted, so the sticks alone would mislead it.
    """
    faults, g = [fault for fault in state.faults.values() if fault.verdict == KEPT], state.geometry
    lines = _lines_of(g.with_three_axes(stick) for fault in faults for stick in fault.sticks)
    if not lines:
        raise InputError("draw a stick on an inline or a crossline first; those lines are saved")
    sections, rows = [Section.at(axis, index, g) for axis, index in lines], list[str]()
    for fault, name in zip(faults, names_of([f.surface for f in faults], "fault", "charisma")):
        sticks = [
            nodes_of(fault.surface, fault.sticks, s)
            for s in sections
            if s.meets(fault.bounds[None])[0]
        ]
        numbers = np.repeat(np.arange(len(sticks)), [*map(len, sticks)])
        points = np.concatenate([np.empty((0, 3)), *sticks])
        rows.append(stick_text(name, Sticks(points, numbers), g, "charisma"))
    return "".join(rows)


def _lines_of(sticks: Iterable[np.ndarray]) -> list[tuple[int, int]]:
    lines = set()
    for stick in sticks:
        is_on = (abs(stick[:, :2] - np.rint(stick[0, :2])) < 0.05).all(0)
        lines |= {(axis := int(is_on.argmax()), round(stick[0, axis]))} if is_on.any() else set()
    return sorted(lines)
