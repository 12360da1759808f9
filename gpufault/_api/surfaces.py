"""Writing fault surfaces."""

from collections.abc import Sequence
from pathlib import Path

from .._core.errors import InputError
from .._formats.geometry import Geometry
from .._formats.paths import PathLike, as_path, check_outputs
from .._formats.surfaces import SurfaceOutput
from .._surfaces.extraction import Surface
from .surveys import Survey, source_of


def write_surfaces(
    path: PathLike,
    surfaces: Sequence[Surface],
    *,
    like: Survey | None = None,
    format: str | None = None,
    name: str = "fault",
) -> list[Path]:
    """Write surfaces in world coordinates and the survey's time or depth. Returns the files.

    Parameters
    ----------
    like : the survey they were found in. Without it, coordinates are indices.
    format : "charisma" (.txt) or "opendtect" (.sticks) fault sticks, "tsurf" (.ts; a numbered file
        for each surface), "ply", "obj", "vtu", or a "csv" table. By default, from the extension.
    name : faults are called this and a number. Only its letters, digits and hyphens are kept.
    """
    if not isinstance(surfaces, Sequence) or not all(isinstance(s, Surface) for s in surfaces):
        raise InputError("surfaces must be a list from gpufault.extract_surfaces")
    source = source_of(like)
    axes = surfaces[0].vertices.shape[1] if surfaces else 3
    geometry = source.geometry if source else Geometry.of_shape((2,) * axes)
    if surfaces and axes != len(geometry.shape):
        raise InputError(f"the surfaces have {axes} axes, and the survey has {len(geometry.shape)}")
    output = SurfaceOutput(as_path(path), geometry, format, name)
    check_outputs(output.paths, [source.path] if source else [])
    return output.write(surfaces)
