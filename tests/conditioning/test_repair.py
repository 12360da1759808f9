"""Imperfect data gives the faults of clean data, and one warning."""

import json
import re

import numpy as np
import pytest

import gpufault
from benchmarks.damage import DAMAGE, SHAPE, damaged, live_f1, quietly
from gpufault import DataWarning, attributes
from gpufault._cli.main import main
from gpufault._runs import memory
from gpufault.synthetic import make_volume

pytestmark = pytest.mark.filterwarnings("error::gpufault.DataWarning")


@pytest.fixture(scope="module")
def layers():
    return make_volume(SHAPE, faults=0, noise=0.3, seed=5).amplitude


@pytest.fixture(scope="module")
def faulted():
    """Several volumes and their faults, since one faint tip is 0.02 of a small volume's F1."""
    volumes = [make_volume(SHAPE, faults=3, seed=seed) for seed in range(4)]
    return [(made, gpufault.detect(made.amplitude)) for made in volumes]


def warning_of(function, *arguments, **options):
    with pytest.warns(DataWarning) as caught:
        result = function(*arguments, **options)
    (only,) = caught
    assert "\n" not in str(only.message)
    return result, str(only.message)


@pytest.mark.slow
@pytest.mark.parametrize("name", DAMAGE)
def test_damage_costs_little_draws_nothing_and_is_told(faulted, layers, name):
    _, message = warning_of(gpufault.detect, damaged(name, faulted[0][0].amplitude, 1)[0])
    assert DAMAGE[name][2] in message
    assert (quietly(damaged(name, layers, 2)[0]) >= 0.5).mean() <= 0.001
    losses = []
    for made, faults in faulted:
        amplitude, is_live = damaged(name, made.amplitude, 1)
        found = quietly(amplitude)
        assert not found[~is_live].any()
        losses.append(live_f1(faults, made.labels, is_live) - live_f1(found, made.labels, is_live))
    assert np.mean(losses) < 0.02


def test_a_padded_outline_costs_little(volume, faults):
    i, j, _ = np.indices(SHAPE)
    is_live = i + j >= 30
    found = quietly(np.rint(25 * volume.amplitude * is_live + 128).clip(0, 255))
    assert live_f1(found, volume.labels, is_live) > live_f1(faults, volume.labels, is_live) - 0.02


@pytest.mark.parametrize("noise", [0, 0.3, 1])
@pytest.mark.parametrize("shape", [SHAPE, (300, 100)])
def test_clean_data_gets_no_warning_even_when_clipped_muted_and_ragged(shape, noise):
    amplitude = make_volume(shape, faults=3, noise=noise, period_samples=14).amplitude
    amplitude = np.rint(50 * amplitude).clip(-100, 100)
    amplitude[:9], amplitude[20:, ..., :11] = np.nan, 0
    assert gpufault.detect(amplitude).max() > 0.5
    assert np.nanmax(gpufault.smooth(amplitude, steps=1)) > 50


def test_without_repair_nothing_is_bridged_or_told(volume):
    amplitude, _ = damaged("every 2nd crossline dead", volume.amplitude, 0)
    assert (gpufault.detect(amplitude, repair=False) >= 0.5).mean() < 1e-3


@pytest.mark.parametrize(
    ("misread", "option"),
    [
        (lambda a: a.byteswap(), "byte_order"),
        (lambda a: np.rint(900 * a).byteswap(), "byte_order"),
        (lambda a: (3000 * a).astype("i2").byteswap(), "byte_order"),
        (lambda a: a.transpose(2, 0, 1), "first axis.*axis_order"),
        (lambda a: a.transpose(0, 2, 1), "axis_order"),
        (lambda a: a[5].T, "axis_order"),
    ],
)
def test_what_cannot_be_seismic_names_the_option(volume, misread, option):
    assert re.search(option, warning_of(gpufault.detect, misread(volume.amplitude))[1])


def test_faults_run_to_the_edge():
    _, j, k = np.indices((40, 64, 64))
    amplitude = np.sin(0.6 * (k + 4 * (j > 20 + 0.3 * k)))
    found = gpufault.detect(amplitude + np.random.default_rng(0).normal(0, 0.2, k.shape)) >= 0.5
    assert found[[0, 1, -2, -1]].sum((1, 2)).min() >= 0.9 * found[20].sum() > 50


@pytest.mark.parametrize(("lines", "volumes"), [(2, 40), (5, 16), (13, 1)])
def test_a_slab_gives_what_its_lines_give(lines, volumes):
    """A thin slab only equals its lines, give or take 0.02 in one volume, so it takes many."""

    def scores(seed):
        made = make_volume((16, 128, 96), faults=4, seed=seed)
        slab, labels = made.amplitude[:lines], np.concatenate(made.labels[:lines])
        results = (
            [gpufault.detect(line) for line in slab],
            gpufault.detect(slab),
            gpufault.detect(slab.swapaxes(0, 1)).swapaxes(0, 1),
        )
        return [live_f1(np.concatenate(r), labels, np.True_) for r in results]

    sections, *slabs = np.mean([scores(seed) for seed in range(2, 2 + volumes)], 0)
    assert min(slabs) > sections - 0.01 > 0.4


@pytest.mark.parametrize("dead", [np.s_[::2], np.s_[20:23], np.s_[:, 33]])
def test_a_surface_crosses_dead_lines_in_one_piece(dead):
    i, j, k = np.indices((48, 64, 64))
    amplitude = np.sin(0.6 * (k + 4 * (j > 14 + 0.3 * k + 0.4 * i)))
    amplitude += np.random.default_rng(0).normal(0, 0.2, k.shape)
    amplitude[dead] = np.nan
    (surface,) = gpufault.extract_surfaces(quietly(amplitude))
    assert np.ptp(surface.vertices[:, 0]) > 40


@pytest.mark.parametrize("function", [gpufault.smooth, attributes.chaos, attributes.variance])
@pytest.mark.parametrize("size", [1e3, 1e7, 1e25])
def test_a_spike_harms_only_its_own_surroundings(volume, function, size):
    spiked = volume.amplitude.copy()
    spiked[3, 4, 5] = size
    usual, found = function(volume.amplitude), function(spiked)
    assert np.isfinite(found).all()
    assert abs(found - usual)[40:].max() < 0.01 * np.ptp(usual)


@pytest.mark.parametrize("function", [gpufault.smooth, attributes.variance])
def test_a_null_is_told_and_kept_and_harms_only_its_surroundings(volume, function):
    amplitude = volume.amplitude.copy()
    amplitude[:20] = -999.25
    found, message = warning_of(function, amplitude)
    assert "null=-999.25" in message
    assert abs(found - function(volume.amplitude))[50:].max() < 0.01 * np.ptp(found[50:])
    assert function is not gpufault.smooth or found[:5] == pytest.approx(-999.25, abs=0.5)


def test_tiles_dask_and_info_tell_the_same_once(command, capsys, monkeypatch):
    import dask.array

    amplitude = make_volume((130, 150, 40), faults=4, seed=1).amplitude
    amplitude[np.random.default_rng(0).random((130, 150)) < 0.1] = 0
    amplitude[:, 90:] *= 2
    amplitude[5, 6, 7] = 1e9
    np.save("in.npy", amplitude)
    whole, message = warning_of(gpufault.detect, amplitude)
    printed = message.replace("repair=False", "--no-repair")
    assert json.loads(command("info", "in.npy", "--json"))["findings"] == printed

    monkeypatch.setattr(memory, "memory_budget", lambda size: 24_000_000)
    assert main(["detect", "in.npy", "out.npy", "--quiet"]) == 0
    assert capsys.readouterr().err == f"gpufault: warning: {printed}\n"
    lazy, told = warning_of(gpufault.detect(dask.array.from_array(amplitude, (70, 80, -1))).compute)
    assert told == message
    for found in (np.load("out.npy"), lazy):
        assert gpufault.measures.score(found, whole >= 0.5, threshold=0.5).f1 > 0.99
