import numpy as np
import pytest

import gpufault
from gpufault._core import device
from gpufault._ridges.regions import demote_small_regions


@pytest.mark.parametrize("shape", [(40, 50), (30, 40, 50)])
@pytest.mark.parametrize("profile", [lambda d: np.exp(-d * d / 8), lambda d: 1.0 * (abs(d) < 1.6)])
def test_thinning_leaves_one_voxel_in_each_column(backend, shape, profile):
    *_, j, k = np.indices(shape)
    distance = j - 12.3 - 0.3 * k
    thin = gpufault.thin(profile(distance) * (abs(distance) < 6), backend=backend)
    assert ((thin > 0).sum(-2) == 1).all()
    assert abs(distance[thin > 0]).max() < 0.8


def test_only_small_regions_are_demoted(engine):
    volume = np.zeros((5, 6, 7), "f4")
    volume[*np.diag_indices(5, 3)], volume[0, 5, 4:] = 0.8, 0.6  # joined at corners, and short
    found = device.upload(volume.copy())
    demote_small_regions(found, 0.5, 4, 0.5)
    np.testing.assert_array_equal(
        device.download(found), np.where(volume < 0.7, volume / 2, volume)
    )
