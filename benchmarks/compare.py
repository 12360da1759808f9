"""Every attribute, filter and rule set on equal terms, and the papers' claims put to the test.

python -m benchmarks.compare [GALLERY.png]
"""

import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import gpufault
from gpufault import attributes, measures
from gpufault._attributes.registry import ATTRIBUTES
from gpufault.synthetic import make_volume

from .judges import decibels, f1, print_table, timed, yardstick

LOW_IS_FAULT = {name: a.faults == "low" for name, a in ATTRIBUTES.items() if a.faults}
VOLUMES = [
    make_volume((96, 96, 96), faults=4, noise=n, seed=100 + s)
    for s, n in enumerate((0.15, 0.4, 0.6, 0.9))
]
ISOTROPIC = {"steering": "none", "steps": 2, "time_step": 0.3, "contrast": 1.0}
FILTERS: dict[str, dict[str, Any] | None] = {
    "none": None,
    "default": {},
    "amplitude steering": {"steering": "amplitude"},
    "no fault factor": {"fault_factor": "none"},
    "fehmers": {"fault_factor": "fehmers"},
    "hale": {"fault_factor": "hale"},
    "explicit, 12 steps of 0.5": {"scheme": "explicit", "steps": 12, "time_step": 0.5},
    **{
        name: {"fault_factor": name, **ISOTROPIC}
        for name in ("perona_exponential", "perona_rational")
    },
    "tukey": {"fault_factor": "tukey", **ISOTROPIC, "contrast": 2.0},
}
COLONIES: dict[str, dict[str, Any]] = {
    **{rules: {"rules": rules} for rules in ("maciel", "zhao", "pedersen", "jevtic")},
    "maciel, deposit by length": {"deposit": "length"},
    "maciel, constant deposit": {"deposit": "constant", "deposit_rate": 2.0},
    "maciel, no evaporation": {"evaporation": 0.0},
    "maciel, no evaporation, cap": {"evaporation": 0.0, "max_pheromone": 8.0},
    "zhao, no cap": {"rules": "zhao", "max_pheromone": None},
    "thesis preset, 100 ants, 100 turns": {"preset": "thesis", "ants": 100, "turns": 100},
}
UNIT = yardstick(VOLUMES[0].amplitude)


def on_all(method: Callable, inputs: list[np.ndarray]) -> tuple[list[np.ndarray], str]:
    """The results, and the best time in yardsticks."""
    results, seconds = zip(*(timed(method, data) for data in inputs))
    return list(results), f"{min(seconds) / UNIT:.1f}"


def mean_f1(results: list[np.ndarray]) -> float:
    return float(np.mean([f1(result, v.labels) for result, v in zip(results, VOLUMES)]))


def denoised(amplitude: np.ndarray) -> np.ndarray:
    return gpufault.smooth(amplitude, fault_factor="none", steps=1, time_step=1)


def attribute_rows(gallery: dict[str, np.ndarray]) -> Iterator[list]:
    amplitudes = [v.amplitude for v in VOLUMES]
    quiet = [denoised(a) for a in amplitudes]
    found, time = on_all(gpufault.detect, amplitudes)
    gallery.update(amplitude=amplitudes[1], labels=VOLUMES[1].labels > 0, detect=found[1] >= 0.5)
    yield ["`detect`'s own", "", "", mean_f1(found), time]
    for name in attributes.__all__:
        values, time = on_all(getattr(attributes, name), quiet)
        gallery[name] = values[1]
        if name not in LOW_IS_FAULT:
            yield [f"`{name}`", "", time, "", ""]
            continue
        heights = [v.max() - v if LOW_IS_FAULT[name] else v - v.min() for v in values]
        found, detect_time = on_all(partial(gpufault.detect, attribute=name), amplitudes)
        yield [
            f"`{name}`",
            mean_f1([gpufault.thin(h) for h in heights]),
            time,
            mean_f1(found),
            detect_time,
        ]


def horizon_figures(results: list[np.ndarray]) -> tuple[float, float]:
    """Mean correlation, and the share of traces mistracked, on five horizons of six inlines."""
    figures = []
    for result, volume in zip(results, VOLUMES):
        for section, age in zip(result[8::16], volume.age[8::16]):
            for depth in range(28, 69, 10):
                horizon = abs(age - age[:, depth].mean()).argmin(1)
                errors = measures.horizon_errors(section, horizon) / len(section)
                figures.append((measures.horizon_correlation(section, horizon), errors))
    correlation, errors = np.mean(figures, 0)
    return correlation, errors


def filter_figures() -> dict[str, list]:
    table = {}
    for label, options in FILTERS.items():
        method = np.asarray if options is None else partial(gpufault.smooth, **options)
        results, time = on_all(method, [v.amplitude for v in VOLUMES])
        whole, near = np.mean(
            [decibels(r, v.noisefree, v.labels) for r, v in zip(results, VOLUMES)], 0
        )
        tracks = [gpufault.track_ants(attributes.variance(r), thin=True) for r in results]
        table[label] = [whole, near, *horizon_figures(results), mean_f1(tracks), time]
    return table


def colony_figures(gallery: dict[str, np.ndarray]) -> dict[str, list]:
    variances, table = [attributes.variance(denoised(v.amplitude)) for v in VOLUMES], {}
    for label, options in COLONIES.items():
        tracks, time = on_all(partial(gpufault.track_ants, thin=True, **options), variances)
        table[label] = [mean_f1(tracks), time]
        if "," not in label:
            gallery[f"ants: {label}"] = tracks[1]
    return table


def claims(filters: dict[str, list], colonies: dict[str, list]) -> Iterator[list[str]]:
    """A claim holds if it wins by a margin: 0.2 dB, 0.01 of F1, or a tenth of the errors."""
    ants = {label: figures[0] for label, figures in colonies.items()}
    default, raw = filters["default"], filters["none"]
    other_deposits = max(ants["maciel, deposit by length"], ants["maciel, constant deposit"])
    for claim, measure, ours, theirs, margin in [
        (
            "Phase steers better than amplitude",
            "dB",
            default[0],
            filters["amplitude steering"][0],
            0.2,
        ),
        (
            "The fault factor protects faults",
            "dB near faults",
            default[1],
            filters["no fault factor"][1],
            0.2,
        ),
        ("Filtering cuts tracking errors", "errors before, after", raw[3], default[3], raw[3] / 10),
        ("Maciel's ants beat Zhao's", "F1", ants["maciel"], ants["zhao"], 0.01),
        ("Maciel's ants beat Pedersen's", "F1", ants["maciel"], ants["pedersen"], 0.01),
        ("Deposit by distance is best", "F1", ants["maciel"], other_deposits, 0.01),
        (
            "A pheromone cap prevents convergence",
            "F1 without, with",
            ants["zhao, no cap"],
            ants["zhao"],
            0.01,
        ),
    ]:
        verdict = (
            "holds"
            if ours - theirs >= margin
            else "the reverse"
            if theirs - ours >= margin
            else "no difference"
        )
        yield [claim, f"{measure}: {ours:.3f}, {theirs:.3f}", verdict]


def draw(gallery: dict[str, np.ndarray], path: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure((14, 2.5 * -(-len(gallery) // 6)), layout="constrained")
    for n, (name, volume) in enumerate(gallery.items(), 1):
        panel, image = figure.add_subplot(-(-len(gallery) // 6), 6, n), volume[48].T.astype("f4")
        panel.imshow(
            image,
            "gray" if LOW_IS_FAULT.get(name) else "gray_r",
            clim=np.percentile(image, [0.5, 99.5]),
        )
        panel.set(title=name, xticks=[], yticks=[])
    figure.savefig(path, dpi=72)


def main() -> None:
    gallery: dict[str, np.ndarray] = {}
    header = ["attribute", "F1, thinned", "time", "F1 in `detect`", "time of `detect`"]
    print_table("Attributes", header, attribute_rows(gallery))
    filters, colonies = filter_figures(), colony_figures(gallery)
    header = [
        "filter",
        "dB",
        "dB near faults",
        "horizon correlation",
        "tracking errors",
        "F1",
        "time",
    ]
    rows = (
        [k, f"{v[0]:.1f}", f"{v[1]:.1f}", v[2], f"{v[3]:.1%}", *v[4:]] for k, v in filters.items()
    )
    print_table("Filters", header, rows)
    print_table("Colonies", ["rules", "F1", "time"], ([k, *v] for k, v in colonies.items()))
    print_table("Claims", ["claim", "figures", "verdict"], claims(filters, colonies))
    if len(sys.argv) > 1:
        draw(gallery, sys.argv[1])


if __name__ == "__main__":
    main()
