"""Gathers the fault voxels of whatever array the caller has, and makes something of them."""

from functools import partial
from typing import TypeVar

from .._backends import NAMES, host_backend
from .._core.boxes import InMemory, batches, boxes_of, within
from .._core.checks import check_choice
from .._core.plan import Plan
from .._formats.stores.labelled import in_our_order
from .._runs.pipeline import run_whole
from .._runs.progress import Progress, check_progress, part_of
from .._runs.tiling import Tiling
from .._surfaces.crests import CRESTS, Cloud, crests_in
from .._surfaces.host_loops import select_loops
from .._surfaces.sampling import CloudWork
from .execute import (
    Data,
    as_array,
    backend_for,
    borrowing_for,
    checked_shape,
    execute,
    is_dask,
    is_xarray,
    on_host,
    to_backend,
)

_Result = TypeVar("_Result")
_CREST_SHARE = 0.1  # of the time to extract surfaces
# Slabs use one small block of memory again and again; fresh pages cost more than the kernels do.
_SLAB_VOXELS, _SLAB_HALOS = 2**22, 6  # the least of each


def execute_on_cloud(
    work: CloudWork[_Result], faults: Data, backend: str, progress: Progress | None
) -> _Result:
    check_choice("backend", backend, NAMES)
    check_progress(progress)
    values = in_our_order(faults).data if is_xarray(faults) else faults
    gather = _lazy_cloud if is_dask(values) else _cloud_by_slabs
    cloud = gather(work.plan, values, backend, part_of(progress, 0, _CREST_SHARE))
    report = partial(part_of(progress, _CREST_SHARE, 1), "meshing")
    return work.finish(select_loops(backend), cloud, report)


def _lazy_cloud(plan: Plan, faults: Data, name: str, progress: Progress) -> Cloud:
    crests = InMemory(on_host(execute(plan, faults, name, progress).compute()))
    with host_backend().active():
        parts = [crests_in(box, crests.read(box), crests.shape) for box in batches(crests.shape)]
    return Cloud.of(parts, crests.shape)


def _cloud_by_slabs(plan: Plan, faults: Data, name: str, progress: Progress) -> Cloud:
    array, _ = as_array(faults)
    ni, nj, nk = shape = checked_shape(array)
    (stage,), backend, parts = plan(shape), backend_for(array, name), []
    thickness = max(_SLAB_VOXELS // (nj * nk), _SLAB_HALOS * stage.halo)
    largest = min(thickness + 2 * stage.halo, ni), nj, nk
    with borrowing_for([stage], largest, backend, faults, array):
        for box in boxes_of(shape, thickness, nj):
            progress(stage.name, box[0].start / ni)
            outer = Tiling(shape, box).widened(box, stage.halo)
            slab = array[outer[0]] if ni > 1 else array
            (crests,) = run_whole([stage], to_backend(backend, slab), [CRESTS])
            parts.append(crests_in(box, crests[within(box, outer)[0]], shape))
            del crests
    return Cloud.of(parts, shape)
