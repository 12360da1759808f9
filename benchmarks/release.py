"""This checkout beside a build of another commit: python -m benchmarks.release BUILD."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from gpufault._core.boxes import Mirrored
from gpufault._formats.geometry import Geometry
from gpufault._formats.volumes import Output

from . import data
from .judges import print_table
from .survey import measured

ROUNDS = 4
MAIN_SAMPLES = 510
TIMING = """
import json, sys, time, warnings
sys.path.insert(0, sys.argv[1])
import numpy, gpufault
warnings.simplefilter("ignore")
def best(function):
    times = []
    for _ in range(2):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)
part = numpy.load("part.npy")
faults = gpufault.detect(part, backend="cpu")
def sticks():
    surfaces = gpufault.extract_surfaces(faults, backend="cpu")
    gpufault.write_surfaces("sticks.txt", gpufault.measure_throw(part, surfaces, backend="cpu"))
works = [lambda f=f: f(part, backend="cpu") for f in (gpufault.detect, gpufault.smooth)]
print(json.dumps([best(work) for work in (*works, sticks)]))
"""


def main() -> None:
    builds = Path(__file__).parents[1], Path(data.options(__doc__, "build").build).resolve()
    cube = data.large_cube()
    with tempfile.TemporaryDirectory() as name:
        folder, part = Path(name), cube[:160, :256]
        np.save(folder / "part.npy", part)
        commands = [[sys.executable, "-c", TIMING, str(build)] for build in builds]
        rounds = [
            [json.loads(subprocess.check_output(c, cwd=folder)) for c in commands]
            for _ in range(ROUNDS)
        ]
        labels = [f"`detect`, on {part.shape}", "`smooth`", "Surfaces, throw and sticks"]
        rows = list(zip(labels, *np.min(rounds, 0)))

        shape = (*cube.shape[:2], MAIN_SAMPLES)
        Output(folder / "in.sgy", Geometry.of_shape(shape)).write(Mirrored(cube, shape))
        ours, theirs = (measured(folder, build) for build in builds)
        rows.append(("The main job under `--memory 1GB`", ours.seconds, theirs.seconds))
        scratch = (cost.scratch / (4 * np.prod(shape)) for cost in (ours, theirs))
        rows.append(("Its scratch files, in volumes", *scratch))
    header = ["", "this checkout", "the other", "ratio"]
    print_table("Seconds, on `cpu`", header, ([*row, row[1] / row[2]] for row in rows))


if __name__ == "__main__":
    main()
