"""The places of arrays within one block of memory, which is taken once for a whole run.

On a CPU fresh pages cost about as much as a kernel does. On a GPU, tiles of uneven sizes would
leave a pool with blocks that it cannot reuse.
"""

import math
from bisect import bisect
from collections import deque
from dataclasses import dataclass

_ALIGNMENT = 256  # bytes; whole cache lines on any processor
_FRESH = 2**62  # more than any hole is long


class Arena:
    """One thread takes from it, and any may let go."""

    def __init__(self, address: int, size: int, memory: object = None) -> None:
        self.address, self.memory = address, memory
        first = -address % _ALIGNMENT
        self._holes = [(first, first + (size - first) // _ALIGNMENT * _ALIGNMENT)]
        self._returned: deque[tuple[int, int]] = deque()
        self._reached = 0

    def take(self, size: int, is_lasting: bool) -> int | None:
        """Lasting arrays go to the far end, and the others into the tightest hole, which leaves
        the large holes whole. They take fresh pages last."""
        self._take_back()
        size, holes, reached = _rounded(size), self._holes, self._reached
        n, least = -1, math.inf
        for number, (low, high) in enumerate(holes):
            if high - low >= size:
                cost = high - low + (_FRESH if low + size > reached else 0)
                if is_lasting or cost < least:
                    n, least = number, cost
        if n < 0:
            return None
        low, high = self._holes[n]
        rest = (low, high - size) if is_lasting else (low + size, high)
        self._holes[n : n + 1] = [rest] if high - low > size else []
        if is_lasting:
            return high - size
        self._reached = max(self._reached, low + size)
        return low

    @property
    def largest_hole(self) -> int:
        self._take_back()
        return max((high - low for low, high in self._holes), default=0)

    def lease(self, start: int, size: int) -> "Lease":
        """The place is free again once this is gone. It keeps the arena alive until then."""
        return Lease(self, (start, start + _rounded(size)))

    def _take_back(self) -> None:
        while self._returned:
            self._merge(*self._returned.pop())

    def _merge(self, low: int, high: int) -> None:
        first = last = bisect(self._holes, (low, high))
        if first and self._holes[first - 1][1] == low:
            first, low = first - 1, self._holes[first - 1][0]
        if last < len(self._holes) and self._holes[last][0] == high:
            last, high = last + 1, self._holes[last][1]
        self._holes[first:last] = [(low, high)]


@dataclass(slots=True)
class Lease:
    arena: Arena
    place: tuple[int, int]

    def __del__(self) -> None:
        self.arena._returned.append(self.place)


def _rounded(size: int) -> int:
    return max(-(-size // _ALIGNMENT), 1) * _ALIGNMENT
