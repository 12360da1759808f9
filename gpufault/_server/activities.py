"""The slow work that is under way, which the page shows and may cancel."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from itertools import count

from .._core.errors import GpuFaultError

_WAITING_SECONDS = 0.1


class Cancelled(GpuFaultError):
    """The user has stopped this work."""


@dataclass
class Activity:
    id: int
    title: str
    stage: str = ""
    share: float = 0.0
    is_cancelled: bool = False


_CURRENT: ContextVar[Activity | None] = ContextVar("activity", default=None)


def progress(stage: str, share: float) -> None:
    """Of whichever activity the caller works for, so that a cache can serve them all."""
    if activity := _CURRENT.get():
        activity.stage, activity.share = stage, share
        if activity.is_cancelled:
            raise Cancelled(f"cancelled: {activity.title}")


@contextmanager
def waiting_for(lock: "threading.Lock | threading.RLock") -> Iterator[None]:
    while not lock.acquire(timeout=_WAITING_SECONDS):
        progress("waiting", 0.0)
    try:
        yield
    finally:
        lock.release()


class Activities:
    def __init__(self) -> None:
        self.running: dict[int, Activity] = {}
        self._numbers = count(1)

    @contextmanager
    def doing(self, title: str) -> Iterator[None]:
        activity = Activity(next(self._numbers), title)
        self.running[activity.id], token = activity, _CURRENT.set(activity)
        try:
            yield
        finally:
            _CURRENT.reset(token)
            del self.running[activity.id]

    def cancel(self, number: int | None = None) -> None:
        """One, or all."""
        for activity in list(self.running.values()):
            activity.is_cancelled |= number in (None, activity.id)
