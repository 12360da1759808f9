"""This checkout beside a build of another commit: python -m benchmarks.release FOLDER.

It also shows the share of a SEG-Y to SEG-Y run that is spent outside the method.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import gpufault

from .judges import load, print_table, timed

ROUNDS = 3
TIMING = """
import inspect, json, sys, time, warnings
sys.path.insert(0, sys.argv[1])
import numpy, gpufault
warnings.simplefilter("ignore")
def best(function, data, **options):
    times = []
    for _ in range(3):
        start = time.perf_counter()
        function(data, backend="cpu", **options)
        times.append(time.perf_counter() - start)
    return min(times)
amplitude, faults = numpy.load("amplitude.npy"), numpy.load("faults.npy")
plain = {"learned": False} if "learned" in inspect.signature(gpufault.detect).parameters else {}
print(json.dumps([best(gpufault.detect, amplitude), best(gpufault.detect, amplitude, **plain),
                  best(gpufault.extract_surfaces, faults)]))
"""


def file_to_file(folder: Path) -> tuple[float, float, float]:
    """The seconds to read, to detect and to write."""
    survey, reading = timed(gpufault.read, folder / "in.sgy")
    faults, method = timed(gpufault.detect, survey.data)
    return reading, method, timed(gpufault.write, folder / "out.sgy", faults, like=survey)[1]


def main() -> None:
    cube, builds = (
        load("f3_cube")["amplitude"],
        (Path(__file__).parents[1], Path(sys.argv[1]).resolve()),
    )
    with tempfile.TemporaryDirectory() as name:
        folder, part = Path(name), np.ascontiguousarray(cube[:128, -256:, -192:])
        np.save(folder / "amplitude.npy", part)
        np.save(folder / "faults.npy", gpufault.detect(part))
        commands = [[sys.executable, "-c", TIMING, str(build)] for build in builds]
        rounds = [
            [json.loads(subprocess.check_output(c, cwd=folder)) for c in commands]
            for _ in range(ROUNDS)
        ]
        ours, theirs = np.min(rounds, 0)
        labels = ("`detect`", "`detect(learned=False)`", "`extract_surfaces`, on the same faults")
        rows = [[label, f"{ratio:.2f}"] for label, ratio in zip(labels, ours / theirs)]

        gpufault.write(folder / "in.sgy", cube)
        reading, method, writing = np.min([file_to_file(folder) for _ in range(ROUNDS)], 0)
        total = reading + method + writing
    print_table(
        f"Time on {' x '.join(map(str, part.shape))} of F3, over the other build's",
        ["", "ratio"],
        rows,
    )
    print(f"\nSEG-Y to SEG-Y on F3, outside the method: {1 - method / total:.1%}")


if __name__ == "__main__":
    main()
