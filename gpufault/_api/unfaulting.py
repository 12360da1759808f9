"""Undoing the faults of a volume."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from .._core.boxes import Readable
from .._core.errors import warn_of
from .._core.plan import Stage
from .._core.types import Report
from .._formats.history import History
from .._runs.executors import Devices
from .._runs.memory import check_budget, memory_budget
from .._runs.progress import Progress, check_progress, part_of
from .._surfaces.surface import Surface, check_fits
from .._throw.measuring import ThrowMeasurement
from .._unfaulting.shifts import COARSEST, Shifts, factor_for, shifts_for, solving_bytes
from .._unfaulting.slips import Slips, slips_of
from .._unfaulting.warping import warping_stage
from .execute import Data, by_parts, execute
from .labelled import check_are_surfaces, geometry_of, surfaces_on
from .public import gives_a_volume
from .surfaces import on_first_device

_THROW_SHARE, _SOLVING_SHARE = 0.15, 0.6  # of the time
_SAME_FAULT, _MOST_OF_IT = 2.0, 0.8  # voxels from another; the share of a fault that lies so near


@gives_a_volume
def unfault(
    amplitude: Data,
    surfaces: Sequence[Surface],
    *,
    backend: str = "auto",
    progress: Progress | None = None,
    memory: int | str | None = None,
) -> object:
    """The volume or section with the surfaces' throw undone, so that the layers join across them.

    Both walls slide along each fault's dip, and the rock between faults bends as little as it can
    (after Wu, Luo and Hale 2016). Where the layers do not join, a fault or its throw is wrong.

    Parameters
    ----------
    surfaces : with their throw. That of any without one is measured first.

    Returns
    -------
    float32, where the input lived. Samples that would come from above or below the data are 0,
    and at its sides the outermost trace is repeated.

    References
    ----------
    Wu, Luo and Hale, 2016. Moving faults while unfaulting 3D seismic images. Geophysics 81(2).

    Examples
    --------
    >>> survey = gpufault.read("amplitude.sgy")
    >>> surfaces = gpufault.read_surfaces("faults.txt", like=survey)
    >>> gpufault.write("unfaulted.sgy", gpufault.unfault(survey.data, surfaces), like=survey)
    """
    check_are_surfaces(surfaces)
    check_progress(progress)
    if geometry := geometry_of(amplitude):
        surfaces = surfaces_on(surfaces, geometry, "the amplitudes")
    report = partial(part_of(progress, 0, _THROW_SHARE + _SOLVING_SHARE), "solving")
    stage, digest = unfaulting_stage(by_parts(amplitude), surfaces, backend, None, None, report)
    rest = progress and part_of(progress, _THROW_SHARE + _SOLVING_SHARE, 1)
    history = History(method="unfault", options={"surfaces": digest})
    return execute(lambda shape: [stage], amplitude, backend, rest, memory, lambda: history)


def unfaulting_stage(
    amplitude: Readable,
    surfaces: Sequence[Surface],
    backend: str,
    devices: Devices,
    memory: tuple[int | None, int] | None,
    report: Report,
) -> tuple[Stage, str]:
    """Solves for the shifts, and gives a digest of their grid and faults too.

    `memory` has the user's limit, and the budget that it leaves.
    """
    limit, budget = memory or (None, memory_budget(None))
    shape, work = amplitude.shape, ThrowMeasurement()
    for surface in surfaces:
        check_fits(surface, shape[shape[0] == 1 :], "the amplitudes")
    surfaces = _each_once(surfaces)
    known = [surface for surface in surfaces if surface.throw is not None]
    others = [surface for surface in surfaces if surface.throw is None]
    least = max(solving_bytes(shape, COARSEST), work.least_bytes(shape) * bool(others))
    check_budget("unfaulting", least, budget, limit)
    split = _THROW_SHARE / (_THROW_SHARE + _SOLVING_SHARE)

    def solve(room: int) -> Shifts:
        measured = known + work.run(amplitude, others, room, lambda share: report(split * share))
        if blind := sum(not np.isfinite(s.throw).any() for s in measured if s.throw is not None):
            warn_of(f"{blind} of {len(measured)} faults have no known throw, and stay as they are")
        none = Slips(np.empty((0, 3)), np.empty((0, 3), int), *np.empty((2, 0, 3)))
        slips, factor = slips_of(measured, shape) if measured else none, factor_for(shape, room)
        return shifts_for(slips, shape, factor, lambda share: report(split + (1 - split) * share))

    shifts = on_first_device(backend, devices, budget, solve)
    digest = hashlib.sha256(str(shifts.factor).encode())
    for surface in surfaces:
        digest.update(surface.vertices.tobytes())
        digest.update(b"" if surface.throw is None else surface.throw.tobytes())
    stage = warping_stage(shifts)
    return replace(stage, slice_bytes=shifts.values.nbytes), digest.hexdigest()[:16]


def _each_once(surfaces: Sequence[Surface]) -> list[Surface]:
    """Without those that lie on a larger one, as a fault does that two files have."""
    from scipy.spatial import KDTree

    if len(surfaces) < 2:
        return list(surfaces)
    order = sorted(range(len(surfaces)), key=lambda n: -len(surfaces[n].voxels))
    owners = np.repeat(order, [len(surfaces[n].voxels) for n in order])
    tree, is_kept = (
        KDTree(np.concatenate([surfaces[n].voxels for n in order])),
        np.zeros(len(order), bool),
    )
    for n in order:
        probes = surfaces[n].vertices[:: len(surfaces[n].vertices) // 50 + 1]
        near = [owners[found] for found in tree.query_ball_point(probes, _SAME_FAULT)]
        is_kept[n] = np.mean([is_kept[some].any() for some in near]) < _MOST_OF_IT
    if twice := len(surfaces) - is_kept.sum():
        warn_of(f"{twice} of the {len(surfaces)} faults lie on another, and were undone only once")
    return list(compress(surfaces, is_kept))
