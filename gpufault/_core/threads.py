"""Host work on several threads."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from functools import partial
from typing import ParamSpec, TypeVar

from .errors import OutOfMemoryError
from .types import Report

_Arguments = ParamSpec("_Arguments")
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_NAME = "gpufault"


class _Pool(ThreadPoolExecutor):
    def submit(
        self,
        work: Callable[_Arguments, _Result],
        /,
        *args: _Arguments.args,
        **kwargs: _Arguments.kwargs,
    ) -> Future[_Result]:
        """The work has the caller's settings, such as where its warnings are collected."""
        try:
            return super().submit(copy_context().run, partial(work, *args, **kwargs))
        except RuntimeError as error:
            raise OutOfMemoryError(
                f"the system starts no more threads ({error}); raise its limit, or free memory"
            ) from None


@contextmanager
def own_threads(count: int) -> Iterator[ThreadPoolExecutor]:
    """On leaving, work that has begun is waited for, and the rest is dropped."""
    pool = _Pool(count, _NAME)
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
