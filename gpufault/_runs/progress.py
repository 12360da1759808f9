"""Turns the progress of each stage into that of the whole run."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from .._core.plan import Stage

Progress: TypeAlias = Callable[[str, float], object]
"""Called with what is being done, and the share of the whole that is done. It may raise to stop."""


class Reporter:
    def __init__(self, stages: Sequence[Stage], progress: Progress | None) -> None:
        self._stages, self._progress, self._done = stages, progress, 0.0

    def stage(self, number: int) -> Callable[[float], None]:
        """A function to call with the share of this stage that is done."""
        costs = [stage.cost for stage in self._stages]

        def report(share: float) -> None:
            done = sum([*costs[:number], share * costs[number]]) / sum(costs)
            self._done = max(self._done, done)
            if self._progress is not None:
                self._progress(self._stages[number].name, self._done)

        return report
