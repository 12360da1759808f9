"""python -m training [--seed N] [--share S] [--only 2|3] [--output FOLDER]"""

import argparse
import math
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor, as_completed
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from gpufault._detection.refiner import weights_file

from .examples import SHAPES, make_example
from .fitting import fit

_EXAMPLES = {3: 520, 2: 6000}
_STEPS = {3: 10_000, 2: 10_000}
_FIRST_SEED = 10**6  # of the examples; tests and validation take seeds below it


def main() -> None:
    parser = argparse.ArgumentParser(description="Remakes the refiner's weights.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--share", type=float, default=1.0, help="of the examples and the steps")
    parser.add_argument("--only", type=int, choices=SHAPES, help="the network for 2D or for 3D")
    parser.add_argument("--output", type=Path, default=weights_file(3).parent, help="a folder")
    arguments = parser.parse_args()
    os.environ["OMP_NUM_THREADS"] = os.environ["GPUFAULT_THREADS"] = "1"
    pool = ProcessPoolExecutor(2, get_context("spawn"))
    with tempfile.TemporaryDirectory() as folder, pool:
        runs = {}
        for dimensions in [arguments.only] if arguments.only else SHAPES:
            first = _FIRST_SEED * (1 + arguments.seed)
            seeds = range(first, first + math.ceil(arguments.share * _EXAMPLES[dimensions]))
            path = Path(folder, f"{dimensions}.npy")
            np.save(path, list(pool.map(partial(make_example, dimensions), seeds, chunksize=4)))
            steps = math.ceil(arguments.share * _STEPS[dimensions])
            checkpoint = arguments.output / f"{dimensions}d-{arguments.seed}-{steps}.checkpoint"
            runs[pool.submit(fit, path, dimensions, steps, arguments.seed, checkpoint)] = dimensions
        for run in as_completed(runs):
            np.savez(arguments.output / weights_file(runs[run]).name, **run.result())


if __name__ == "__main__":
    main()
