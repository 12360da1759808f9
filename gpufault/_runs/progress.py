"""How far a run has come."""

from collections.abc import Callable
from typing import TypeAlias

from .._core.errors import InputError

Progress: TypeAlias = Callable[[str, float], object]
"""Called with what is being done, and the share of the whole that is done. It may raise to stop."""


def check_progress(progress: Progress | None) -> None:
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of (stage name, share done), or None")


def part_of(progress: Progress | None, start: float, end: float) -> Callable[[str, float], None]:
    """For work that takes up this stretch of the whole."""

    def report(stage: str, share: float) -> None:
        if progress is not None:
            progress(stage, start + (end - start) * share)

    return report
