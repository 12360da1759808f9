"""Gathers the fault voxels of whatever array the caller has, and makes something of them."""

import math
from contextlib import nullcontext
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np

from .._backends import NAMES, select_backend
from .._core import device
from .._core.boxes import Box, boxes_of, origin_of, shape_of, shifted, whole, within
from .._core.checks import check_choice
from .._core.types import Shape
from .._formats.stores.labelled import in_our_order
from .._runs.pipeline import run_whole
from .._runs.progress import Progress, check_progress, part_of
from .._runs.tiling import Tiling
from .._surfaces.crests import CRESTS, Cloud, crests_in, is_within
from .._surfaces.host_loops import select_loops
from .._surfaces.sampling import CloudWork
from .execute import (
    Data,
    as_array,
    backend_for,
    borrowing,
    by_parts,
    checked_shape,
    is_xarray,
    to_backend,
)
from .lazy import LazyArray
from .survey import samples_of

_Result = TypeVar("_Result")
_Gathered: TypeAlias = tuple[Shape, list[np.ndarray]]
_SLAB_VOXELS = 2**26  # of a lazy array
_CREST_SHARE = 0.1  # of the time to extract surfaces
_TILE_VOXELS = 2**23  # tiles use one block again and again; fresh pages cost more than the kernels
_FEWEST_LINES = 24  # of a tile, so that its margins add little


def execute_on_cloud(
    work: CloudWork[_Result], faults: Data, backend: str, progress: Progress | None
) -> _Result:
    check_choice("backend", backend, NAMES)
    check_progress(progress)
    cloud = cloud_of(work, faults, backend, part_of(progress, 0, _CREST_SHARE))
    return work.finish(
        select_loops(backend), cloud, partial(part_of(progress, _CREST_SHARE, 1), "meshing")
    )


def cloud_of(work: CloudWork[_Result], faults: Data, backend: str, report: Progress) -> Cloud:
    values = in_our_order(faults).data if is_xarray(faults) else samples_of(faults)
    gather = _by_slabs if isinstance(values, LazyArray) else _at_once
    shape, entries = gather(work, values, backend, report)
    return Cloud.of(entries, shape)


def _at_once(work: CloudWork[_Result], values: Data, backend: str, report: Progress) -> _Gathered:
    array = as_array(values)[0]
    shape, engine = checked_shape(array), backend_for(array, backend)
    with borrowing(engine, values, array):
        return shape, _crests(work, shape, whole(shape), array.reshape(shape), report)


def _by_slabs(work: CloudWork[_Result], values: Data, backend: str, report: Progress) -> _Gathered:
    volume, engine, entries = by_parts(values), select_backend(backend), list[np.ndarray]()
    shape = volume.shape
    slabs = list(boxes_of(shape, max(_SLAB_VOXELS // math.prod(shape[1:]) // 8, 2) * 8, shape[1]))
    for n, slab in enumerate(slabs):
        array = volume.read(_with_margin(work, shape, slab))
        with borrowing(engine, array, array):
            own = part_of(report, n / len(slabs), (n + 1) / len(slabs))
            entries += _crests(work, shape, slab, array, own)
    return shape, entries


def _with_margin(work: CloudWork[_Result], shape: Shape, box: Box) -> Box:
    return Tiling(shape, box).widened(box, sum(stage.halo for stage in work.plan(shape)))


def _crests(
    work: CloudWork[_Result], shape: Shape, box: Box, array: np.ndarray, report: Progress
) -> list[np.ndarray]:
    """`array` has the box and its margin. Tiles of whole inlines are read where they lie."""
    backend, held, entries = device.active(), _with_margin(work, shape, box), []
    rows = max(_TILE_VOXELS // math.prod(shape[1:]), _FEWEST_LINES)
    columns = max(2 * _TILE_VOXELS // (min(rows, shape[0]) * shape[2]), _FEWEST_LINES)
    tiles = [shifted(tile, origin_of(box)) for tile in boxes_of(shape_of(box), rows, columns)]
    size = 6 * max(math.prod(shape_of(_with_margin(work, shape, tile))) for tile in tiles)
    with nullcontext() if backend.has_own_memory else backend.reserve(size):
        for done, tile in enumerate(tiles):
            report("crests", done / len(tiles))
            near = _with_margin(work, shape, tile)
            volume = to_backend(backend, array[within(near, held)])
            (crests,) = run_whole(work.plan(shape), volume, (CRESTS,))
            found = crests_in(near, crests, shape)
            del volume, crests
            entries.append(found[is_within(found, shape, tile)])
    return entries
