"""From a fault attribute to a cloud of weighted voxels, and random signals from that cloud."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

from .._conditioning.missing import mark_missing
from .._core.boxes import Readable, batches, origin_of
from .._core.checks import check_number, check_seed
from .._core.plan import INPUT, Context, Stage
from .._core.pointwise import positive_part
from .._core.types import Report, Shape, Volume
from .._ridges.thinning import crests_of
from .learners import Learner, select_learner

_Result = TypeVar("_Result")
_BYTES_PER_VOXEL = 150  # at the peak of the extraction


@dataclass(frozen=True)
class Cloud:
    voxels: np.ndarray
    """(n, 3) indices."""
    excess: np.ndarray
    """By how much each passes the threshold."""

    @property
    def weights(self) -> np.ndarray:
        """Rising with the attribute, from a floor that keeps faint faults in the sample."""
        return self.excess.astype(np.float64) + self.excess.mean(dtype=np.float64)


def gather_cloud(crests: Readable) -> Cloud:
    voxels, excess = [], []
    for box in batches(crests.shape):
        values = crests.read(box)
        found = np.flatnonzero(values > 0)
        where = np.transpose(np.unravel_index(found, values.shape)) + origin_of(box)
        voxels.append(where.astype(np.int32))
        excess.append(values.ravel()[found])
    return Cloud(np.concatenate(voxels), np.concatenate(excess))


def draw(weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Indices in proportion to the weights: evenly spaced draws, shuffled."""
    total = np.cumsum(weights)
    marks = (np.arange(count) + random.random()) * (total[-1] / count)
    return random.permutation(np.minimum(np.searchsorted(total, marks), len(weights) - 1))


@dataclass(frozen=True, kw_only=True)
class CloudWork(ABC, Generic[_Result]):
    """A plan that finds the fault voxels, and what is then made of them."""

    threshold: float = 0.5
    low_is_fault: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        check_number("threshold", self.threshold, -1e29, 1e29)
        check_seed(self.seed)

    def plan(self, shape: Shape) -> list[Stage]:
        """The excess over the threshold on the crests of the attribute, and 0 elsewhere."""
        sign = -1.0 if self.low_is_fault else 1.0
        # The threshold itself counts as a fault.
        level = self.threshold - sign * max(abs(self.threshold) * 2e-7, 1e-30)

        def compute(context: Context, attribute: Volume) -> Volume:
            excess = positive_part(mark_missing(attribute, mutes=False, mean=level, deviation=sign))
            return crests_of(excess)

        return [Stage("crests", compute, (INPUT,), ("crests",), 5, 8, cost=0.2)]

    @abstractmethod
    def finish(self, learner: Learner, cloud: Cloud, shape: Shape, report: Report) -> _Result: ...

    def on_crests(
        self,
        crests: Readable,
        backend: str,
        report: Report,
        check: Callable[[int], None] | None = None,
    ) -> _Result:
        """`check` may refuse the bytes that the work will take."""
        if check:
            counts = (np.count_nonzero(crests.read(box) > 0) for box in batches(crests.shape))
            check(_BYTES_PER_VOXEL * int(sum(counts)))
        cloud = gather_cloud(crests)
        return self.finish(select_learner(backend), cloud, crests.shape, report)
