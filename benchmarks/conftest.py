"""Collects the times of one run and prints their ratios."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

from . import data

SECONDS: dict[str, float] = {}
FIGURES: dict[str, str] = {}
RATIOS = {
    "numpy / cpu, detect": ("detect numpy", "detect cpu"),
    "cpu / cuda, detect": ("detect cpu", "detect cuda"),
    "one thread / two, detect": ("detect, 1 thread", "detect, 2 threads"),
    "cube / 128^3, detect for each voxel": ("cube detect for each voxel", "detect for each voxel"),
    "surfaces / detect, 128^3": ("extract_surfaces cpu", "detect cpu"),
    "surfaces / detect, the cube": ("cube surfaces for each voxel", "cube detect for each voxel"),
    "SciPy / cpu, a diffusion step": ("diffusion, SciPy", "diffusion, ours"),
    "SciPy / cpu, flat semblance": ("semblance, SciPy", "semblance, ours"),
    "bruges / cpu, eigenstructure on one core": ("eigenstructure, bruges", "eigenstructure, ours"),
    "structure-tensor / cpu, on one core": ("tensor, structure-tensor", "tensor, ours"),
    "SciPy / cpu, 208 features": ("features, SciPy", "predict cpu"),
}


def pytest_addoption(parser: Any) -> None:
    parser.addoption("--data", type=Path, help="a folder with F3; default: a generated cube")


def pytest_configure(config: Any) -> None:
    data.folder = config.getoption("--data")


@pytest.fixture
def clock(benchmark: Any) -> Callable[..., Any]:
    """Times a function under a name. The best round counts, as the others include noise."""

    def run(name: str, function: Callable[[], Any], rounds: int = 7, per: float = 1) -> Any:
        benchmark.name = name
        result = benchmark.pedantic(function, rounds=rounds)
        SECONDS[name] = benchmark.stats.stats.min / per
        return result

    return run


def pytest_terminal_summary(terminalreporter: Any) -> None:
    lines = {}
    if unit := SECONDS.get("yardstick"):
        lines["one yardstick"] = f"{unit:.3f} s"
        stages = (name for name in SECONDS if name.split()[-1] in ("cuda", "cpu", "numpy"))
        lines |= {name: f"{SECONDS[name] / unit:.2f} yardsticks" for name in stages}
    for label, (a, b) in RATIOS.items():
        if a in SECONDS and b in SECONDS:
            lines[label] = f"{SECONDS[a] / SECONDS[b]:.2f}"
    terminalreporter.section("ratios within this run")
    for label, value in (lines | FIGURES).items():
        terminalreporter.write_line(f"{label:<48}{value}")
