"""From a fault attribute to a cloud of weighted voxels."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Generic, TypeVar

from .._core import device
from .._core.checks import check_number, check_seed
from .._core.filters import gaussian_taps
from .._core.plan import INPUT, Context, Stage
from .._core.types import Report, Shape, Volume
from .crests import CRESTS, Cloud, crests_over
from .host_loops import HostLoops

_Result = TypeVar("_Result")
BYTES_PER_VOXEL = 150
"""For each voxel of the cloud, at the peak of the extraction."""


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
            taps = device.table(gaussian_taps(1.0, 3))
            return crests_over(attribute, taps, level=level, sign=sign)

        return [Stage("crests", compute, (INPUT,), (CRESTS,), 1, 8, cost=0.2)]

    @abstractmethod
    def finish(self, loops: HostLoops, cloud: Cloud, report: Report) -> _Result: ...

    def on_grid(self, result: _Result, grid: object) -> _Result:
        """The result, knowing the axes of the volume that it was made from."""
        return result
