"""Turns the progress of each stage into that of the whole run."""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from .._core.errors import InputError
from .._core.plan import Stage
from .._core.types import Report

Progress: TypeAlias = Callable[[str, float], object]
"""Called with what is being done, and the share of the whole that is done. It may raise to stop."""


class Reporter:
    def __init__(self, stages: Sequence[Stage], progress: Progress | None) -> None:
        self._stages, self._progress, self._done = stages, progress, 0.0

    def stage(self, number: int) -> Report:
        """A function to call with the share of this stage that is done."""
        costs = [stage.cost for stage in self._stages]

        def report(share: float) -> None:
            done = sum([*costs[:number], share * costs[number]]) / sum(costs)
            self._done = max(self._done, done)
            if self._progress is not None:
                self._progress(self._stages[number].name, self._done)

        return report


def check_progress(progress: Progress | None) -> None:
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of (stage name, share done), or None")


def part_of(progress: Progress | None, start: float, end: float) -> Callable[[str, float], None]:
    """For work that takes up this stretch of the whole."""

    def report(stage: str, share: float) -> None:
        if progress is not None:
            progress(stage, start + (end - start) * share)

    return report
