"""Reads a horizon, as points or as a grid, onto a survey's traces."""

import re
from pathlib import Path

import numpy as np

from .._core.errors import FileError, warn_of
from .geometry import Geometry
from .options import StoredVolume
from .paths import explained
from .placing import is_inside, spans_of
from .points.cells import decoded
from .points.columns import place_points
from .points.table import Table, read_table
from .remote.places import local
from .stores.extras import import_extra

_MOST_BYTES = 2**31
_IRAP_BINARY = b"\x00\x00\x00\x20\xff\xff\xfc\x1c"
_ON_A_TRACE = 0.2  # of a bin
_DENSE = 0.7  # the share of the points on traces that have a neighbour along each axis
_HOLE = 1.8  # times the usual triangle's longest side; one missing point makes a side that long
_SAME_PICK = 1.0  # samples
_FAR_PICKS = 20.0  # traces beyond the survey, from which a point no longer bears on it
_FULL_COVER = 0.9


def read_horizon_file(path: Path, source: StoredVolume) -> np.ndarray:
    """Sample indices for each trace of the chosen part, as one inline for a section."""
    survey, notes = source.whole, list[str]()
    table = _grid_table(path) or read_table(path, "horizon points", _MOST_BYTES)
    if len(names := {*table.names} - {""}) > 1:
        shown = ", ".join(map(repr, sorted(names)[:3]))
        raise FileError(f"{path} holds several horizons ({shown}); export each to its own file")
    if not np.isfinite(table.numbers).all(1).any():
        raise FileError(f"{path} holds no horizon point with all its numbers")
    voxels = place_points(table, survey, "point", notes).voxels
    values = _gridded(voxels[np.isfinite(voxels).all(1)], survey, notes)
    known = values[~np.isnan(values)]
    if not is_inside(known[:, None], survey.lengths[2:]).any():
        raise FileError(f"{path} does not pass through the survey ({spans_of(survey)})")
    if outside := np.count_nonzero(~is_inside(known[:, None], survey.lengths[2:])):
        notes.append(f"{outside / len(known):.0%} of it lies above or below the survey")
    *traces, samples = source.part
    values = values[*traces].reshape(source.shape[:2]) - samples.start
    if (cover := np.mean(~np.isnan(values))) < _FULL_COVER:
        notes.append(f"it covers {cover:.0%} of the traces")
    warn_of(f"{path}: {'; '.join(notes)}" if notes else "")
    return values.astype(np.float32)


def _grid_table(path: Path) -> Table | None:
    """The nodes of an IRAP or a ZMAP+ grid, if the file is one."""
    with explained("read", path), path.open("rb") as file:
        start = file.read(2**16)
    text = decoded(start)
    kinds = {
        "irap_binary": start.startswith(_IRAP_BINARY),
        "irap_ascii": re.match(r"\s*-996\s+\d+\s", text),
        "zmap_ascii": re.search(r"(?m)^@.*,\s*GRID\s*,", text),
    }
    if not (kind := next((kind for kind, is_it in kinds.items() if is_it), None)):
        return None
    xtgeo = import_extra("xtgeo", "grids", "IRAP and ZMAP+ grids")
    copy = local(path)
    try:
        nodes = xtgeo.surface_from_file(copy, fformat=kind).get_xyz_values()
    except Exception as error:  # it raises many unrelated types
        raise FileError(f"{path} is no whole {kind} grid: {str(error)[:100]}") from None
    columns = [np.ma.filled(values, np.nan).ravel() for values in nodes]
    return Table.of(path, np.transpose(columns), ["x", "y", "z"])


def _gridded(voxels: np.ndarray, geometry: Geometry, notes: list[str]) -> np.ndarray:
    """Points on the survey's own traces are taken as they are. Sparser ones are interpolated."""
    lengths = np.array(geometry.lengths[:2])
    reach = np.where(lengths > 1, _FAR_PICKS, 0.5)
    voxels = voxels[(abs(voxels[:, :2] - (lengths - 1) / 2) <= (lengths - 1) / 2 + reach).all(1)]
    traces = np.rint(voxels[:, :2]).astype(np.intp)
    is_kept = ((traces >= 0) & (traces < lengths)).all(1)
    values, deepest = np.full((2, *lengths), np.nan)
    np.fmin.at(values, tuple(traces[is_kept].T), voxels[is_kept, 2])
    if np.quantile(np.append(abs(voxels[:, :2] - traces)[:, lengths > 1], 0), 0.95) <= _ON_A_TRACE:
        np.fmax.at(deepest, tuple(traces[is_kept].T), voxels[is_kept, 2])
        if twice := np.count_nonzero(deepest - values > _SAME_PICK):
            notes.append(f"{twice} traces have several picks, of which the highest was taken")
        is_known = ~np.isnan(values)
        pairs = (is_known[1:] & is_known[:-1], is_known[:, 1:] & is_known[:, :-1])
        if all(p.sum() >= _DENSE * is_known.sum() * p.size / is_known.size for p in pairs):
            return values
    between = (
        _along_line(voxels, lengths) if geometry.is_section else _in_triangles(voxels, lengths)
    )
    return np.where(np.isnan(between), values, between)


def _along_line(voxels: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    places, first = np.unique(voxels[:, lengths.argmax()], return_index=True)
    if len(places) < 2:
        return np.full(lengths, np.nan)
    traces, gaps = np.arange(lengths.max()), np.diff(places)
    values = np.interp(traces, places, voxels[first, 2], np.nan, np.nan)
    spans = gaps[np.clip(np.searchsorted(places, traces) - 1, 0, len(gaps) - 1)]
    return np.where(spans > _HOLE * max(np.median(gaps), 1), np.nan, values).reshape(lengths)


def _in_triangles(voxels: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """NaN in the holes, whose triangles are far larger than most."""
    from scipy.spatial import Delaunay, QhullError

    try:
        # Rounded coordinates would put the outermost traces just outside.
        is_whole = abs(voxels[:, :2] - np.rint(voxels[:, :2])) < 0.02
        mesh = Delaunay(np.where(is_whole, np.rint(voxels[:, :2]), voxels[:, :2]))
    except (QhullError, ValueError):  # they lie on one line
        return np.full(lengths, np.nan)
    corners = mesh.points[mesh.simplices]
    sides = np.linalg.norm(corners - np.roll(corners, 1, 1), axis=2).max(1)
    traces = np.indices(tuple(lengths)).reshape(2, -1).T
    found = mesh.find_simplex(traces, tol=1e-6)
    turn = mesh.transform[found]
    shares = np.einsum("tab,tb->ta", turn[:, :2], traces - turn[:, 2])
    shares = np.column_stack([shares, 1 - shares.sum(1)])
    values = (shares * voxels[mesh.simplices[found], 2]).sum(1)
    is_hole = (found < 0) | (sides[found] > _HOLE * max(np.median(sides), 1))
    return np.where(is_hole, np.nan, values).reshape(lengths)
