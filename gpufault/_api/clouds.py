"""Gathers the fault voxels of whatever array the caller has, and makes something of them."""

from functools import partial
from typing import TypeVar

from .._backends import NAMES
from .._core.boxes import whole
from .._core.checks import check_choice
from .._core.plan import INPUT
from .._formats.stores.labelled import in_our_order
from .._runs.any_box import run_pass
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
    checked_shape,
    is_xarray,
    to_backend,
)

_Result = TypeVar("_Result")
_CREST_SHARE = 0.1  # of the time to extract surfaces
_TILE_BYTES = 10**8  # tiles use one block again and again; fresh pages cost more than the kernels


def execute_on_cloud(
    work: CloudWork[_Result], faults: Data, backend: str, progress: Progress | None
) -> _Result:
    check_choice("backend", backend, NAMES)
    check_progress(progress)
    values = in_our_order(faults).data if is_xarray(faults) else faults
    array, is_on_device = as_array(values)
    shape, engine = checked_shape(array), backend_for(array, backend)
    crests, store = Pass(tuple(work.plan(shape)), (CRESTS,)), {str(CRESTS): SparseList(shape)}
    with borrowing(engine, values, array):
        volume = to_backend(engine, array) if is_on_device else array.reshape(shape)
        source = {INPUT: Chunks([whole(shape)], [volume], is_on_device)}
        report = part_of(progress, 0, _CREST_SHARE)
        records = run_pass(
            engine, crests, shape, whole(shape), source, store, {}, _TILE_BYTES, report
        )
    cloud = Cloud.of([record[CRESTS] for record in records if CRESTS in record], shape)
    return work.finish(
        select_loops(backend), cloud, partial(part_of(progress, _CREST_SHARE, 1), "meshing")
    )
