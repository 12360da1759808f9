from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import gpufault
from benchmarks.blocks import MODELS, faulted_blocks, flatness, measured_faults
from gpufault._api import unfaulting
from gpufault._unfaulting import shifts

from ..segy_fixtures import rotated, write_segy


@pytest.fixture(scope="module")
def graben():
    amplitude, _, ridges = faulted_blocks(*MODELS["graben"])
    return amplitude, measured_faults(amplitude, ridges)


@pytest.mark.parametrize("kind", MODELS)
def test_flat_layers_join_again(kind):
    amplitude = faulted_blocks(*MODELS[kind])[0]
    result = gpufault.unfault(amplitude, gpufault.extract_surfaces(gpufault.detect(amplitude)))
    assert flatness(amplitude) < 0.7
    assert flatness(result) > 0.9


def test_every_backend_solves_alike(backend):
    amplitude, _, ridges = faulted_blocks((20, 0.3, 5), shape=(20, 40, 60))
    surfaces = measured_faults(amplitude, ridges)
    result = gpufault.unfault(amplitude, surfaces, backend=backend)
    assert flatness(result, 8) > 0.97
    assert abs(result - gpufault.unfault(amplitude, surfaces, backend="cpu")).mean() < 0.01


@pytest.mark.parametrize("factor", [2, 5, 16])
def test_a_block_moves_whole_on_any_grid(monkeypatch, factor):
    _, age, ridges = faulted_blocks((44, 0.45, 6))
    surfaces = [
        replace(s, throw=np.full(len(s.vertices), 6.0)) for s in gpufault.extract_surfaces(ridges)
    ]
    monkeypatch.setattr(unfaulting, "factor_for", lambda shape, room: factor)
    left = (gpufault.unfault(age, surfaces) - np.arange(96))[..., 8:-8]
    assert np.quantile(abs(left - np.median(left)), 0.97) < 0.1


def test_the_throw_that_is_left_in_an_imaged_volume_is_small():
    amplitude = gpufault.synthetic.make_imaged((80, 80, 96), seed=3).amplitude
    surfaces = gpufault.measure_throw(
        amplitude, gpufault.extract_surfaces(gpufault.detect(amplitude))
    )
    again = gpufault.measure_throw(gpufault.unfault(amplitude, surfaces), surfaces)
    before, after = (
        np.nanmean(abs(np.concatenate([s.throw for s in some]))) for some in (surfaces, again)
    )
    assert after < before / 3


def test_a_section_and_missing_samples():
    amplitude, _, ridges = (volume[20].copy() for volume in faulted_blocks(*MODELS["graben"]))
    amplitude[44] = 1e30
    result = gpufault.unfault(amplitude, gpufault.extract_surfaces(ridges))
    assert 60 < np.isnan(result).sum() < 200
    assert flatness(result[~np.isnan(result).any(1)]) > 0.95


def test_nothing_moves_without_a_throw(graben):
    amplitude, surfaces = graben
    np.testing.assert_array_equal(gpufault.unfault(amplitude, []), amplitude)
    blind = [replace(s, throw=s.throw * np.nan) for s in surfaces]
    with pytest.warns(gpufault.DataWarning, match="2 of 2 faults have no known throw"):
        np.testing.assert_array_equal(gpufault.unfault(amplitude, blind), amplitude)
    with pytest.raises(gpufault.InputError, match="outside"):
        gpufault.unfault(amplitude[:, :40], surfaces)


def test_tiles_give_what_the_whole_does(graben):
    import dask.array

    amplitude, surfaces = graben
    lazy = gpufault.unfault(dask.array.from_array(amplitude, (19, 29, -1)), surfaces)
    np.testing.assert_allclose(lazy.compute(), gpufault.unfault(amplitude, surfaces), atol=1e-3)


def test_from_file_to_file_within_a_memory_that_it_names(command, graben):
    amplitude, surfaces = graben
    survey = gpufault.read(write_segy(Path("a.sgy"), amplitude, transform=rotated(20)))
    gpufault.write_surfaces("f.txt", surfaces, like=survey)
    words = "unfault", "a.sgy", "u.sgy", "--surfaces", "f.txt", "--memory"
    enough = command(*words, "91MB", fails=True).split("raise --memory to ")[1].split()[0]
    command(*words, enough)
    gpufault.process(gpufault.unfault, "a.sgy", "u.npy", surfaces=surfaces)
    assert flatness(gpufault.read("u.sgy").data) > 0.95
    np.testing.assert_allclose(np.load("u.npy"), gpufault.unfault(survey.data, surfaces), atol=1e-4)


def test_a_small_budget_takes_a_coarser_grid():
    factors = [shifts.factor_for((400, 700, 250), budget) for budget in (1e12, 3e7, 1e3)]
    assert shifts.FINEST < factors[0] < factors[1] < factors[2] == shifts.COARSEST
    assert shifts.solving_bytes((400, 700, 250), factors[1]) <= 3e7
