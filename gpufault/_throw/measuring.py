"""Takes the surfaces through a survey, as many at a time as the memory holds."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .._core import device
from .._core.boxes import Readable
from .._core.checks import check_number
from .._core.types import Report, Shape
from .._surfaces.surface import Surface, cells_of, check_fits, part_of_surface
from .confidence import confidence_of
from .curtains import COLUMN_TRACES, DISTANCES, Curtain, Sizes, curtains_over, hung
from .flanks import fill_walls
from .judging import is_clear, throw_from
from .matching import match_curtains, room_for, windows
from .pieces import LONGEST_PIECE, pieces_of
from .tying import tied

_WIDENING = 2  # of the walls' distances, which then lie beyond most zones; at 3 the layers are lost
_MAJOR_THROW = 120.0  # samples
_TILE_VOXELS, _MOST_TILE_VOXELS = 2**21, 2**23
_TILE_BYTES = 12  # for each voxel: as stored, as read, and a chunk's overhang
_HELD_BYTES = 4 * (2 * DISTANCES + 2)  # for each sample of each column
_SPARE_SHARE = 0.25  # of the budget beyond the least, for larger tiles; and as much for more teams
_TEAMS_EACH = 4  # for each thread or multiprocessor, so that none idles for long


@dataclass(frozen=True, kw_only=True)
class ThrowMeasurement:
    """The throw at each vertex.

    Parameters
    ----------
    max_throw_samples : the greatest throw to look for. Unless it is lowered, a fault whose two
        sides match poorly is searched again, up to 120.
    """

    max_throw_samples: float = 48.0

    def __post_init__(self) -> None:
        check_number("max_throw_samples", self.max_throw_samples, 1, 500)

    def least_bytes(self, shape: Shape) -> int:
        """For a tile, and the largest piece that a fault can have."""
        columns = int(min(LONGEST_PIECE, math.hypot(*shape[:2])) / COLUMN_TRACES) + 2
        largest = Sizes(0, 0, 0, 0, columns, shape[2], 0, math.ceil(self._far_reach))
        tile = _TILE_BYTES * min(_TILE_VOXELS, math.prod(shape))
        return tile + 4 * room_for(largest) + _HELD_BYTES * columns * shape[2]

    def run(
        self,
        amplitude: Readable,
        surfaces: Sequence[Surface],
        budget: int,
        report: Report,
        horizons: Sequence[np.ndarray] = (),
    ) -> list[Surface]:
        """On the active backend. The budget decides how often the survey is read, and no more."""
        parts = {n: part for n, s in enumerate(surfaces) if (part := _within(s, amplitude.shape))}
        inside = {n: part for n, (part, _) in parts.items()}
        near = self.matches(amplitude, inside, False, budget, lambda share: report(share / 2))
        unclear = {n: part for n, part in inside.items() if not is_clear(near[n])}
        far = self.matches(amplitude, unclear, True, budget, lambda share: report(0.5 + share / 2))
        throws = [np.full(len(surface.vertices), np.nan, np.float32) for surface in surfaces]
        for n, (_, numbers) in parts.items():
            throws[n][numbers] = throw_from(near[n], far.get(n))
        report(1.0)
        return [
            replace(surface, throw=throw, confidence=confidence_of(surface, throw))
            for surface, throw in zip(surfaces, tied(surfaces, throws, horizons))
        ]

    def matches(
        self,
        amplitude: Readable,
        surfaces: Mapping[int, Surface],
        is_far: bool,
        budget: int,
        report: Report,
    ) -> dict[int, np.ndarray]:
        """For each vertex, the lag between the two walls, and how alike they are."""
        found = {n: np.zeros((len(s.vertices), 2), np.float32) for n, s in surfaces.items()}
        reach, widening = (self._far_reach, _WIDENING) if is_far else (self.max_throw_samples, 1)
        curtains = [
            curtain
            for pieces in pieces_of(surfaces, reach)
            for curtain in curtains_over(pieces, widening, amplitude.shape[2])
        ]
        curtains.sort(key=lambda curtain: curtain.outline[0, 0] + curtain.outline[1, 0])
        spare, done = _SPARE_SHARE * max(budget - self.least_bytes(amplitude.shape), 0), 0
        for batch in _batches(curtains, 2 * spare):

            def report_batch(share: float, first: int = done, count: int = len(batch)) -> None:
                report((first + share * count) / len(curtains))

            matches = _matches_of(batch, amplitude, is_far, spare, report_batch)
            for curtain, rows in zip(batch, matches):
                found[curtain.piece.surface][curtain.piece.vertices] = rows[curtain.piece.owns]
            done += len(batch)
        return found

    @property
    def _far_reach(self) -> float:
        is_lowered = self.max_throw_samples < ThrowMeasurement.max_throw_samples
        return max(self.max_throw_samples, 0 if is_lowered else _MAJOR_THROW)


def _within(surface: Surface, shape: Shape) -> tuple[Surface, np.ndarray] | None:
    """The part that reaches into the volume, and the numbers of its vertices."""
    is_inside = check_fits(surface, shape[shape[0] == 1 :], "the amplitudes")
    if is_inside.all():
        return surface, np.arange(len(is_inside))
    return part_of_surface(surface, is_inside[cells_of(surface.vertices, surface.triangles)].any(1))


def _batches(curtains: Sequence[Curtain], room: float) -> Iterator[list[Curtain]]:
    """Each has its largest first."""
    batch: list[Curtain] = []
    held = 0
    for curtain in curtains:
        batch.append(curtain)
        held += _HELD_BYTES * curtain.sizes.columns * curtain.sizes.depth
        if held >= room or curtain is curtains[-1]:
            yield sorted(batch, key=lambda one: -room_for(one.sizes))
            batch, held = [], 0


def _matches_of(
    batch: Sequence[Curtain], amplitude: Readable, is_far: bool, spare: float, report: Report
) -> list[np.ndarray]:
    """At each curtain's points."""
    curtains, room = hung(batch), room_for(batch[0].sizes)
    voxels = min(_TILE_VOXELS + int(spare / _TILE_BYTES), _MOST_TILE_VOXELS)
    fill_walls(curtains, batch, amplitude, voxels, lambda share: report(share / 2))
    teams = min(len(batch), _TEAMS_EACH * device.active().teams, 1 + int(spare / (4 * room)))
    throws, scratch = device.empty((curtains.point_count, 2)), device.empty((teams * room,))
    match_curtains(curtains, windows(), throws, scratch, teams=teams, room=room, is_far=is_far)
    return np.split(
        device.download(throws), np.cumsum([len(c.points) for c in batch[:-1]], dtype=int)
    )
