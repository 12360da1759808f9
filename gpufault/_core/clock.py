"""Where a job's time goes."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from threading import Lock

_BESIDE = dict.fromkeys(("reading", "writing", "flushing"), "  beside the rest")


class Clock:
    """Seconds by activity, from any thread. Activities on different threads overlap."""

    def __init__(self) -> None:
        self.start, self._lock = time.perf_counter(), Lock()
        self.seconds: dict[str, float] = {}

    @contextmanager
    def timing(self, activity: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.add({activity: time.perf_counter() - start})

    def add(self, seconds: Mapping[str, float]) -> None:
        with self._lock:
            for activity, more in seconds.items():
                self.seconds[activity] = self.seconds.get(activity, 0.0) + more

    @property
    def total(self) -> float:
        return time.perf_counter() - self.start


def time_table(seconds: Mapping[str, float]) -> list[str]:
    """Reading, writing and flushing go on beside the rest, and workers' times add up."""
    return [
        f"  {activity:<22}{spent:9.2f} s{spent / seconds['total']:6.0%}{_BESIDE.get(activity, '')}"
        for activity, spent in seconds.items()
        if activity != "total"
    ]
