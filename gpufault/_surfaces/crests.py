"""The voxels on the crests of a fault attribute, gathered where the volume lies."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from .._conditioning.missing import is_usable
from .._core import device
from .._core.boxes import Box, origin_of, shape_of
from .._core.kernel import kernel
from .._core.plan import Sparse
from .._core.types import Floats, Integers, Shape, Volume
from .._core.voxel import near
from .._ridges.thinning import Guide, crests_of

CRESTS = Sparse("crests")
_ENTRY = np.dtype([("place", "i8"), ("excess", "f4")])


@dataclass(frozen=True)
class Cloud:
    voxels: np.ndarray
    """(n, 3) indices, in C order."""
    excess: np.ndarray
    """By how much each passes the threshold."""
    shape: Shape

    @classmethod
    def of(cls, parts: Sequence[np.ndarray], shape: Shape) -> "Cloud":
        """From what `crests_in` gave for boxes that cover the volume."""
        places, excess = (
            np.concatenate([np.empty(0, _ENTRY[name]), *(part[name] for part in parts)])
            for name in ("place", "excess")
        )
        order = np.argsort(places, kind="stable")
        places, voxels = places[order], np.empty((len(order), 3), np.int32)
        for axis in (2, 1, 0):
            before = places // shape[axis]  # far quicker than `divmod`
            places, voxels[:, axis] = before, places - before * shape[axis]
        return cls(voxels, excess[order], shape)

    @cached_property
    def places(self) -> np.ndarray:
        """The voxels as float32, for the searches."""
        return self.voxels.astype(np.float32)

    @property
    def weights(self) -> np.ndarray:
        """Rising with the attribute, from a floor that keeps faint faults in the sample."""
        return self.excess.astype(np.float64) + self.excess.mean(dtype=np.float64)


@kernel
def crests_over(attribute: Volume, taps: Floats, *, level: float, sign: float) -> Volume:
    excess = np.where(is_usable(attribute), np.fmax((attribute - level) * sign, 0), 0)

    def guide_along(axis: Integers) -> Guide:
        across = excess
        for step in np.eye(3, dtype=int)[axis == 0][::-1]:
            across = near(across, *-step) + near(across, *step) + 2 * across
        line = {
            d: reduce(np.add, (w * near(across, *t * axis) for t, w in enumerate(taps, d - 3)))
            for d in range(-2, 3)
        }
        return line.__getitem__

    return crests_of(excess, 1, guide_along)


@kernel
def count_crests(crests: Volume, counts: Integers) -> None:
    counts[...] = (crests > 0).sum(2)


@kernel
def list_crests(
    crests: Volume, starts: Integers, samples: Integers, excess: Floats, *, count: int
) -> None:
    samples[:], excess[:] = np.nonzero(crests > 0)[2], crests[crests > 0]


def crests_in(box: Box, crests: Volume, shape: Shape) -> np.ndarray:
    """On the host, for whole traces on the active backend that fill this box of a volume."""
    count_crests(crests, on_device := device.empty(crests.shape[:2], np.int32))
    counts = device.download(on_device).ravel()
    starts = np.append(0, np.cumsum(counts, dtype=np.int64))
    entries = np.empty(count := int(starts[-1]), _ENTRY)
    if count:
        samples, excess = device.empty((count,), np.int32), device.empty((count,))
        list_crests(crests, device.upload(starts), samples, excess, count=count)
        i, j = (np.arange(part.start, part.stop) for part in box[:2])
        traces = np.add.outer(i * shape[1], j).ravel()
        entries["place"] = np.repeat(traces * shape[2], counts) + device.download(samples)
        entries["excess"] = device.download(excess)
    return entries


def is_within(entries: np.ndarray, shape: Shape, part: Box) -> np.ndarray:
    is_inside, places = np.ones(len(entries), bool), entries["place"]
    for axis, own in enumerate(part):
        if own.stop - own.start < shape[axis]:
            along = places // math.prod(shape[axis + 1 :]) % shape[axis]
            is_inside &= (along >= own.start) & (along < own.stop)
    return is_inside


def crests_within(entries: np.ndarray, shape: Shape, part: Box) -> np.ndarray:
    """Those that lie in a part of the volume, as that part's own."""
    kept = entries[is_within(entries, shape, part)]
    voxels = np.transpose(np.unravel_index(kept["place"], shape)) - origin_of(part)
    kept["place"] = np.ravel_multi_index(voxels.T, shape_of(part))
    return kept
