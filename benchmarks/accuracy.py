"""The accuracy tables: python -m benchmarks.accuracy [--backend B]."""

import argparse
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import ndimage

import gpufault
from gpufault._api.execute import execute
from gpufault._core.plan import chain
from gpufault._detection.evidence import evidence_stage
from gpufault._detection.repair import repair_stage
from gpufault._diffusion.denoising import Scale
from gpufault.synthetic import make_volume

from .judges import SECTIONS, SYNTHETIC, decibels, f1, judge_surfaces, load, print_table


def inside_a_larger_volume(volume: np.ndarray, backend: str) -> np.ndarray:
    """Beside faults that run the whole length of a volume four times its size."""
    larger = make_volume((256, 256, 128), faults=8, noise=0.15, seed=7).amplitude
    larger[64:192, 64:192] = volume
    return gpufault.detect(larger, backend=backend)[64:192, 64:192]


def detection_rows(volumes: list[dict], backend: str) -> Iterator[list]:
    detect = partial(gpufault.detect, backend=backend)

    def row(label: str, results: list[np.ndarray], threshold: float | None = None) -> list:
        scores = [f1(faults, v["labels"], threshold) for faults, v in zip(results, volumes)]
        return [label, *scores, float(np.mean(scores))]

    for volume in volumes:
        volume["faults"] = detect(volume["amplitude"])
    yield row("`detect`, best threshold", [v["faults"] for v in volumes])
    yield row("`detect`, threshold 0.5", [v["faults"] for v in volumes], 0.5)
    if backend == "numpy":
        return

    def evidence(amplitude: np.ndarray) -> np.ndarray:
        return execute(
            lambda shape: chain([repair_stage()], [evidence_stage(Scale())]),
            amplitude,
            backend,
            None,
        )[0]

    def variance(amplitude: np.ndarray) -> np.ndarray:
        return gpufault.attributes.variance(
            gpufault.smooth(amplitude, fault_factor="none", steps=1, time_step=1)
        )

    variants = {
        "amplitudes x 1e-6": lambda a: detect(a * 1e-6),
        "amplitudes x -1e6": lambda a: detect(a * -1e6),
        "amplitudes + 100": lambda a: detect(a + 100),
        "inline and crossline swapped": lambda a: detect(a.swapaxes(0, 1)).swapaxes(0, 1),
        "another seed": lambda a: detect(a, seed=1),
        "inside a larger volume": lambda a: inside_a_larger_volume(a, backend),
        "its attribute alone, thinned": lambda a: gpufault.thin(
            ndimage.gaussian_filter(evidence(a), 1)
        ),
        "diffusion, variance, `thin`": lambda a: gpufault.thin(variance(a)),
        "diffusion, variance, `track_ants`, `thin`": lambda a: gpufault.track_ants(
            variance(a), thin=True
        ),
    }
    for label, method in variants.items():
        yield row(label, [method(volume["amplitude"]) for volume in volumes])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backend", default="auto")
    backend = parser.parse_args().backend
    volumes = [load(name) for name in SYNTHETIC]
    print_table(
        "F1 on the synthetic volumes", ["", *SYNTHETIC, "mean"], detection_rows(volumes, backend)
    )

    pairs = [
        (gpufault.detect(s["amplitude"], backend=backend), s["labels"]) for s in map(load, SECTIONS)
    ]
    scores = {
        label: [f1(*pair, at) for pair in pairs]
        for label, at in (("best threshold", None), ("0.5", 0.5))
    }
    rows = [[label, *values, float(np.mean(values))] for label, values in scores.items()]
    print_table("F1 on the field sections", ["", *SECTIONS, "mean"], rows)
    if backend == "numpy":
        return

    noises = (0.15, 0.3, 0.6, 1.0, 2.0)
    layers = (
        [make_volume(faults=0, noise=n, seed=seed).amplitude for seed in (20, 21, 22)]
        for n in noises
    )
    shares = [f"{max((gpufault.detect(a) >= 0.5).mean() for a in group):.3%}" for group in layers]
    print_table(
        "Voxels at 0.5 with no fault", ["noise", *map(str, noises)], [["worst of three", *shares]]
    )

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
