"""Horizons, and the polygons that faults cut in them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._core.errors import InputError
from .._detection.interval import checked_horizon
from .._formats.faults.fault_map import draw_map
from .._formats.faults.names import names_of
from .._formats.faults.polygon_files import write_polygon_file
from .._formats.geometry import Geometry
from .._formats.horizons import read_horizon_file
from .._formats.paths import PathLike, Source
from .._formats.pictures import PICTURES, save_figure
from .._formats.placing import Placement
from .._formats.remote.places import StorageOptions
from .._surfaces.polygons import FaultPolygon, polygons_on
from .._surfaces.surface import Surface, check_fits
from .labelled import check_are_surfaces
from .survey import Survey
from .surveys import files_for, path_beside, source_of


def read_horizon(
    path: Source, *, like: Survey, name: str | None = None, storage_options: StorageOptions = None
) -> np.ndarray:
    """A horizon as a sample index for each trace of a survey, with NaN in its holes.

    The file is known by its content. It has a row for each point, with x and y or line numbers or
    both, and a time or depth; or it is from IESX, OpenWorks, Petrel or EarthVision; or it is an
    IRAP, ZMAP+ or CPS-3 grid, or a TSurf. Points that do not lie on the traces are interpolated.

    Parameters
    ----------
    like : the survey. The result is (inline, crossline), or (trace,) for a section.
    name : the horizon to take from a file that holds several, in its rows or in its columns.
    storage_options : as in `write`.

    Raises
    ------
    GpuFaultError : if the file cannot be read, or does not meet the survey.

    Warns
    -----
    DataWarning : if z was converted from seconds, feet or elevation, or much of it is missing.

    Examples
    --------
    >>> survey = gpufault.read("amplitude.sgy")
    >>> horizon = gpufault.read_horizon("horizon.txt", like=survey)
    >>> faults = gpufault.detect(survey.data, top=horizon - 20, base=horizon + 20)
    >>> horizon.shape
    (128, 128)
    """
    if not (source := source_of(like)):
        raise InputError("a horizon is placed on a survey; give one from gpufault.read as like")
    path = path_beside(path, like, storage_options)
    return read_horizon_file(path, source, name).reshape(source.geometry.shape[:-1])


def fault_polygons(surfaces: Sequence[Surface], horizon: ArrayLike) -> list[FaultPolygon]:
    """A polygon for each fault that cuts a horizon, with its cut-offs and its throw.

    The throw is the horizon's own step, so the surfaces need none. Faults are sought no further
    than their surfaces reach.

    Parameters
    ----------
    horizon : from `read_horizon`, on the survey of the surfaces.

    Examples
    --------
    >>> survey = gpufault.read("amplitude.sgy")
    >>> surfaces = gpufault.read_surfaces("faults.txt", like=survey)
    >>> horizon = gpufault.read_horizon("horizon.txt", like=survey)
    >>> polygon = gpufault.fault_polygons(surfaces, horizon)[0]
    >>> polygon.name, polygon.footwall.shape[1]
    ('fault_1', 3)
    """
    check_are_surfaces(surfaces)
    horizon = checked_horizon("the horizon", horizon)
    for surface in surfaces:
        grid = surface._grid
        if isinstance(grid, Geometry) and grid.shape[:-1] != horizon.shape:
            raise InputError(
                f"the horizon has shape {horizon.shape}, and the surfaces' survey {grid.shape}"
            )
        depth = grid.shape[-1] if isinstance(grid, Geometry) else 2**30
        check_fits(surface, (*horizon.shape, depth), "the horizon's survey")
    found = polygons_on(np.atleast_2d(horizon), surfaces, names_of(surfaces, "fault"))
    return [polygon for polygon in found if polygon]


def write_polygons(
    path: PathLike,
    polygons: Sequence[FaultPolygon],
    *,
    like: Survey | None = None,
    horizon: ArrayLike | None = None,
    crs: str | None = None,
    overwrite: bool = False,
    storage_options: StorageOptions = None,
) -> None:
    """Write fault polygons in world coordinates, or draw them on a map of their horizon.

    Parameters
    ----------
    path : .pol, .poly or .xyz for rows of x, y and z, which xtgeo reads; .geojson, which also has
        the names, the cut-offs, the throw and the confidence; or .png, .jpg, .pdf or .svg for the
        map.
    like : the survey. By default, that on which the faults were read; if there is none,
        coordinates are indices.
    horizon : for the map.
    crs : the survey's coordinate system, such as EPSG:23031, for a GIS to place a .geojson by.
    overwrite, storage_options : as in `write_surfaces`.

    Examples
    --------
    >>> survey = gpufault.read("amplitude.sgy")
    >>> surfaces = gpufault.read_surfaces("faults.txt", like=survey)
    >>> horizon = gpufault.read_horizon("horizon.txt", like=survey)
    >>> polygons = gpufault.fault_polygons(surfaces, horizon)
    >>> gpufault.write_polygons("polygons.geojson", polygons, like=survey)
    >>> gpufault.write_polygons("map.png", polygons, like=survey, horizon=horizon)
    """
    if not isinstance(polygons, Sequence) or not all(isinstance(p, FaultPolygon) for p in polygons):
        raise InputError("polygons must be a list from gpufault.fault_polygons")
    if any(polygon.footwall.shape[1] != 3 for polygon in polygons):
        raise InputError("polygons lie on a map, and a section has none")
    path, source = path_beside(path, like, storage_options), source_of(like)
    files = files_for([path], source, overwrite)
    geometry = source.geometry if source else polygons[0]._grid if polygons else None
    if isinstance(geometry, Geometry):
        polygons = _polygons_on(polygons, geometry)
    else:
        geometry = None
    if path.suffix.lower() not in PICTURES:
        return write_polygon_file(
            path, polygons, geometry or Geometry.of_shape((2, 2, 2)), files, crs
        )
    if horizon is None:
        raise InputError("a map shows the horizon; give it as horizon")
    values = checked_horizon("the horizon", horizon)
    if values.ndim != 2 or (geometry and values.shape != geometry.shape[:-1]):
        raise InputError(f"the horizon has shape {values.shape}, which is not the survey's")
    figure = draw_map(values, polygons, geometry or Geometry.of_shape((*values.shape, 2)))
    save_figure(figure, path, files)


def _polygons_on(polygons: Sequence[FaultPolygon], geometry: Geometry) -> list[FaultPolygon]:
    """In the indices of this survey, for those that know another's axes."""
    grids = {id(p._grid): p._grid for p in polygons if isinstance(p._grid, Geometry)}
    names = "the polygons", "the survey"
    moves = {
        n: Placement.of_shapes(own, geometry, names, keeps_place=True) for n, own in grids.items()
    }
    return [
        replace(
            p,
            footwall=move(p.footwall),
            hanging_wall=move(p.hanging_wall),
            throw=p.throw * move.matrix[2, 2],
        )
        if (move := moves.get(id(p._grid)))
        else p
        for p in polygons
    ]
