"""Host work on several threads."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor

from .types import Report


def in_parallel(
    work: Callable, items: Sequence, threads: int, report: Report = lambda share: None
) -> list:
    results = []
    pool = ThreadPoolExecutor(threads)
    try:
        for result in (pool.map if min(threads, len(items)) > 1 else map)(work, items):
            results.append(result)
            report(len(results) / len(items))
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def one_ahead(work: Callable, items: Sequence) -> Iterator:
    """Makes the next result while the caller uses one."""
    with ThreadPoolExecutor(1) as worker:
        pending = [worker.submit(work, item) for item in items[:1]]
        for n in range(len(items)):
            pending[0].result()
            pending += [worker.submit(work, item) for item in items[n + 1 : n + 2]]
            yield pending.pop(0).result()
