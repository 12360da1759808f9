"""Peak memory of every command that takes --memory: python -m benchmarks.memory.

Each gets the least that its refusals name, and then a limit that forces tiles.
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

import gpufault
from gpufault.synthetic import make_volume

from .judges import print_table
from .survey import MEASURED

SHAPE, ROOMIER = (200, 200, 100), 1.25
COMMANDS = (
    "detect in.sgy faults.sgy",
    "detect in.sgy faults.sgy --preview a.png --surfaces a.txt",
    "smooth in.sgy out.zarr",
    "attribute in.sgy out.zgy",
    "ants faults.sgy out.sgy --turns 2",
    "surfaces faults.sgy a.ply",
    "surfaces a.txt a.ts --amplitude in.sgy",
    "unfault in.sgy out.sgy --surfaces a.txt",
    "view in.sgy a.html --faults faults.sgy",
    "train in.sgy model.json --labels labels.sgy",
    "classify in.sgy out.sgy --model model.json",
    "demo",
)


def run(command: str, megabytes: int, folder: str) -> tuple[int, float]:
    """The first limit from this one up that is accepted, and the peak under it in MB."""
    words = [sys.executable, "-c", MEASURED, *command.split(), "--quiet", "--memory"]
    done = subprocess.run([*words, f"{megabytes}MB"], cwd=folder, capture_output=True, text=True)
    if named := re.search(r"raise --memory to (\d+)MB", done.stderr):
        return run(command, int(named[1]), folder)
    if done.returncode:
        raise SystemExit(done.stderr)
    return megabytes, int(done.stdout.split()[-1]) * 1024 / 1e6


def main() -> None:
    made, rows = make_volume(SHAPE, faults=10), []
    with tempfile.TemporaryDirectory() as folder:
        gpufault.write(Path(folder, "in.sgy"), made.amplitude)
        gpufault.write(Path(folder, "labels.sgy"), made.labels)
        for command in COMMANDS:
            least, peak = run(command, 1, folder)
            more, higher = run(command, round(ROOMIER * least), folder)
            rows.append([f"`{command}`", least, f"{peak / least:.2f}", f"{higher / more:.2f}"])
    header = ["command", "least `--memory`, MB", "peak over that", "with a quarter more"]
    print_table(f"Peak memory on {' x '.join(map(str, SHAPE))}", header, rows)


if __name__ == "__main__":
    main()
