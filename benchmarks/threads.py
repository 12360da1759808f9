"""The gain from each number of threads, and where the time goes: python -m benchmarks.threads.

If you have many cores, please send us what it prints.
"""

import os
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

import gpufault
from gpufault._backends.cpu import CpuBackend
from gpufault._core.signatures import signatures

from . import data
from .judges import print_table, timed

_ROUNDS, _LARGEST = 3, 8
_LOOPS = ["clear", "copy", "complete", "find_pieces", "grow_gas", "grow_mesh"]
_LOOPS += ["nearest_on_others", "nearest_two"]


@contextmanager
def compiled_seconds() -> Iterator[Counter]:
    """By kernel or loop. The rest is Python and NumPy, which more threads hardly speed up."""
    library, seconds = CpuBackend().library, Counter()

    def counted(name: str, function: Callable, *arguments: object) -> object:
        start = time.perf_counter()
        result = function(*arguments)
        seconds[name] += time.perf_counter() - start
        return result

    names = [*signatures(), *(f"gpufault_{loop}" for loop in _LOOPS)]
    functions = {name: getattr(library, name) for name in names}
    vars(library).update({name: partial(counted, name, f) for name, f in functions.items()})
    try:
        yield seconds
    finally:
        vars(library).update(functions)


def best_of(work: Callable[[], object], threads: int) -> tuple[float, Counter]:
    os.environ["GPUFAULT_THREADS"] = str(threads)
    rounds = []
    for _ in range(_ROUNDS):
        with compiled_seconds() as parts:
            rounds.append((timed(work)[1], parts))
    return min(rounds, key=lambda one: one[0])


def main() -> None:
    data.options(__doc__)
    cube, cores = np.ascontiguousarray(data.large_cube()[:160, :256]), CpuBackend().threads
    faults, counts = gpufault.detect(cube), sorted({min(2**n, cores) for n in range(10)})
    works = {
        "`detect`": partial(gpufault.detect, cube, backend="cpu"),
        "`smooth`": partial(gpufault.smooth, cube, backend="cpu"),
        "Surfaces and throw": lambda: gpufault.measure_throw(
            cube, gpufault.extract_surfaces(faults, backend="cpu"), backend="cpu"
        ),
    }
    rows = []
    for name, work in works.items():
        (alone, parts), *others = (best_of(work, threads) for threads in counts)
        largest = ", ".join(f"{k} {t / alone:.0%}" for k, t in parts.most_common(_LARGEST))
        gains = (f"{alone / seconds:.2f}" for seconds, _ in others)
        rows.append([name, alone, *gains, f"{1 - parts.total() / alone:.0%}", largest])
    header = ["", "Seconds on one thread", *(f"Gain from {n}" for n in counts[1:])]
    print_table(f"{cube.shape}", [*header, "Outside compiled code", "Its largest parts"], rows)


if __name__ == "__main__":
    main()
