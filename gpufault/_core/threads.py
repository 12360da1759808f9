"""Host work on several threads."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

from .types import Report

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_NAME = "gpufault"


@contextmanager
def own_threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """On leaving, work that has begun is waited for, and the rest is dropped."""
    pool = ThreadPoolExecutor(count, _NAME)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def is_own_thread() -> bool:
    return threading.current_thread().name.startswith(_NAME)


def in_parallel(
    work: Callable[[_Item], _Result],
    items: Sequence[_Item],
    threads: int,
    report: Report = lambda share: None,
) -> list[_Result]:
    results = []
    with own_threads(threads) as pool:
        for result in pool.map(work, items) if min(threads, len(items)) > 1 else map(work, items):
            results.append(result)
            report(len(results) / len(items))
    return results


def on_own_thread(work: Callable[[], _Result]) -> _Result:
    """For work on a GPU other than the calling thread's, which thus stays untouched."""
    with own_threads(1) as thread:
        return thread.submit(work).result()
