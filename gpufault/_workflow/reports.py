"""The figures of `gpufault info` and `gpufault score`, which write no file."""

from dataclasses import asdict
from pathlib import Path

import numpy as np

from .. import measures
from .._backends import select_backend
from .._core.boxes import batches_of, whole
from .._core.errors import FileError, InputError, option
from .._core.plan import INPUT
from .._core.statistics import Statistics
from .._detection.repair import repair_stage
from .._detection.scoring import score_volumes
from .._formats.history import history_in
from .._formats.options import ReadOptions, StoredVolume
from .._formats.paths import explained
from .._formats.remote.places import local
from .._formats.volumes import is_volume, open_beside, open_volume
from .._runs.any_box import run_pass
from .._runs.first_look import first_look
from .._runs.memory import memory_budget
from .._runs.passes import Pass

_REPAIR_BYTES = 10**9


def describe_file(path: Path, options: ReadOptions) -> dict[str, object]:
    """Of a file that is not a volume, only the history is known."""
    if not (options.format or is_volume(path)) and (found := history_in(path)):
        return {"file": f"{path}", "history": found[0]}
    return describe(open_volume(path, options))


def describe(source: StoredVolume) -> dict[str, object]:
    def span(axis: np.ndarray) -> dict[str, object]:
        step = (axis[1] - axis[0]).item() if len(axis) > 1 else None
        return {"first": axis[0].item(), "last": axis[-1].item(), "step": step, "count": len(axis)}

    g, sums, traces, low, high = source.geometry, Statistics(), 0, np.inf, -np.inf
    for values in map(source.read, batches_of(source)):
        live = values[is_live := ~np.isnan(values)].astype(np.float64)
        traces += int(is_live.any(2).sum())
        sums += Statistics(live.size, live.sum(), np.square(live).sum())
        low, high = live.min(initial=low), live.max(initial=high)
    sizes = {"min": low, "max": high, "mean": sums.mean, "std": sums.deviation, "rms": sums.rms}
    corners = np.array([[0, 0, 0], [0, 1, 0], [1, 1, 0], [1, 0, 0]]) * np.subtract(g.lengths, 1)
    return {
        "file": f"{source.path}",
        **source.details,
        "history": source.history and source.history.to_dict(),
        "kind": "section" if g.is_section else "volume",
        "shape": list(g.shape),
        "inlines": span(g.inlines),
        "crosslines": span(g.crosslines),
        "samples": {**span(g.samples), "unit": g.unit},
        "corners_xy": g.to_world(corners)[:, :2].round(2).tolist() if g.has_coordinates else None,
        "coordinate_unit": g.xy_unit if g.has_coordinates else None,
        "live_traces": traces,
        "missing_traces": source.shape[0] * source.shape[1] - traces,
        "amplitude": {k: float(f"{v:.6g}") for k, v in sizes.items()} if sums.count else None,
        "findings": _findings(source) or None,
    }


def _findings(source: StoredVolume) -> str:
    """What `detect` would warn of."""
    work, shape, backend = Pass((repair_stage(),), ()), source.shape, select_backend("auto")
    known = {INPUT: first_look(source, is_amplitude=True)}
    budget = min(memory_budget(None), _REPAIR_BYTES)
    records = run_pass(backend, work, shape, whole(shape), {INPUT: source}, {}, known, budget)
    return work.verdicts(known, records)[0]


def scored(
    source: StoredVolume, labels: Path, threshold: float | None, is_horizon: bool
) -> dict[str, object]:
    if not is_horizon:
        score = score_volumes(
            source, open_beside(source, labels, "labels", source.options.format), threshold
        )
        return {name: round(value, 4) for name, value in asdict(score).items()}
    if not source.geometry.is_section:
        raise InputError(
            f"a horizon is measured on a section; choose one with {option('inlines', 'N:N')}"
        )
    with explained("read", labels):
        try:
            horizon = np.load(local(labels))
        except (ValueError, EOFError) as error:
            raise FileError(f"{labels} is damaged or not .npy") from error
    section = source.read(whole(source.shape))[0]
    return {
        "correlation": round(measures.horizon_correlation(section, horizon), 4),
        "tracking_errors": measures.horizon_errors(section, horizon),
        "traces": len(section),
    }
