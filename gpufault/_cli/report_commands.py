"""The commands that print figures: info and score."""

import argparse
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from .. import measures
from .._backends import select_backend
from .._core.boxes import batches_of, whole
from .._core.errors import FileError, InputError, spelled
from .._core.plan import INPUT
from .._core.statistics import Statistics
from .._detection.repair import repair_stage
from .._detection.scoring import score_volumes
from .._formats.options import StoredVolume
from .._formats.paths import as_path, explained
from .._formats.volumes import open_beside
from .._runs.first_look import first_look
from .._runs.memory import memory_budget
from .._runs.passes import Pass
from .._runs.sweep import Sweep
from .._runs.tiling import least_budget, plan_tiling
from . import shared_flags
from .flags import as_flag

_REPAIR_BYTES = 10**9


def _print(figures: dict[str, Any], as_json: bool) -> None:
    def text(value: Any) -> str:
        if isinstance(value, dict):
            return ", ".join(f"{key} {text(part)}" for key, part in value.items())
        if isinstance(value, list):
            return "(" + ", ".join(map(text, value)) + ")"
        return (
            "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
        )

    width = max(map(len, figures)) + 2
    lines = (f"{key.replace('_', ' '):<{width}}{text(value)}" for key, value in figures.items())
    print(json.dumps(figures, indent=1) if as_json else "\n".join(lines))


def add_info(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_input(parser, "a volume")
    parser.add_argument("--json", action="store_true", help="print JSON")


def run_info(arguments: argparse.Namespace) -> None:
    """Show a file's geometry, the header bytes chosen, its amplitudes, and what needs repair."""
    source = shared_flags.open_input(arguments)
    g = source.geometry

    def span(axis: np.ndarray) -> dict[str, Any]:
        step = (axis[1] - axis[0]).item() if len(axis) > 1 else None
        return {"first": axis[0].item(), "last": axis[-1].item(), "step": step, "count": len(axis)}

    corners = np.array([[0, 0, 0], [0, 1, 0], [1, 1, 0], [1, 0, 0]]) * np.subtract(g.lengths, 1)
    figures = {
        "file": str(arguments.input),
        **source.details,
        "kind": "section" if g.is_section else "volume",
        "shape": list(g.shape),
        "inlines": span(g.inlines),
        "crosslines": span(g.crosslines),
        "samples": {**span(g.samples), "unit": g.unit},
        "corners_xy": g.to_world(corners)[:, :2].round(2).tolist() if g.has_coordinates else None,
        "coordinate_unit": g.xy_unit if g.has_coordinates else None,
        **_amplitudes(source),
        "findings": spelled(_findings(source), as_flag) or None,
    }
    _print(figures, arguments.json)


def _amplitudes(source: StoredVolume) -> dict[str, Any]:
    sums, traces, low, high = Statistics(), 0, np.inf, -np.inf
    for box in batches_of(source):
        values = source.read(box)
        is_live = ~np.isnan(values)
        live = values[is_live].astype(np.float64)
        traces += int(is_live.any(2).sum())
        sums += Statistics(live.size, live.sum(), np.square(live).sum())
        low, high = live.min(initial=low), live.max(initial=high)
    figures = {"min": low, "max": high, "mean": sums.mean, "std": sums.deviation, "rms": sums.rms}
    return {
        "live_traces": traces,
        "missing_traces": source.shape[0] * source.shape[1] - traces,
        "amplitude": {k: float(f"{v:.6g}") for k, v in figures.items()} if sums.count else None,
    }


def _findings(source: StoredVolume) -> str:
    """What `detect` would warn of."""
    work, shape, backend = Pass((repair_stage(),), ()), source.shape, select_backend("auto")
    statistics = {INPUT: first_look(source, is_amplitude=True)}
    budget = max(min(memory_budget(None, backend), _REPAIR_BYTES), least_budget(work, shape))
    tiling = plan_tiling(work, shape, whole(shape), budget, backend.has_own_memory)
    sweep = Sweep(work, tiling, {INPUT: source}, {}, statistics, budget)
    sweep.run(backend)
    return work.verdicts(statistics, sweep.book.values())[0]


def add_score(parser: argparse.ArgumentParser) -> None:
    shared_flags.add_input(parser, "thin faults, or a section with --horizon")
    parser.add_argument(
        "labels", type=as_path, help="a volume: positive on faults, negative to ignore"
    )
    parser.add_argument(
        "--threshold", type=float, metavar="X", help="default: the one that scores best"
    )
    parser.add_argument(
        "--horizon", action="store_true",
        help="the labels are a .npy of a horizon's sample on each trace: measure how well "
        "it is followed",
    )  # fmt: skip
    parser.add_argument("--json", action="store_true", help="print JSON")


def run_score(arguments: argparse.Namespace) -> None:
    """Score faults against labels, or a filtered section against a horizon."""
    source = shared_flags.open_input(arguments)
    if not arguments.horizon:
        labels = open_beside(source, arguments.labels, "labels")
        score = asdict(score_volumes(source, labels, arguments.threshold))
        _print({name: round(value, 4) for name, value in score.items()}, arguments.json)
        return
    if not source.geometry.is_section:
        raise InputError("a horizon is measured on a section; choose one with --inlines N:N")
    with explained("read", arguments.labels):
        try:
            horizon = np.load(arguments.labels)
        except (ValueError, EOFError) as error:
            raise FileError(f"{arguments.labels} is damaged or not .npy") from error
    section = source.read(whole(source.shape))[0]
    figures = {
        "correlation": round(measures.horizon_correlation(section, horizon), 4),
        "tracking_errors": measures.horizon_errors(section, horizon),
        "traces": len(section),
    }
    _print(figures, arguments.json)
