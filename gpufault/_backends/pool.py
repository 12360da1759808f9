"""Reuses large host arrays within a call, as fresh pages cost about as much as a kernel does."""

import weakref

import numpy as np

_CACHE_LINE = 64  # vectors that straddle two cost twice as much
_LEAST_POOLED = 2**18


class Pool:
    """Holds no more than was ever in use at once."""

    def __init__(self) -> None:
        self._idle: list[np.ndarray] = []
        self._held = self._peak = 0

    def take(self, size: int) -> np.ndarray:
        """Uninitialised, aligned bytes."""
        if size < _LEAST_POOLED:
            return _aligned(size)
        number = next((n for n, idle in enumerate(self._idle) if idle.size == size), None)
        if number is None:
            self._held += size
            self._peak = max(self._peak, self._held - sum(idle.size for idle in self._idle))
            while self._held > self._peak:
                self._held -= self._idle.pop().size
            memory = _aligned(size)
        else:
            memory = self._idle.pop(number)
        # Every view of `lent` keeps it alive, so it dies with the last of them.
        lent = np.frombuffer(memory.data, np.uint8)
        weakref.finalize(lent, _give_back, weakref.ref(self), memory).atexit = False
        return lent


def _give_back(owner: "weakref.ref[Pool]", memory: np.ndarray) -> None:
    if pool := owner():
        pool._idle.insert(0, memory)


def _aligned(size: int) -> np.ndarray:
    memory = np.empty(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    return memory[start : start + size]
