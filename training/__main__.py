"""python -m training [--seed N] [--share S] [--only NETWORK] [--output FOLDER]"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

from gpufault._detection.weights import weights_file

from .course import COURSES, train

# Each process has one core, and keeps the memory that it frees, as fresh pages are slow.
_WORKERS = dict.fromkeys(["MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"], str(2**30))
_WORKERS |= {"OMP_NUM_THREADS": "1", "GPUFAULT_THREADS": "1"}


def main() -> None:
    parser = argparse.ArgumentParser(description="Remakes the refiner's weights.")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--share", type=float, default=1.0, help="of the examples and the steps")
    parser.add_argument("--only", choices=COURSES, help="one of the networks")
    parser.add_argument(
        "--output", type=Path, default=weights_file("refiner_3d").parent, help="a folder"
    )
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    os.environ.update(_WORKERS)
    chosen = [arguments.only] if arguments.only else COURSES
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        options = {"seed": arguments.seed, "share": arguments.share, "folder": arguments.output}
        list(pool.map(partial(train, **options), chosen))


if __name__ == "__main__":
    main()
