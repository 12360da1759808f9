"""FaultRefiner: what it learns from picks, and its file."""

import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

import gpufault
from gpufault._detection.weights import as_trained, rounded, shipped_networks
from gpufault.synthetic import make_volume

from .test_detect import f1

STORED = Path(__file__).parents[1] / "data" / "refiner-v1.npz"
SECTIONS = [make_volume((128, 96), faults=3, noise=0.2, seed=seed) for seed in range(12)]


@pytest.fixture
def torch():
    return pytest.importorskip("torch")


@pytest.mark.slow
def test_it_learns_what_an_interpreter_leaves_out(torch):
    """Static shifts break every layer on an upright line, and this one knows them for no faults."""
    random = np.random.default_rng(0)

    def surveyed(made):
        both = np.stack([made.amplitude, made.labels])
        for number, first in enumerate(range(12, 110, 26)):
            later = both[:, first + random.integers(12) :]
            later[:] = np.roll(later, 3 * (-1) ** number, 2)
        return both

    amplitudes, labels = map(list, zip(*map(surveyed, SECTIONS)))
    shares = []
    model = gpufault.FaultRefiner(steps=200).fit(
        amplitudes[:8], labels[:8], progress=lambda stage, share: shares.append(share)
    )
    assert model.f1_after > model.f1_before + 0.05
    assert shares == sorted(shares)
    assert shares[-1] == pytest.approx(1)
    before, after = (
        f1(
            np.concatenate([gpufault.detect(a, model=m) for a in amplitudes[8:]]),
            np.concatenate(labels[8:]),
        )
        for m in (None, model)
    )
    assert after > before + 0.05


def test_it_says_if_it_did_not_help(torch):
    elsewhere = [np.zeros_like(made.labels) for made in SECTIONS[:4]]
    for labels in elsewhere:
        labels[:2, :2] = 1  # in the rim that no score counts, and
        labels[64, 48] = 1  # a dot, which is too small to be found
    with pytest.warns(gpufault.DataWarning, match="did not help"):
        gpufault.FaultRefiner(steps=2).fit([made.amplitude for made in SECTIONS[:4]], elsewhere)


@pytest.mark.slow
def test_from_a_few_lines_of_a_cube_to_tiles(torch, command, volume):
    import dask.array

    np.save("in.npy", volume.amplitude)
    np.save("labels.npy", np.where(np.arange(64)[:, None, None] % 16 == 8, volume.labels, -1))
    words = ("train", "in.npy", "model.npz", "--labels", "labels.npy", "--method", "refiner")
    assert "held-out lines\nbefore  0.9" in command(*words, "--steps", 4)
    assert "has no --max-samples" in command(*words, "--max-samples", 9, fails=True)
    model = gpufault.FaultRefiner.load("model.npz")
    faults = gpufault.detect(volume.amplitude, model=model)
    assert not np.array_equal(faults, gpufault.detect(volume.amplitude))
    assert f1(faults, volume.labels) > 0.9
    command("detect", "in.npy", "out.npy", "--model", "model.npz")
    np.testing.assert_array_equal(np.load("out.npy"), faults)
    lazy = gpufault.detect(dask.array.from_array(volume.amplitude, (32, 32, -1)), model=model)
    assert f1(lazy.compute(), faults >= 0.5) > 0.99
    with pytest.raises(gpufault.InputError, match="trained on a volume, and this is a section"):
        gpufault.detect(volume.amplitude[0], model=model)


@pytest.mark.parametrize(
    ("labels", "cause"),
    [(0, "no fault"), (1, "no zero"), (np.eye(128, 96) * (np.arange(96) < 9), "too few lines")],
)
def test_labels_that_teach_nothing(torch, labels, cause):
    with pytest.raises(gpufault.InputError, match=cause):
        gpufault.FaultRefiner().fit(SECTIONS[0].amplitude, labels + np.zeros((128, 96)))


@pytest.mark.parametrize("dimensions", [2, 3])
def test_pytorch_and_the_kernels_run_one_network(torch, engine, dimensions):
    from gpufault._core import device
    from gpufault._detection.evidence import evidence_stage
    from gpufault._detection.network import Blend
    from gpufault._detection.refiner import refined
    from gpufault._diffusion.denoising import Scale
    from gpufault._runs.pipeline import run_whole
    from gpufault._training.examples import network_inputs, repaired_of
    from gpufault._training.network import Network, folded

    shape, networks = (32 if dimensions == 3 else 1, 48, 56), shipped_networks(dimensions)
    repaired = repaired_of(make_volume(shape[3 - dimensions :], faults=2).amplitude.reshape(shape))
    (evidence,) = run_whole([evidence_stage(Scale(), for_refiner=True)], repaired, ["evidence"])
    ours = device.download(refined(repaired, evidence, Scale(), Blend(1, 0, 0), networks.layers[0]))
    network = Network.of(as_trained(networks.fine))
    theirs = network(folded(network_inputs(repaired)[0][None])).sigmoid().sqrt().detach()
    assert ours.max() > 0.8
    # Rounding to integers gives up to 0.03, and a shift by one voxel at least 0.16.
    assert (folded(ours[None, None]) - theirs).norm() < 0.05 * theirs.norm()
    again = rounded(network.exported([]) | {k: x for k, x in networks.fine.items() if "range" in k})
    assert all(
        np.median(abs(again[k] - x)) == 0 for k, x in networks.fine.items() if "weights" in k
    )


def test_a_stored_model_opens_and_runs_without_pytorch():
    program = (
        "import sys; sys.modules['torch'] = None; import gpufault\n"
        f"model = gpufault.FaultRefiner.load({str(STORED)!r})\n"
        "made = gpufault.synthetic.make_volume((128, 96), faults=3, noise=0.2)\n"
        "faults = gpufault.detect(made.amplitude, model=model)\n"
        "assert gpufault.measures.score(faults, made.labels, threshold=0.5).f1 > 0.7\n"
        "gpufault.FaultRefiner().fit(made.amplitude, made.labels)"
    )
    said = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stderr
    assert said.splitlines()[-1].endswith("needs PyTorch; install gpufault[train]")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format": "other"}, "its format is 'other'"),
        ({"format_version": 2}, "upgrade gpufault"),
        ({"dimensions": 3}, "another shape"),
        ({"fine.odds.bias": np.full(4, np.nan, "f4")}, "out of range"),
        ({"coarse.up0.weights": np.full((48, 4, 32), 127, "i1")}, "out of range"),
        ({"fine.fine0.unit": np.array([print], object)}, "allow_pickle=False"),
        ({"coarse.middle1.range": None}, "it lacks"),
    ],
)
def test_a_wrong_model_is_refused(tmp_path, change, cause):
    arrays = dict(np.load(STORED)) | change
    np.savez(tmp_path / "m.npz", **{key: x for key, x in arrays.items() if x is not None})
    with pytest.raises(gpufault.FileError, match=cause):
        gpufault.FaultRefiner.load(tmp_path / "m.npz")


def test_damaged_bytes_are_refused(tmp_path):
    content, path = STORED.read_bytes(), tmp_path / "m.npz"
    starts = [
        member.header_offset
        for member in zipfile.ZipFile(STORED).infolist()
        if member.file_size > 2000
    ]
    flipped = (
        content[: n + 300] + bytes([content[n + 300] ^ 1]) + content[n + 301 :] for n in starts
    )
    for damaged in (b"", b"{}", content[:-40], content[: len(content) // 2], *flipped):
        path.write_bytes(damaged)
        with pytest.raises(gpufault.FileError, match="damaged or not a gpufault refiner"):
            gpufault.FaultRefiner.load(path)
