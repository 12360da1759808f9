"""What the emulator cannot prove: streams, pinned memory and the pool, on a real card."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import gpufault
from gpufault._backends import cuda, select_backend
from gpufault._core.boxes import Mirrored, whole
from gpufault._core.filters import filtered
from gpufault._runs import memory, sweep, tiling
from gpufault._selftest.timing import Trial, pattern_for

from ..segy_fixtures import rotated, write_segy

pytestmark = pytest.mark.cuda
IS_REHEARSAL = "GPUFAULT_REHEARSAL" in os.environ
# A survey, and the bytes that make `detect` cut it into tiles.
SHAPE, BUDGET = ((1, 1300, 96), 4_000_000) if IS_REHEARSAL else ((300, 260, 96), 200_000_000)


@pytest.fixture
def cupy():
    import cupy

    cupy.get_default_memory_pool().free_all_blocks()
    yield cupy
    cupy.get_default_memory_pool().set_limit(size=0)


@pytest.fixture(scope="module")
def amplitude():
    pattern = Trial("detect", pattern_for(SHAPE)).pattern
    return Mirrored(pattern, SHAPE).read(whole(SHAPE)).squeeze()


@pytest.fixture
def tiles(amplitude, tmp_path, monkeypatch):
    """Writes in.sgy, and counts the tiles of each run."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(memory, "_RESERVE", 0)
    write_segy(Path("in.sgy"), amplitude.reshape(SHAPE), sample_format=5, transform=rotated())
    counts, run = [], sweep.Sweep.run

    def counted(self, *arguments):
        counts.append(len(self.tiling.steps))
        return run(self, *arguments)

    monkeypatch.setattr(sweep.Sweep, "run", counted)
    return counts


def assert_same_faults(path, amplitude):
    expected = gpufault.detect(amplitude, backend="cpu") >= 0.5
    assert gpufault.measures.score(gpufault.read(path).data, expected, threshold=0.5).f1 > 0.98


def test_the_card_is_taken_at_every_start():
    script = "from gpufault._backends import select_backend; print(select_backend('auto').name)"
    settings = {"env": os.environ | {"GPUFAULT_THREADS": "16"}, "text": True}
    names = [subprocess.check_output([sys.executable, "-c", script], **settings) for _ in range(8)]
    assert names == ["cuda\n"] * 8


@pytest.mark.parametrize("in_slabs", [False, True])
def test_tiles_have_the_bytes_of_the_cpu(tiles, amplitude, monkeypatch, in_slabs):
    monkeypatch.setitem(tiling._STEP_COSTS, True, 0)
    if IS_REHEARSAL:  # a section has no slabs
        write_segy(Path("in.sgy"), amplitude.reshape(100, -1, 48))
    gpufault.process(gpufault.thin, "in.sgy", "expected.sgy", backend="cpu")
    for _ in range(3):  # a missing wait shows only now and then
        size = None if in_slabs else 3 * BUDGET // 5
        gpufault.process(gpufault.thin, "in.sgy", "out.sgy", backend="cuda", memory=size)
        assert Path("out.sgy").read_bytes() == Path("expected.sgy").read_bytes()
    assert tiles[-1] > 1


def test_the_main_job_by_tiles_gives_the_faults_of_the_cpu(tiles, amplitude, cupy):
    cupy.get_default_memory_pool().set_limit(size=BUDGET)
    gpufault.process(gpufault.detect, "in.sgy", "out.sgy", backend="cuda")
    assert tiles[-1] > 1
    assert_same_faults("out.sgy", amplitude)
    cupy.get_default_memory_pool().set_limit(size=0)
    surfaces = gpufault.extract_surfaces(gpufault.read("out.sgy").data, backend="cuda")
    found, expected = (
        np.concatenate([s.throw for s in gpufault.measure_throw(amplitude, surfaces, backend=name)])
        for name in ("cuda", "cpu")
    )
    assert np.isclose(found, expected, atol=0.01, equal_nan=True).mean() > 0.99


def test_an_interrupted_run_gives_the_card_back_and_resumes(tiles, amplitude, cupy):
    def interrupt(stage, share):
        if share > 0.6:
            raise KeyboardInterrupt

    pool = cupy.get_default_memory_pool()
    pool.set_limit(size=BUDGET)
    with pytest.raises(KeyboardInterrupt) as kept:
        gpufault.process(gpufault.detect, "in.sgy", "out.sgy", backend="cuda", progress=interrupt)
    assert kept.tb
    assert pool.total_bytes() < BUDGET / 3
    gpufault.process(gpufault.detect, "in.sgy", "out.sgy", backend="cuda", resume=True)
    assert tiles[-1] > 1
    assert_same_faults("out.sgy", amplitude)


def test_a_run_fits_beside_a_block_that_one_small_array_holds(tiles, amplitude, cupy):
    cupy.get_default_memory_pool().set_limit(size=BUDGET)
    cupy.empty((BUDGET // 2,), np.uint8)
    small = cupy.empty((1000,), np.uint8)
    gpufault.process(gpufault.thin, "in.sgy", "out.npy", backend="cuda")
    np.testing.assert_array_equal(np.load("out.npy"), gpufault.thin(amplitude, backend="cpu"))
    del small


def test_an_array_on_the_callers_stream(amplitude, cupy):
    with cupy.cuda.Stream(non_blocking=True):
        found = gpufault.thin(cupy.asarray(amplitude)).get()
    np.testing.assert_array_equal(found, gpufault.thin(amplitude, backend="cpu"))


def test_a_pytorch_tensor(amplitude):
    torch = pytest.importorskip("torch")
    if not torch.cuda.is_available():
        pytest.skip("PyTorch sees no GPU")
    found = torch.from_dlpack(gpufault.thin(torch.from_numpy(amplitude).cuda()))
    np.testing.assert_array_equal(found.cpu().numpy(), gpufault.thin(amplitude, backend="cpu"))


def test_a_long_kernel_in_pieces(amplitude, monkeypatch):
    at_once = gpufault.attributes.correlation_coherence(amplitude, backend="cuda")
    monkeypatch.setattr(cuda, "_LONGEST_LAUNCH", amplitude.size * 5)
    found = gpufault.attributes.correlation_coherence(amplitude, backend="cuda")
    np.testing.assert_array_equal(found, at_once)


def test_a_volume_of_more_than_2_to_the_31_voxels():
    backend, trial = select_backend("cuda"), Trial("smooth", (64, 64, 96))
    shape = (1472, 1472, 1056)
    if backend.largest_block() < 3 * 4 * np.prod(shape):
        pytest.skip("the card is too small")
    with backend.active():
        result = filtered(trial.on_backend(shape), np.array([0.0, 1.0, 0.0]), 0)
        copies = trial.copies_in(shape, lambda box: result[box].get())
    np.testing.assert_array_equal(copies, [trial.pattern] * 2)
