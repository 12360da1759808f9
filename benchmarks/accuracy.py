"""The accuracy tables: python -m benchmarks.accuracy [--data FOLDER] [--backend B]."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import gpufault
from gpufault.synthetic import make_volume

from . import data
from .judges import SYNTHETIC, decibels, f1, judge_surfaces, print_table


def inside_a_larger_volume(volume: np.ndarray, backend: str) -> np.ndarray:
    """Beside faults that run the whole length of a volume four times its size."""
    larger = make_volume((256, 256, 128), faults=8, noise=0.15, seed=7).amplitude
    larger[64:192, 64:192] = volume
    return gpufault.detect(larger, backend=backend)[64:192, 64:192]


def detection_rows(volumes: list[dict], backend: str) -> Iterator[list]:
    detect = partial(gpufault.detect, backend=backend)

    def row(label: str, results: list[np.ndarray]) -> list:
        return [label, np.mean([f1(faults, v["labels"]) for faults, v in zip(results, volumes)])]

    for volume in volumes:
        volume["faults"] = detect(volume["amplitude"])
    yield row("`detect`", [v["faults"] for v in volumes])
    if backend == "numpy":
        return

    def variance(amplitude: np.ndarray) -> np.ndarray:
        return gpufault.attributes.variance(
            gpufault.smooth(amplitude, fault_factor="none", steps=1, time_step=1)
        )

    variants = {
        "amplitudes x -1e6": lambda a: detect(a * -1e6),
        "amplitudes + 100": lambda a: detect(a + 100),
        "inline and crossline swapped": lambda a: detect(a.swapaxes(0, 1)).swapaxes(0, 1),
        "another seed": lambda a: detect(a, seed=1),
        "inside a larger volume": lambda a: inside_a_larger_volume(a, backend),
        "diffusion, variance, `thin`": lambda a: gpufault.thin(variance(a)),
        "diffusion, variance, `track_ants`, `thin`": lambda a: gpufault.track_ants(
            variance(a), thin=True
        ),
    }
    for label, method in variants.items():
        yield row(label, [method(volume["amplitude"]) for volume in volumes])


def main() -> None:
    backend = data.options(__doc__, "--backend").backend or "auto"
    volumes = [data.load(f"synthetic/{name}") for name in SYNTHETIC]
    print_table("F1 on the synthetic volumes", ["", "mean"], detection_rows(volumes, backend))

    if backend == "numpy":
        return

    def smoothing(label: str, method: Callable) -> list[str]:
        found = (
            decibels(method(v["amplitude"]), v["noisefree"], v["labels"]) for v in volumes[::2]
        )
        return [label, *("{:.1f} / {:.1f}".format(*pair) for pair in found)]

    rows = [smoothing("none", np.asarray), smoothing("`smooth`", gpufault.smooth)]
    print_table("Signal to noise in dB, whole / near faults", ["", *SYNTHETIC[::2]], rows)

    verdicts = (
        judge_surfaces(gpufault.extract_surfaces(v["faults"]), v["labels"]) for v in volumes
    )
    surface_rows = (
        [
            name,
            meshes,
            covered,
            f"{angle:.0f}° apart" if angle else "no",
            f"{area:.1%}",
            f"{error:.1f}°",
        ]
        for name, (meshes, covered, angle, area, error) in zip(SYNTHETIC, verdicts)
    )
    header = [
        "",
        "meshes",
        "faults covered, of 6",
        "two faults in one mesh",
        "area on faults",
        "worst dip error",
    ]
    print_table("Surfaces", header, surface_rows)


if __name__ == "__main__":
    main()
