"""Reads a distant file by ranges: merged, several at once, ahead of a scan, and only once."""

import io
import shutil
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Protocol, TypeAlias

import numpy as np

from ..._core.threads import own_threads

Span: TypeAlias = tuple[int, int]
_PAGE = 2**15  # bytes; a shorter read is a probe, and is fetched as it is
_WIDEST_GAP = 2**14  # bytes; they come sooner than the answer to another request
_SMALL_FILE = 2**22  # bytes; all of it comes sooner than the probes for its layout would
_REQUEST_PAGES, _CONNECTIONS = 64, 8
_LEAST_SCAN, _MOST_AHEAD, _MOST_AT_ONCE = 2**23, 2**25, 2**30  # bytes
_DISK_SHARE, _LEAST_KEPT, _MOST_KEPT = 0.25, 2**27, 2**33  # of the free space; bytes


class Ranges(Protocol):
    size: int

    def read(self, spans: Sequence[Span]) -> Iterable[bytes | memoryview]:
        """They ascend, and lie in the file."""


class CachedRanges:
    """Keeps what it fetched in a nameless file in `folder`, until the oldest must make room."""

    def __init__(self, fetch: Callable[[int, int], bytes], size: int, folder: Path) -> None:
        self.size, self._fetch, self._lock = size, fetch, threading.Lock()
        room = _DISK_SHARE * shutil.disk_usage(folder).free
        self._capacity = int(min(max(room, _LEAST_KEPT), _MOST_KEPT)) // _PAGE
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        self._slots: dict[int, int] = {}
        self._coming: dict[int, Future[None]] = {}
        self._scan: Span = (0, 0)
        self._ahead = ThreadPoolExecutor(_CONNECTIONS // 2, "gpufault")
        weakref.finalize(self, self._file.close)

    def read(self, spans: Sequence[Span]) -> Iterable[memoryview]:
        runs = _merged(spans)
        with own_threads(_CONNECTIONS) as pool:
            if self.size <= _SMALL_FILE:
                self._request(pool, _pages((0, self.size)))
            probes = {
                run: pool.submit(self._fetch, *run)
                for run in runs
                if run[1] - run[0] < _PAGE and not all(map(self._has, _pages(run)))
            }
            self._request(pool, [n for run in runs if run not in probes for n in _pages(run)])
            self._run_ahead(runs)
            for run, own in runs.items():
                data = memoryview(probes[run].result() if run in probes else self._joined(run))
                yield from (data[start - run[0] : stop - run[0]] for start, stop in own)

    def expect_all(self) -> None:
        """A few large requests bring a small file sooner than thousands of probes would."""
        if self.size <= min(_MOST_AT_ONCE, self._capacity * _PAGE):
            self._request(self._ahead, _pages((0, self.size)))

    def close(self) -> None:
        """Drops the requests that have not begun."""
        self._ahead.shutdown(wait=False, cancel_futures=True)

    def _has(self, page: int) -> bool:
        return page in self._coming or page in self._slots

    def _run_ahead(self, runs: Iterable[Span]) -> None:
        for start, stop in runs:
            self._scan = (self._scan[0] if start == self._scan[1] else start), stop
        first, end = self._scan
        if end - first >= _LEAST_SCAN and first < start:
            length = min((end - first) // 2, _MOST_AHEAD)
            self._request(self._ahead, _pages((end, min(end + length, self.size))))

    def _request(self, pool: ThreadPoolExecutor, pages: Iterable[int]) -> None:
        with self._lock:
            self._coming = {n: one for n, one in self._coming.items() if not one.done()}
            new = sorted({n for n in pages if n not in self._slots and n not in self._coming})
            together = groupby(enumerate(new), lambda x: (x[1] - x[0], x[1] // _REQUEST_PAGES))
            for group in ([n for _, n in group] for _, group in together):
                self._coming |= dict.fromkeys(group, pool.submit(self._download, group))

    def _download(self, pages: list[int]) -> None:
        data = memoryview(self._fetch(pages[0] * _PAGE, min((pages[-1] + 1) * _PAGE, self.size)))
        with self._lock:
            for n, page in enumerate(pages):
                if page not in self._slots:
                    is_full = len(self._slots) == self._capacity
                    slot = self._slots.pop(next(iter(self._slots))) if is_full else len(self._slots)
                    self._file.seek(slot * _PAGE)
                    self._file.write(data[n * _PAGE : (n + 1) * _PAGE])
                    self._slots[page] = slot

    def _joined(self, run: Span) -> bytes:
        start = run[0] % _PAGE
        return b"".join(map(self._page, _pages(run)))[start : start + run[1] - run[0]]

    def _page(self, page: int) -> bytes:
        with suppress(KeyError, CancelledError):
            self._coming[page].result()
        while True:
            with self._lock:
                if page in self._slots:
                    self._file.seek(self._slots[page] * _PAGE)
                    return self._file.read(_PAGE)
            self._download([page])  # it has had to make room, or its request has failed


def _pages(span: Span) -> range:
    return range(span[0] // _PAGE, -(-span[1] // _PAGE))


def _merged(spans: Sequence[Span]) -> dict[Span, list[Span]]:
    groups: list[list[Span]] = []
    for span in spans:
        if groups and span[0] - groups[-1][-1][1] <= _WIDEST_GAP:
            groups[-1].append(span)
        else:
            groups.append([span])
    return {(group[0][0], group[-1][1]): group for group in groups}


class RangedFile(io.RawIOBase):
    """For readers that expect an open file."""

    def __init__(self, ranges: Ranges) -> None:
        self._ranges, self._position = ranges, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = 0) -> int:
        self._position = max(offset + (0, self._position, self._ranges.size)[whence], 0)
        return self._position

    def readall(self) -> bytes:
        return self.read(max(self._ranges.size - self._position, 0)) or b""

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        flat = np.frombuffer(buffer, np.uint8)
        count = max(min(len(flat), self._ranges.size - self._position), 0)
        if count:
            self.read_rows(np.array([self._position]), flat[None, :count])
        self._position += count
        return count

    def read_rows(self, starts: np.ndarray, rows: np.ndarray) -> None:
        """Fills each row of bytes from its place in the file. The places ascend."""
        length, flat, done = rows.shape[1], rows.reshape(-1), 0
        if starts[-1] + length > self._ranges.size:
            raise EOFError
        breaks = np.flatnonzero(np.diff(starts) != length)
        ends = starts[np.append(0, breaks + 1)], starts[np.append(breaks, -1)] + length
        for data in self._ranges.read(list(zip(*(x.tolist() for x in ends)))):
            flat[done : (done := done + len(data))] = np.frombuffer(data, np.uint8)
