"""Who runs the sweeps of a pass on this machine: the caller's thread, or a thread for each GPU."""

import threading
from collections.abc import Sequence
from concurrent.futures import FIRST_EXCEPTION, wait
from functools import partial
from numbers import Integral
from typing import Protocol, TypeAlias

from .._backends import select_backend
from .._backends.cuda import device_count
from .._core.backend import Backend
from .._core.errors import BackendError, InputError
from .._core.threads import on_own_thread, own_threads
from .memory import device_budget
from .progress import Progress, part_of
from .sweep import Sweep

Devices: TypeAlias = str | Sequence[int] | None
_REPORT_SECONDS = 0.1


class Executor(Protocol):
    size: int
    """How many sweeps it runs at once."""
    is_local: bool
    has_gpus: bool
    device_room: float
    """The bytes that each of its GPUs has for the work."""

    def run(self, sweeps: Sequence[Sweep], progress: Progress | None) -> list[dict[str, float]]: ...


class OneBackend:
    size, is_local = 1, True

    def __init__(self, backend: Backend) -> None:
        self.backend, self.has_gpus = backend, backend.has_own_memory
        self.device_room = device_budget(backend)

    def run(self, sweeps: Sequence[Sweep], progress: Progress | None) -> list[dict[str, float]]:
        ends = [(n / len(sweeps), (n + 1) / len(sweeps)) for n in range(len(sweeps))]
        return [
            s.run(self.backend, progress and part_of(progress, *e)) for s, e in zip(sweeps, ends)
        ]


class Cards:
    """The caller's thread touches no GPU. It reports the progress, and may stop the others."""

    is_local = has_gpus = True

    def __init__(self, numbers: Sequence[int]) -> None:
        self._backends = [on_own_thread(partial(select_backend, "cuda", n)) for n in numbers]
        self.device_room = min(on_own_thread(partial(device_budget, b)) for b in self._backends)
        self.size = len(numbers)

    def run(self, sweeps: Sequence[Sweep], progress: Progress | None) -> list[dict[str, float]]:
        shares, stage, stop = [0.0] * len(sweeps), sweeps[0].work.stages[0].name, threading.Event()

        def note(number: int, name: str, share: float) -> None:
            nonlocal stage
            if stop.is_set():
                raise InterruptedError
            shares[number], stage = share, name

        def serve(card: int) -> list[dict[str, float]]:
            mine = range(card, len(sweeps), self.size)
            return [sweeps[n].run(self._backends[card], partial(note, n)) for n in mine]

        with own_threads(self.size) as threads:
            futures = [threads.submit(serve, card) for card in range(self.size)]
            try:
                while True:
                    done, left = wait(futures, _REPORT_SECONDS, FIRST_EXCEPTION)
                    times = [seconds for future in done for seconds in future.result()]
                    if progress:
                        progress(stage, sum(shares) / len(shares))
                    if not left:
                        return times
            finally:
                stop.set()


def local_executor(backend: str, devices: Devices) -> Executor:
    numbers = device_numbers(backend, devices)
    return Cards(numbers) if numbers else OneBackend(select_backend(backend))


def device_numbers(backend: str, devices: Devices) -> list[int]:
    """Empty if the choice is left to `select_backend`."""
    if devices is None:
        return []
    is_list = isinstance(devices, Sequence) and not isinstance(devices, str) and len(devices) > 0
    if not (is_list and all(isinstance(n, Integral) for n in devices)) and not (
        isinstance(devices, str) and devices == "all"
    ):
        raise InputError(f'devices must be "all" or a list of GPU numbers, not {devices!r}')
    if backend not in ("auto", "cuda"):
        raise InputError(f"devices names GPUs, on which backend {backend} does not run")
    try:
        count = device_count()
    except BackendError as error:
        if is_list:
            raise BackendError(
                f"devices names GPUs, and backend cuda cannot run: {error}"
            ) from None
        return []
    numbers = list(dict.fromkeys(map(int, devices))) if is_list else list(range(count))
    if absent := [n for n in numbers if not 0 <= n < count]:
        raise BackendError(f"there is no GPU {absent[0]}; this machine has {count}, from 0")
    return numbers
