"""Accuracy on imaged faults and on field data: python -m benchmarks.realism [--data FOLDER]."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from unittest import mock

import numpy as np
from scipy import ndimage

import gpufault
from gpufault._api.detection import detect
from gpufault._api.execute import execute
from gpufault._core.plan import Stage
from gpufault._detection import coarse, recipe
from gpufault._detection.profiles import REFINED
from gpufault.synthetic import make_imaged

from . import data
from .judges import f1, print_table

Pair = tuple[np.ndarray, np.ndarray]
_FULL_TRAIL = {kind == "section": profile.voting.full_trail for kind, profile in REFINED.items()}
_WITHIN = {"thebe": 5, "thebe_line": 5, "smeaheia": 5}  # traces; their picks were broad bands


def field_results(method: Callable[[np.ndarray], np.ndarray]) -> dict[str, Pair]:
    """Faults and labels. A survey's sections are scored together, and so are F3's picked lines."""

    found = {}
    for name in filter(data.has, ("field/kerry", "field/thebe")):
        lines = data.load(name)
        faults = [method(amplitude) for amplitude in lines["amplitude"]]
        found[name.partition("/")[2]] = np.concatenate(faults), np.concatenate(lines["labels"])
    for name in filter(data.has, ("field/thebe_line", "field/smeaheia")):
        line = data.load(name)
        found[name.partition("/")[2]] = method(line["amplitude"]), line["labels"]
    if data.has("f3/f3_picks"):
        picks, cube = data.load("f3/f3_picks"), method(data.load("f3/f3_cube")["amplitude"])
        found["f3_picks"] = np.concatenate(cube[picks["index"]]), np.concatenate(picks["labels"])
    if data.has("field/volve"):
        volve = data.load("field/volve")
        found["volve"] = method(volve["amplitude"]), volve["labels"]
    return found


def without_ants(amplitude: np.ndarray) -> np.ndarray:
    """At both scales, the ridge that the ants would see stands in for their trails."""

    def stand_in(shape: tuple[int, ...], ridge: str, *colony: object) -> Stage:
        def compute(context: object, volume: np.ndarray) -> np.ndarray:
            return _FULL_TRAIL[shape[0] == 1] * np.nan_to_num(volume).clip(0, 1)

        return Stage("ants", compute, (ridge,), ("trails",), 1)

    with (
        mock.patch.object(recipe, "local_colony_stage", stand_in),
        mock.patch.object(coarse, "local_colony_stage", stand_in),
    ):
        return gpufault.detect(amplitude, backend="cpu")


def without_coarse_look(amplitude: np.ndarray) -> np.ndarray:
    with mock.patch.dict(REFINED, {kind: replace(p, coarse=None) for kind, p in REFINED.items()}):
        return gpufault.detect(amplitude)


def stopped_before(stage: str, amplitude: np.ndarray, learned: bool) -> np.ndarray:
    """What `detect` has by then, blurred by a voxel and thinned."""

    def plan(shape: tuple[int, ...]) -> list:
        stages = detect(learned=learned)(shape)
        return stages[: next(n for n, s in enumerate(stages) if s.name.startswith(stage))]

    result = execute(plan, amplitude, "auto", None)
    seen = np.nan_to_num(result[0] if isinstance(result, tuple) else result)
    return gpufault.thin(ndimage.gaussian_filter(seen, 1))


def unfaulted() -> dict[str, np.ndarray]:
    names = filter(data.has, ("synthoseis/unfaulted", "deep/unfaulted"))
    layers = {name: data.load(name)["amplitude"] for name in names}
    for seed in range(1, 13):
        made = make_imaged(faults="none", features=("channels", "footprint"), seed=seed)
        layers[f"channels and footprint, seed {seed}"] = made.amplitude
    return layers


def main() -> None:
    data.options(__doc__)
    sets = {name: data.volumes(name) for name in ("imaged", "synthoseis", "synthetic", "deep")}
    sets = {
        name: {k: v for k, v in group.items() if k != "unfaulted"}
        for name, group in sets.items()
        if group
    }
    sections = [("gsb", data.volumes("gsb"))] if data.names_in("gsb") else []
    methods = {
        "`detect`": gpufault.detect,
        "`learned=False`": partial(gpufault.detect, learned=False),
        "without the ants": without_ants,
        "without the coarse look": without_coarse_look,
    }
    for title, group in (
        *sets.items(),
        *sections,
        *[("field", None)] * bool(data.names_in("field")),
    ):
        rows = []
        for label, method in methods.items():
            pairs = (
                {n: (method(a), marks) for n, (a, marks) in group.items()}
                if group
                else field_results(method)
            )
            for at, words in ((0.5, "at 0.5"), (None, "best threshold")):
                scores = [f1(*pair, at, _WITHIN.get(name, 2)) for name, pair in pairs.items()]
                rows.append([f"{label}, {words}", *scores, float(np.mean(scores))])
        print_table(f"F1 on {title}", ["", *pairs, "mean"], rows)

    steps = {
        "evidence": partial(stopped_before, "ants", learned=False),
        "evidence, ants": partial(stopped_before, "voting", learned=False),
        "evidence, refiner": partial(stopped_before, "ants", learned=True),
        "evidence, refiner, ants": partial(stopped_before, "voting", learned=True),
    }
    ablation = (
        [
            label,
            *(
                np.mean([f1(step(a), marks) for a, marks in group.values()])
                for group in sets.values()
            ),
        ]
        for label, step in steps.items()
    )
    print_table("Mean F1 before the voting, thinned, at the best threshold", ["", *sets], ablation)
    shares = (
        [name, f"{(gpufault.detect(a) >= 0.5).mean():.3%}"] for name, a in unfaulted().items()
    )
    print_table("Voxels at 0.5 with no fault", ["", "share"], shares)


if __name__ == "__main__":
    main()
