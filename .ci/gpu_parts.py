"""Checks and times a GPU, and ends with a table for the manual. It fails unless the card was used.

It needs g++, and a Python with CuPy, NumPy, SciPy, scikit-learn, psutil, setuptools, pytest,
pytest-xdist and hypothesis. Each part is a process with its own time limit and log.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple

from benchmarks.card.rows import table_of
from gpufault._backends import why_not_compiled

_ALL_SECONDS = 470  # the parts' limits add up to more, but no one hang can use the others' time
_REHEARSAL_SLOWNESS = 5
_EMULATOR = Path("tests/emulator/startup")
_CARD = [sys.executable, "-m", "benchmarks.card"]
# What NVIDIA's tools say in sandboxes that do not let them reach the card.
_REFUSALS = ("Device not supported", "Failed to initialize the profiler", "ERR_NVGPUCTRPERM")


class Part(NamedTuple):
    name: str
    seconds: int
    command: list[str]
    tool: tuple[str, ...] = ()
    """One of NVIDIA's, which runs the command."""


def sanitizer(check: str) -> Part:
    # CuPy asks for attributes that a card may lack, and those errors are no faults.
    flags = ("--tool", check, "--error-exitcode", "1", "--report-api-errors", "no")
    return Part(check, 110, [*_CARD, "checks.small_runs"], ("compute-sanitizer", *flags))


def steps() -> list[list[Part]]:
    """The parts of one step run at once. A timing has the machine to itself."""
    chosen = ("-m", "cuda", "--slow", "--needs-card")
    pytest = [sys.executable, "-m", "pytest", "-v", "-n", "4", *chosen]
    counting = ("--clock-control", "none", "--metrics", "dram__bytes_read.sum")
    ncu = ("ncu", *counting, "--kernel-name", "diffusion_apply")
    build = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
    return [
        [Part("start", 90, [*_CARD, "checks.start"])],
        [Part("build", 130, build)] if why_not_compiled() else [],
        [
            Part("selftest", 110, [*_CARD, "checks.selftest"]),
            Part("tests", 110, pytest),
            *map(sanitizer, ("memcheck", "racecheck", "synccheck")),
        ],
        [Part("methods", 70, [*_CARD, "timings.methods", "cuda"])],
        [Part("kernels", 40, [*_CARD, "timings.kernels"])],
        [Part("main job", 80, [*_CARD, "timings.job"])],
        [Part("methods on the host", 60, [*_CARD, "timings.methods", "cpu", "numpy"])],
        [Part("ndimage", 40, [*_CARD, "libraries.tensor"])],
        [Part("sparse CG", 40, [*_CARD, "libraries.solver"])],
        [Part("blocks", 30, [*_CARD, "timings.blocks"])],
        [Part("ncu", 30, [*_CARD, "timings.stencil"], ncu)],
    ]


class Runner:
    def __init__(self, folder: Path, stand_in: Path | None) -> None:
        self.folder, self.is_rehearsal = folder, stand_in is not None
        self.slowness = _REHEARSAL_SLOWNESS if stand_in else 1
        self.deadline = time.monotonic() + _ALL_SECONDS * self.slowness
        self.environment = {k: v for k, v in os.environ.items() if k != "GPUFAULT_REHEARSAL"}
        self.environment |= {"PYTHONUNBUFFERED": "1", "GPUFAULT_ROWS": str(folder / "rows.jsonl")}
        if stand_in:
            paths = os.pathsep.join([str(stand_in.absolute()), os.environ["PYTHONPATH"]])
            self.environment |= {"GPUFAULT_REHEARSAL": "1", "PYTHONPATH": paths}

    def run(self, part: Part, log: Path) -> tuple[str, str]:
        """Its outcome, and what it printed."""
        start, before = time.monotonic(), log.stat().st_size if log.exists() else 0
        outcome = self._outcome(part, log)
        printed = log.read_bytes()[before:].decode(errors="replace")
        if outcome == "FAILED" and part.tool and any(words in printed for words in _REFUSALS):
            outcome = f"not run, as {part.tool[0]} cannot reach the card"
        print(f"{part.name}: {outcome}, after {time.monotonic() - start:.0f} s", flush=True)
        if outcome.isupper():
            print(*printed.splitlines()[-12:], sep="\n", flush=True)
        return outcome, printed

    def _outcome(self, part: Part, log: Path) -> str:
        tool = () if self.is_rehearsal else part.tool
        limit = min(part.seconds * self.slowness, self.deadline - time.monotonic())
        with log.open("a") as file:
            if tool and not shutil.which(tool[0]):
                return f"not run, as {tool[0]} is absent"
            if limit <= 0:
                return "OUT OF TIME"
            options = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
            process = subprocess.Popen(
                [*tool, *part.command], env=self.environment, process_group=0, **options
            )
        try:
            if process.wait(limit):
                return "FAILED"
            return "passed" if tool == part.tool else f"passed without {part.tool[0]}"
        except subprocess.TimeoutExpired:
            return "TIMED OUT"
        finally:
            with suppress(ProcessLookupError):  # with its workers, which may hold the card
                os.killpg(process.pid, signal.SIGKILL)


def main() -> int:
    parser = argparse.ArgumentParser(".ci/gpu", description=__doc__)
    parser.add_argument(
        "--out",
        type=Path,
        default=os.environ.get("OUT", "build/gpu"),
        help="the folder for the logs and the table; default: $OUT, or build/gpu",
    )
    parser.add_argument(
        "--rehearse",
        type=Path,
        nargs="?",
        const=_EMULATOR,
        metavar="FOLDER",
        help="run at a small size on the emulator, or on the stand-in for a GPU that the "
        "sitecustomize.py of this folder installs",
    )
    arguments = parser.parse_args()
    folder, stand_in = arguments.out.absolute(), arguments.rehearse
    folder.mkdir(parents=True, exist_ok=True)
    runner, plan, outcomes, machine = Runner(folder, stand_in), steps(), {}, ""
    # Parts that run alone share one log, so that there are few files to bring back.
    logs = {p.name: folder / f"{p.name if s[1:] else 'others'}.log" for s in plan for p in s}
    for earlier in (*logs.values(), folder / "rows.jsonl", folder / "table.md"):
        earlier.unlink(missing_ok=True)
    for step in filter(None, plan):
        with ThreadPoolExecutor(len(step)) as pool:
            results = list(pool.map(runner.run, step, (logs[part.name] for part in step)))
        outcomes |= {part.name: outcome for part, (outcome, _) in zip(step, results)}
        if outcomes["start"] != "passed":
            print("The card was not used.")
            return 1
        machine = machine or results[0][1].splitlines()[-1]
        table = report(machine, outcomes, folder, stand_in is not None)
        (folder / "table.md").write_text(table)
    print(f"\n{table}")
    return any(map(str.isupper, outcomes.values()))


def report(machine: str, outcomes: dict[str, str], folder: Path, is_rehearsal: bool) -> str:
    kinds = {kind: [n for n in outcomes if outcomes[n] == kind] for kind in outcomes.values()}
    verdicts = " ".join(f"{k[0].upper()}{k[1:]}: {', '.join(names)}." for k, names in kinds.items())
    source = "**A rehearsal, whose figures mean nothing.**" if is_rehearsal else "From `.ci/gpu`,"
    return f"{source} {date.today()}: {machine} {verdicts}\n\n{table_of(folder / 'rows.jsonl')}\n"


if __name__ == "__main__":
    sys.exit(main())
