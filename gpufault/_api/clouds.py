"""Gathers the fault voxels of whatever array the caller has, and makes something of them."""

import math
from functools import partial
from typing import TypeAlias, TypeVar

from .._backends import NAMES, Backend, select_backend
from .._core.boxes import Box, boxes_of, whole
from .._core.checks import check_choice
from .._core.plan import INPUT
from .._core.types import Shape
from .._formats.stores.labelled import in_our_order
from .._runs.any_box import read_for, run_pass
from .._runs.checkpoint import TileRecord
from .._runs.chunks import Chunks
from .._runs.passes import Pass
from .._runs.progress import Progress, check_progress, part_of
from .._runs.stores import SparseList
from .._surfaces.crests import CRESTS, Cloud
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
_Gathered: TypeAlias = tuple[Shape, list[TileRecord]]
_SLAB_VOXELS = 2**26  # of a lazy array
_CREST_SHARE = 0.1  # of the time to extract surfaces
_TILE_BYTES = 10**8  # tiles use one block again and again; fresh pages cost more than the kernels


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
    shape, records = gather(work, values, backend, report)
    return Cloud.of([record[CRESTS] for record in records if CRESTS in record], shape)


def _at_once(work: CloudWork[_Result], values: Data, backend: str, report: Progress) -> _Gathered:
    array, is_on_device = as_array(values)
    shape, engine = checked_shape(array), backend_for(array, backend)
    with borrowing(engine, values, array):
        volume = to_backend(engine, array) if is_on_device else array.reshape(shape)
        source = Chunks([whole(shape)], [volume], is_on_device)
        return shape, _crests(engine, work, shape, whole(shape), source, report)


def _by_slabs(work: CloudWork[_Result], values: Data, backend: str, report: Progress) -> _Gathered:
    volume, engine, records = by_parts(values), select_backend(backend), list[TileRecord]()
    shape, crests = volume.shape, Pass(tuple(work.plan(volume.shape)), (CRESTS,))
    slabs = list(boxes_of(shape, max(_SLAB_VOXELS // math.prod(shape[1:]) // 8, 2) * 8, shape[1]))
    for n, slab in enumerate(slabs):
        near = read_for(crests, shape, slab)
        source = Chunks([near], [volume.read(near)], is_on_device=False)
        own = part_of(report, n / len(slabs), (n + 1) / len(slabs))
        records += _crests(engine, work, shape, slab, source, own)
    return shape, records


def _crests(
    engine: Backend,
    work: CloudWork[_Result],
    shape: Shape,
    box: Box,
    source: Chunks,
    report: Progress,
) -> list[TileRecord]:
    crests, store = Pass(tuple(work.plan(shape)), (CRESTS,)), {str(CRESTS): SparseList(shape)}
    return run_pass(engine, crests, shape, box, {INPUT: source}, store, {}, _TILE_BYTES, report)
