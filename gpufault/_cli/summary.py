"""What a command did, as JSON for the tools that call it."""

import argparse
import json
import time
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Summary:
    outputs: list[Path] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    counts: dict[str, int] = field(default_factory=dict)

    def show(self, arguments: argparse.Namespace, error: str | None) -> None:
        clock = arguments.clock
        seconds = {"total": time.perf_counter() - clock.start, **clock.seconds}
        record = {
            "command": arguments.command,
            "error": error,
            "outputs": [str(path.absolute()) for path in self.outputs],
            "warnings": list(dict.fromkeys(self.warnings)),
            "counts": {"voxels": arguments.voxels, **self.counts},
            "seconds": {activity: round(spent, 3) for activity, spent in seconds.items()},
        }
        print(json.dumps(record, indent=1))


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", dest="sums_up",
        help="print the outputs, warnings, counts and times as JSON, after an error too",
    )  # fmt: skip
