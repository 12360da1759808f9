"""python -m training [--seed N] [--share S] [--only 2|3] [--output FOLDER]"""

import argparse
import math
import os
import tempfile
from concurrent.futures import Executor, Future, ProcessPoolExecutor, as_completed
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from gpufault._detection.weights import weights_file
from gpufault._training.examples import SHAPES, make_example
from gpufault._training.fitting import fit

# By dimensions. The longer fit comes first, and the other has the second core meanwhile.
_EXAMPLES, _STEPS = {3: 960, 2: 6000}, {3: 14_000, 2: 10_000}
_FIRST_SEED = 10**6  # tests and validation take seeds below it
# The workers keep the memory that they free, as fresh pages are slow.
_WORKERS = dict.fromkeys(["MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"], str(2**30))
_WORKERS |= {"OMP_NUM_THREADS": "1", "GPUFAULT_THREADS": "1"}


def _start(pool: Executor, arguments: argparse.Namespace, dimensions: int, folder: str) -> Future:
    """Makes the examples, and leaves the fit running."""
    count, steps = (math.ceil(arguments.share * n[dimensions]) for n in (_EXAMPLES, _STEPS))
    first, path = _FIRST_SEED * (1 + arguments.seed), Path(folder, f"{dimensions}d.npy")
    seeds = range(first, first + count)
    np.save(path, list(pool.map(partial(make_example, dimensions), seeds, chunksize=4)))
    checkpoint = arguments.output / f"{dimensions}d-{arguments.seed}-{steps}.checkpoint"
    return pool.submit(fit, path, dimensions, steps, arguments.seed, checkpoint)


def main() -> None:
    parser = argparse.ArgumentParser(description="Remakes the refiner's weights.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--share", type=float, default=1.0, help="of the examples and the steps")
    parser.add_argument("--only", type=int, choices=SHAPES, help="the network for 2D or for 3D")
    parser.add_argument("--output", type=Path, default=weights_file(3).parent, help="a folder")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    os.environ.update(_WORKERS)
    chosen = [arguments.only] if arguments.only else _STEPS
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(2, get_context("spawn")) as pool,
    ):
        fits = {_start(pool, arguments, dimensions, folder): dimensions for dimensions in chosen}
        for done in as_completed(fits):
            np.savez(arguments.output / weights_file(fits[done]).name, **done.result())


if __name__ == "__main__":
    main()
