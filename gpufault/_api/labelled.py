"""Callers' arrays and surfaces on a survey's grid, by the coordinates that an xarray has."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.boxes import InMemory, Readable, grid_shape
from .._core.errors import InputError
from .._formats.geometry import Geometry
from .._formats.placing import Names, Placement, placed, spans_of
from .._formats.stores.labelled import in_our_order, interpret_xarray, taken
from .._surfaces.surface import Surface, check_fits
from .execute import Data, by_parts, is_xarray, on_host
from .lazy import LazyArray
from .survey import Survey, samples_of


def located(data: Any, notes: list[str]) -> tuple[Readable, Geometry]:
    """On the host, with the geometry of its coordinates, or else of its indices."""
    if isinstance(data, Survey):
        return by_parts(data), data._source.geometry
    if isinstance(data, LazyArray):
        return by_parts(data), Geometry.of_shape(data.shape)
    array = on_host(data)
    if not is_xarray(data):
        return InMemory(array), Geometry.of_shape(array.shape)
    geometry, _, stored = interpret_xarray(in_our_order(data), notes)
    is_plain = all(np.array_equal(places, range(len(places))) for places in stored)
    return InMemory(array if is_plain else taken(array, stored)), geometry


def geometry_of(data: Any) -> Geometry | None:
    """Of a survey, or of an xarray whose coordinates are a regular grid with no line missing."""
    if isinstance(data, Survey):
        return data._source.geometry
    if is_xarray(data):
        with suppress(InputError):
            geometry = interpret_xarray(ordered := in_our_order(data), []).geometry
            if grid_shape(geometry.lengths) == grid_shape(ordered.shape):
                return None if geometry.counts_lines and geometry.counts_samples else geometry
    return None


def paired(first: Data, second: Data, names: Names) -> tuple[Readable, Readable]:
    """Both on the first one's grid."""
    both, grids = [samples_of(first), samples_of(second)], [geometry_of(first), geometry_of(second)]
    arrays = [data if isinstance(data, LazyArray) else on_host(data) for data in both]
    if grids[0] and grids[1]:
        return by_parts(arrays[0]), placed(by_parts(arrays[1]), grids[1], grids[0], names)
    if arrays[0].shape != arrays[1].shape:
        raise InputError(
            f"{names[1]} have shape {arrays[1].shape}, and {names[0]} {arrays[0].shape}"
        )
    return by_parts(arrays[0]), by_parts(arrays[1])


def check_are_surfaces(surfaces: object) -> None:
    if not isinstance(surfaces, Sequence) or not all(isinstance(s, Surface) for s in surfaces):
        raise InputError("surfaces must be a list from gpufault.extract_surfaces or read_surfaces")


def surfaces_on(
    surfaces: Sequence[Surface], geometry: Geometry, name: str, keeps_place: bool = False
) -> list[Surface]:
    """In the indices of this survey. Those that know another's axes are moved by them.

    See `Placement.of_shapes` for `keeps_place`.
    """
    moves: dict[int, Placement] = {}
    result = []
    for surface in surfaces:
        axes, own = surface.vertices.shape[1], surface._grid
        if axes != len(geometry.shape):
            raise InputError(f"the surfaces have {axes} axes, and {name} has {len(geometry.shape)}")
        if isinstance(own, Geometry) and own is not geometry:
            if id(own) not in moves:
                moves[id(own)] = Placement.of_shapes(
                    own, geometry, ("the faults", name), keeps_place
                )
            surface = _moved(surface, moves[id(own)], own, geometry)
        check_fits(surface, geometry.shape, f"{name} ({spans_of(geometry)})", with_voxels=True)
        result.append(surface)
    return result


def _moved(surface: Surface, move: Placement, own: Geometry, onto: Geometry) -> Surface:
    def places(points: np.ndarray) -> np.ndarray:
        return onto.in_own_axes(move(own.with_three_axes(points).reshape(-1, 3)))

    is_mirrored = np.linalg.det(move.matrix[:3]) < 0
    return replace(
        surface,
        vertices=places(surface.vertices),
        triangles=surface.triangles[:, ::-1] if is_mirrored else surface.triangles,
        voxels=np.rint(places(surface.voxels)).astype(np.int32),
        throw=None if surface.throw is None else surface.throw * np.float32(move.matrix[2, 2]),
        _grid=onto,
    )
