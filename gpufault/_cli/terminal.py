"""Messages and the progress bar, on stderr."""

import argparse
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .._runs.progress import Progress


def say(arguments: argparse.Namespace, message: str) -> None:
    if not arguments.quiet:
        print(message, file=sys.stderr)


def say_written(arguments: argparse.Namespace, path: Path) -> None:
    arguments.summary.outputs.append(path)
    say(arguments, f"wrote {path}")


def say_speed(arguments: argparse.Namespace) -> None:
    seconds = time.perf_counter() - arguments.clock.start
    if arguments.verbose:
        print(*arguments.clock.table(seconds), sep="\n", file=sys.stderr)
    if arguments.verbose or not arguments.quiet:
        caveat = ", counting any that a stopped run had done" * getattr(arguments, "resume", False)
        print(speed_of(arguments.voxels, seconds) + caveat, file=sys.stderr)


def speed_of(voxels: int, seconds: float) -> str:
    millions = voxels / seconds / 1e6
    return f"{voxels:,} voxels in {seconds:.2f} s: {millions:.2f} million voxels a second"


@contextmanager
def progress_bar(arguments: argparse.Namespace) -> Iterator[Progress]:
    """The bar appears with the first report, so that a refusal stands alone."""
    from tqdm import tqdm

    bars: list[tqdm] = []

    def report(stage: str, share: float) -> None:
        if not bars:
            layout = "{desc:<22}{percentage:3.0f}% |{bar:30}| {elapsed}<{remaining}"
            interval = 0.1 if sys.stderr.isatty() else 10
            bars.append(
                tqdm(
                    desc=stage,
                    total=1000,
                    bar_format=layout,
                    mininterval=interval,
                    disable=arguments.quiet,
                )
            )
        bars[0].set_description_str(stage, refresh=False)
        bars[0].update(int(1000 * share) - bars[0].n)

    try:
        yield report
    finally:
        for bar in bars:
            bar.close()
