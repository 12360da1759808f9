import numpy as np
import pytest

from gpufault._core import device
from gpufault._core.resample import BroadWindow
from gpufault._layers.derivatives import layer_derivatives
from gpufault._layers.slopes import find_slopes


@pytest.mark.parametrize("steering", ["phase", "amplitude"])
def test_nothing_changes_along_the_slopes_of_a_plane_wave(engine, steering):
    i, j, k = np.indices((30, 32, 60))
    wave = device.upload(np.cos(0.5 * (k - 0.3 * i + 0.7 * j)).astype("f4"))
    slopes = find_slopes(wave, BroadWindow(4, 4), steering)
    for found, expected in zip((*slopes, *layer_derivatives(wave, slopes)), (0.3, -0.7, 0, 0)):
        assert abs(device.download(found)[10:-10, 10:-10, 16:-16] - expected).max() < 0.03
