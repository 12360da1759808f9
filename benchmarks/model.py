"""Confidence, polygons and unfaulting: python -m benchmarks.model [--data FOLDER]."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

import gpufault
from gpufault._synthetic.strata import horizon_at
from gpufault.synthetic import make_imaged, make_volume

from . import data
from .blocks import MODELS, faulted_blocks, flatness
from .judges import print_table, throw_errors

_FAMILIES = ("planar", "large", "major", "graben", "listric", "dense", "conjugate", "deep", "none")
_FEATURES = ("folds", "shales", "channels", "slumps", "salt", "multiples", "footprint", "shadows")
_VOLUMES, _FIRST_SEED = 72, 50_000
_VOLUMES_OF_A_KIND = 16  # with four, one fault can move the median by half


def judged_surfaces() -> Iterator[tuple[gpufault.Surface, bool]]:
    """A surface is real if half of it is within 3 voxels of a fault."""
    random = np.random.default_rng(_FIRST_SEED)
    for n in range(_VOLUMES):
        made = make_imaged(
            (96, 96, 112),
            faults=_FAMILIES[n % len(_FAMILIES)],
            features=random.choice(_FEATURES, 3, replace=False).tolist(),
            noise=random.uniform(0.2, 1),
            migration_noise=random.choice([0, 0, 0.3, 0.6]),
            seed=_FIRST_SEED + n,
        )
        faults = gpufault.detect(made.amplitude, preset="aggressive" if n % 2 else "default")
        truth = KDTree(np.argwhere(made.labels))
        for surface in gpufault.measure_throw(made.amplitude, gpufault.extract_surfaces(faults)):
            yield surface, bool(np.mean(truth.query(surface.voxels)[0] <= 3) >= 0.5)


def filter_rows() -> Iterator[list]:
    surfaces, is_real = zip(*judged_surfaces())
    is_real, areas = np.array(is_real), np.array([surface.area for surface in surfaces])
    print(f"{is_real.sum()} real and {(~is_real).sum()} false surfaces")
    throws = [np.append(s.throw[~np.isnan(s.throw)], 0) for s in surfaces]
    for label, values, least in (
        ("Confidence from 0.7", [surface.confidence for surface in surfaces], 0.7),
        ("Median throw from 1 sample", [abs(np.median(throw)) for throw in throws], 1),
        ("Greatest throw from 1 sample", [abs(throw).max() for throw in throws], 1),
    ):
        values = np.array(values)
        is_kept = values >= least
        order = np.mean(np.subtract.outer(values[is_real], values[~is_real]) > 0)
        by_area = np.average(is_kept[is_real], weights=areas[is_real])
        shares = order, is_kept[is_real].mean(), by_area, is_kept[~is_real].mean()
        yield [label, *(f"{share:.0%}" for share in shares)]


def polygon_row(family: str) -> list:
    errors = []
    for seed in range(_FIRST_SEED, _FIRST_SEED + _VOLUMES_OF_A_KIND):
        made = make_imaged(faults=family, seed=seed)
        surfaces = gpufault.extract_surfaces(gpufault.detect(made.amplitude))
        horizon = horizon_at(made.age, np.median(made.age[..., 64]))
        errors += throw_errors(gpufault.fault_polygons(surfaces, horizon), made)
    return [family, float(np.median(errors)), f"{np.mean(np.less_equal(errors, 1)):.0%}"]


def throw_left(name: str) -> float:
    amplitude = data.load(f"imaged/{name}")["amplitude"]
    found = gpufault.measure_throw(amplitude, gpufault.extract_surfaces(gpufault.detect(amplitude)))
    again = gpufault.measure_throw(gpufault.unfault(amplitude, found), found)
    before, after = (np.concatenate([s.throw for s in some]) for some in (found, again))
    return float(np.nanmean(abs(after)) / np.nanmean(abs(before)))


def flat_row(label: str, volumes: list[np.ndarray]) -> list:
    undone = [gpufault.unfault(a, gpufault.extract_surfaces(gpufault.detect(a))) for a in volumes]
    return [label, *(float(np.mean([*map(flatness, some)])) for some in (volumes, undone))]


def main() -> None:
    data.options(__doc__)
    header = ["", "a real one ranks above a false", "real kept", "by area", "false kept"]
    print_table("Filters on surfaces", header, list(filter_rows()))
    header = ["", "median error, over 1 sample or 15%", "stations within that"]
    families = ("planar", "large", "reverse", "dense", "listric", "graben")
    print_table("The throw of polygons", header, map(polygon_row, families))
    names = data.names_in("imaged")
    print_table("The share of the throw that `unfault` leaves", names, [map(throw_left, names)])
    tapered = [make_volume(faults=4, folding=0, noise=0.05, seed=n).amplitude for n in range(4)]
    rows = [
        flat_row("rigid blocks", [faulted_blocks(*faults)[0] for faults in MODELS.values()]),
        flat_row("faults that die out, and bend the layers", tapered),
    ]
    print_table(
        "Flat layers: the traces' correlation with their median", ["", "before", "after"], rows
    )


if __name__ == "__main__":
    main()
