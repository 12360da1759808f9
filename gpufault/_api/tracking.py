"""Tracks a fault from an interpreter's picks."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .._ants import rim
from .._backends import NAMES, select_backend
from .._core.boxes import Readable
from .._core.checks import bytes_of, check_choice
from .._core.errors import InputError, warn_of
from .._core.types import Report
from .._runs.on_demand import OnDemand
from .._runs.progress import Progress, check_progress, part_of
from .._surfaces.editing import warn_if_missed
from .._surfaces.surface import Surface
from .._surfaces.tracking import Start, grown
from .detection import detect
from .execute import Data, by_parts
from .labelled import check_are_surfaces, geometry_of, surfaces_on
from .lazy import LazyArray
from .refiner import FaultRefiner
from .survey import samples_of

_TILE = 128  # traces; the ridge is computed a tile at a time, with a margin of about 50
_TOUCHING = 3.0  # voxels; a sheet's cells are no further apart than twice this


def track_fault(
    amplitude: Data,
    sticks: Sequence[ArrayLike] | Surface,
    name: str = "",
    *,
    ends_on: Sequence[Surface] = (),
    ants: bool = False,
    scale: float | tuple[float, float] = 1.0,
    model: FaultRefiner | None = None,
    backend: str = "auto",
    progress: Progress | None = None,
    memory: int | str | None = None,
) -> Surface:
    """The whole fault, as one smooth sheet, from one or more sticks on it.

    The sheet passes through the picks, follows the evidence of `detect`, and stops where that does.
    Only the surroundings of the fault are read and computed, so a lazy survey may be of any size.

    Parameters
    ----------
    sticks : each is (n, 3) in voxels, or (n, 2) on a section, and runs down the fault. A `Surface`
        in their place is extended.
    name : the fault's. By default, that of the surface that is extended.
    ends_on : other faults, which this one must not cross.
    ants : where the sheet stops, send ants out from its rim, and go on along their trails. In a
        volume this finds more of a faint fault, and runs further beyond its tips.
    scale : as in `detect`.
    model : a `FaultRefiner`, in the place of the shipped networks.
    memory : bytes, or a size such as 2GB, for the evidence and the work on it. Evidence that does
        not fit goes into the system's temporary folder.

    Warns
    -----
    DataWarning : if the seismic shows no fault at the picks, if no one sheet passes through them,
        or if most of them lie on a fault of `ends_on`.

    Examples
    --------
    >>> made = gpufault.synthetic.make_volume((48, 48, 64), faults=1)
    >>> stick = [[made.labels[:, 24, k].argmax(), 24, k] for k in (22, 32, 42)]
    >>> gpufault.track_fault(made.amplitude, [stick], name="Main").area > 1500
    True
    """
    check_choice("backend", backend, NAMES)
    check_progress(progress)
    check_are_surfaces(ends_on)
    if geometry := geometry_of(amplitude):
        ends_on = surfaces_on(ends_on, geometry, "the amplitudes")
        if isinstance(sticks, Surface):
            (sticks,) = surfaces_on([sticks], geometry, "the amplitudes")
    lazy = samples_of(amplitude)
    inherited = lazy._memory if isinstance(lazy, LazyArray) else None
    limit = inherited if memory is None else bytes_of(memory)
    tracker = Tracker(by_parts(amplitude), backend, limit, ants=ants, scale=scale, model=model)
    report = partial(part_of(progress, 0, 1), "tracking")
    return replace(tracker.track(sticks, name, ends_on, report), _grid=geometry)


class Tracker:
    """Keeps the evidence that it has computed, for the next fault."""

    def __init__(
        self,
        amplitude: Readable,
        backend: str,
        memory: int | None,
        ants: bool = False,
        scale: float | tuple[float, float] = 1.0,
        model: object = None,
        scratch: Path | None = None,
    ) -> None:
        if model is not None and not isinstance(model, FaultRefiner):
            raise InputError("the model for tracking must be a FaultRefiner")
        self._shape, self._backend, self._has_ants = amplitude.shape, backend, ants
        plan = detect(scale=scale, model=model).ridge
        self.ridge = OnDemand(plan, amplitude, backend, memory, None, _TILE, scratch)

    def track(
        self,
        given: Sequence[ArrayLike] | Surface,
        name: str,
        ends_on: Sequence[Surface],
        report: Report,
    ) -> Surface:
        share = 0.0

        def note(done: float) -> None:
            nonlocal share
            report(share := done)

        report(share)
        self.ridge.progress = lambda *_: report(share)  # so that the caller can stop it there too
        scout = self._trails_from if self._has_ants else None
        name = name or (given.name if isinstance(given, Surface) else "")
        start, called = Start.of(given, self._shape), name or "the fault"
        if np.isnan(self._ridge_at(start.points)).all():
            raise InputError(f"the picks of {called} lie outside the data, of shape {self._shape}")
        is_barred = _barrier_of(ends_on)
        if is_barred(start.points).mean() > 0.5:
            warn_of(f"{called} cannot grow, as its picks lie on a fault that it is to end on")
        sheet = grown(start, self._ridge_at, self._shape, is_barred, note, scout)
        if not sheet.is_borne_out:
            warn_of(f"the seismic shows little sign of {called} at its picks")
        surface = replace(sheet.surface, name=str(name))
        if not start.has_rim:
            warn_if_missed(surface, start.picks[:, -surface.vertices.shape[1] :])
        report(1.0)
        return surface

    def _ridge_at(self, points: np.ndarray) -> np.ndarray:
        from scipy.ndimage import map_coordinates

        last, values = np.subtract(self._shape, 1), np.full(len(points), np.nan, np.float32)
        inside = np.flatnonzero((abs(points - last / 2) <= last / 2 + 0.5).all(1))
        points = points[inside].clip(0, last)
        for which in self._by_tiles(points):
            low, high = points[which].min(0).astype(int), np.ceil(points[which].max(0)).astype(int)
            block = self.ridge.read(0, tuple(map(slice, low.tolist(), (high + 1).tolist())))
            at = (points[which] - low).T
            values[inside[which]] = map_coordinates(block, at, order=1, mode="nearest")
        return values

    def _trails_from(self, births: np.ndarray) -> np.ndarray:
        trails, engine = [np.empty((0, 3))], select_backend(self._backend)
        for which in self._by_tiles(births[:, 0]):
            own = births[which]
            low = np.clip(own[:, 0].min(0) - rim.REACH, 0, None).astype(int)
            high = np.clip(own[:, 0].max(0) + rim.REACH, None, self._shape).astype(int)
            own[:, 0] -= low
            block = self.ridge.read(0, tuple(map(slice, low.tolist(), high.tolist())))
            with engine.active():
                trails.append(low + rim.trails_from_rim(engine.upload(block), own))
        return np.concatenate(trails)

    def _by_tiles(self, points: np.ndarray) -> Iterator[np.ndarray]:
        tiles = points[:, :2].astype(int) // _TILE @ [self._shape[1], 1]
        return (np.flatnonzero(tiles == tile) for tile in np.unique(tiles))


def _barrier_of(surfaces: Sequence[Surface]) -> Callable[[np.ndarray], np.ndarray]:
    from scipy.spatial import KDTree

    voxels = [np.pad(s.voxels, ((0, 0), (3 - s.voxels.shape[1], 0))) for s in surfaces]
    tree = KDTree(np.concatenate([np.empty((0, 3)), *voxels]))
    return lambda points: np.isfinite(tree.query(points, distance_upper_bound=_TOUCHING)[0])
