from pathlib import Path

import numpy as np
import pytest

from gpufault._runs import memory

from ..segy_fixtures import rotated, write_segy


@pytest.fixture
def survey(command, volume):
    """In an empty folder, in.sgy and a horizon on it, top.txt."""
    write_segy(Path("in.sgy"), volume.amplitude, transform=rotated())
    i, j = np.indices(volume.amplitude.shape[:2]).reshape(2, -1)
    np.savetxt("top.txt", np.c_[100 + i, 300 + j, 120 + i / 8], "%g", header="inline crossline z")


@pytest.fixture
def exact_budget(monkeypatch):
    """`memory` is all for the work, whatever this process holds."""
    monkeypatch.setattr(memory, "memory_budget", lambda size: size or 10**9)
