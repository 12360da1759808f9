"""The voxels on the crests of a fault attribute, gathered where the volume lies."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._conditioning.missing import is_usable
from .._core import device
from .._core.boxes import Box, origin_of, shape_of
from .._core.kernel import kernel
from .._core.plan import Sparse
from .._core.types import Floats, Integers, Shape, Volume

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
            places, voxels[:, axis] = np.divmod(places, shape[axis])
        return cls(voxels, excess[order], shape)

    @property
    def weights(self) -> np.ndarray:
        """Rising with the attribute, from a floor that keeps faint faults in the sample."""
        return self.excess.astype(np.float64) + self.excess.mean(dtype=np.float64)


@kernel
def excess_over(attribute: Volume, *, level: float, sign: float) -> Volume:
    return np.where(is_usable(attribute), np.fmax((attribute - level) * sign, 0), 0)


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


def crests_within(entries: np.ndarray, shape: Shape, part: Box) -> np.ndarray:
    """Those that lie in a part of the volume, as that part's own."""
    voxels = np.transpose(np.unravel_index(entries["place"], shape)) - origin_of(part)
    is_inside = ((voxels >= 0) & (voxels < shape_of(part))).all(1)
    kept = entries[is_inside]
    kept["place"] = np.ravel_multi_index(voxels[is_inside].T, shape_of(part))
    return kept
