"""Sums over the live samples of a survey."""

import math
from dataclasses import astuple, dataclass

_LEAST_NULLS = 1e-3  # of the samples

_CLIPS = 0.9, 1.1  # deviations; data that is clipped nearly to its sign has long runs there


@dataclass(frozen=True)
class Statistics:
    """Sums over live samples. Those of tiles add up to those of the survey."""

    count: float = 0.0
    total: float = 0.0
    squares: float = 0.0
    missing: float = 0.0
    nulls: float = 0.0
    """About how many samples lie in runs of one value other than zero."""
    null_total: float = 0.0
    unseen: float = 0.0
    """How many samples were not looked at, if these sums are of some traces only."""

    def __add__(self, other: "Statistics") -> "Statistics":
        return Statistics(*map(sum, zip(astuple(self), astuple(other))))

    @property
    def may_have_gaps(self) -> bool:
        return self.missing + self.unseen > 0

    @property
    def mean(self) -> float:
        return self.total / max(self.count, 1)

    @property
    def deviation(self) -> float:
        """Zero for a constant volume, whose sums differ by rounding alone."""
        variance = self.squares / max(self.count, 1) - self.mean**2
        return math.sqrt(variance) if variance > max(1e-13 * self.mean**2, 1e-72) else 0.0

    @property
    def null(self) -> float | None:
        """A value that seems to mark missing samples."""
        is_common = self.count and self.nulls > _LEAST_NULLS * (self.count + self.missing)
        value = self.null_total / self.nulls if is_common else None
        is_clip = (
            value is not None
            and _CLIPS[0] < abs(value - self.mean) / (self.deviation or 1e-30) < _CLIPS[1]
        )
        return None if is_clip else value

    @property
    def rms(self) -> float:
        return math.sqrt(self.squares / max(self.count, 1))
