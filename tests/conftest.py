import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

import gpufault
from gpufault._backends import cuda, select_backend
from gpufault._cli.main import main
from gpufault._runs import memory

from .absent import SkippingFinder
from .bucket import bucket  # noqa: F401
from .emulator import fake_cupy, process
from .segy_fixtures import rotated, write_segy

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

# Threads that wait by spinning, as PyTorch's do, would starve the other workers.
if workers := int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 0)):
    os.environ.setdefault("OMP_NUM_THREADS", str(max((os.cpu_count() or 1) // workers, 1)))

SHARED = Path(__file__).parents[2] / "shared"

if not os.environ.get("GPUFAULT_STRICT"):
    sys.meta_path.append(SkippingFinder())


def pytest_addoption(parser):
    parser.addoption("--needs-card", action="store_true", help="fail, not skip, without a GPU")
    parser.addoption("--slow", action="store_true", help="run the slow tests too, as .ci/run does")


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--slow"):
        pytest.skip("slow; --slow runs it")
    if item.get_closest_marker("cuda"):
        try:
            select_backend("cuda")
        except gpufault.BackendError:
            if item.config.getoption("--needs-card"):
                raise
            pytest.skip("no usable GPU")


@pytest.fixture(scope="session")
def data():
    if not (SHARED / "data").is_dir():
        pytest.skip("../shared/data is absent")
    return SHARED / "data"


@pytest.fixture(params=["numpy", "cpu", pytest.param("cuda", marks=pytest.mark.cuda)])
def backend(request):
    """Each backend's name. Only a GPU may be absent."""
    return request.param


@pytest.fixture(scope="session")
def volume():
    return gpufault.synthetic.make_volume((64, 72, 80), faults=3, seed=0)


@pytest.fixture(scope="session")
def faults(volume):
    return gpufault.detect(volume.amplitude)


@pytest.fixture(scope="session")
def emulator_program(request):
    if sys.platform != "linux" or not shutil.which("g++"):
        pytest.skip("the emulator needs Linux and g++")
    return process.build(request.config.cache.mkdir("emulator"))


@pytest.fixture
def card(emulator_program, monkeypatch):
    """Puts the emulator behind the `cuda` backend."""
    emulator = process.Emulator(emulator_program)
    fake_cupy.card = fake_cupy.Card(emulator)
    for name, module in fake_cupy.modules().items():
        monkeypatch.setitem(sys.modules, name, module)
    monkeypatch.setattr(cuda, "_devices", {})
    monkeypatch.setattr(gpufault._backends, "unused_cards", set())
    yield fake_cupy.card
    emulator.close()


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command in an empty folder. Returns its output, or its one line of complaint."""
    monkeypatch.chdir(tmp_path)

    def run(*words, fails=False):
        try:
            status = main([str(word) for word in words])
        except SystemExit as stop:
            status = stop.code
        out, err = capsys.readouterr()
        assert (status != 0) == fails, err
        return err.strip().splitlines()[-1] if fails else out

    return run


@pytest.fixture
def symlinks(tmp_path_factory):
    """Windows keeps them for administrators, and Wine makes none."""
    link = tmp_path_factory.mktemp("links") / "link"
    with suppress(OSError):
        link.symlink_to("nowhere")
    if not link.is_symlink():
        pytest.skip("this system makes no symbolic links")


@pytest.fixture
def engine(backend):
    """Makes each backend the active one."""
    with select_backend(backend).active():
        yield


@pytest.fixture
def survey_files(command, volume):
    """In an empty folder, in.sgy and a horizon on it, top.txt."""
    write_segy(Path("in.sgy"), volume.amplitude, transform=rotated())
    i, j = np.indices(volume.amplitude.shape[:2]).reshape(2, -1)
    np.savetxt("top.txt", np.c_[100 + i, 300 + j, 120 + i / 8], "%g", header="inline crossline z")


@pytest.fixture
def exact_budget(monkeypatch):
    """`memory` is all for the work, whatever this process holds."""
    monkeypatch.setattr(memory, "memory_budget", lambda size: size or 10**9)
