"""Accuracy on imaged faults and on field data: python -m benchmarks.realism."""

import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import ndimage

import gpufault
from gpufault._api.detection import detect
from gpufault._api.execute import execute
from gpufault.synthetic import make_imaged

from .judges import DATA, f1, load, print_table

Pair = tuple[np.ndarray, np.ndarray]


def volumes(folder: str) -> dict[str, Pair]:
    files = {path.stem: np.load(path) for path in sorted((DATA / folder).glob("*.npz"))}
    return {name: (f["amplitude"].astype("f4"), f["labels"]) for name, f in files.items()}


def field_results(method: Callable[[np.ndarray], np.ndarray]) -> dict[str, Pair]:
    """Faults and labels. Kerry's sections are scored together, and so are F3's picked lines."""
    kerry, picks = np.load(DATA / "field/kerry.npz"), np.load(DATA / "f3/f3_picks.npz")
    cube = method(load("f3_cube")["amplitude"])
    return {
        "kerry": (
            np.concatenate([method(a) for a in kerry["amplitude"]]),
            np.concatenate(kerry["labels"]),
        ),
        "f3_picks": (np.concatenate(cube[picks["index"]]), np.concatenate(picks["labels"])),
        **{name: (method(a), labels) for name, (a, labels) in volumes("gsb").items()},
    }


def stopped_before(stage: str, amplitude: np.ndarray, learned: bool) -> np.ndarray:
    """What `detect` has by then, blurred by a voxel and thinned."""

    def plan(shape: tuple[int, ...]) -> list:
        stages = detect(learned=learned)(shape)
        return stages[: next(n for n, s in enumerate(stages) if s.name.startswith(stage))]

    result = execute(plan, amplitude, "auto", None)
    seen = np.nan_to_num(result[0] if isinstance(result, tuple) else result)
    return gpufault.thin(ndimage.gaussian_filter(seen, 1))


def unfaulted() -> dict[str, np.ndarray]:
    layers = {"synthoseis": volumes("synthoseis")["unfaulted"][0]}
    for seed in (1, 2, 3):
        made = make_imaged(faults="none", features=("channels", "footprint"), seed=seed)
        layers[f"channels and footprint, seed {seed}"] = made.amplitude
    return layers


def main() -> None:
    sets = {name: volumes(name) for name in ("imaged", "synthoseis", "synthetic")}
    del sets["synthoseis"]["unfaulted"]
    methods = {
        "`detect`": gpufault.detect,
        "`learned=False`": partial(gpufault.detect, learned=False),
    }
    for title, group in (*sets.items(), ("field", None)):
        rows = []
        for label, method in methods.items():
            pairs = (
                {n: (method(a), marks) for n, (a, marks) in group.items()}
                if group
                else field_results(method)
            )
            for at, words in ((0.5, "at 0.5"), (None, "best threshold")):
                scores = [f1(*pair, at) for pair in pairs.values()]
                rows.append(
                    [f"{label}, {words}", *scores, float(np.mean(scores if group else scores[2:]))]
                )
        print_table(
            f"F1 on {title}", ["", *pairs, "mean" if group else "mean of the last three"], rows
        )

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
    with warnings.catch_warnings(action="ignore", category=gpufault.DataWarning):
        main()
