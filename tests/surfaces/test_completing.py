"""Large faults grow over their gaps, and slivers beside them go."""

import numpy as np
import pytest

import gpufault

from .test_surfaces import assert_is_a_disc

I, J, K = np.indices((130, 90, 100))  # noqa: E741
ACROSS = J - 20 - 0.4 * K - 0.001 * (I - 60) ** 2


def sheet(is_there, offset=0):
    return 1.0 * ((abs(ACROSS - offset) <= 0.5) & is_there)


def test_pieces_are_joined_over_a_gap_and_a_sliver_is_dropped():
    sliver = sheet((abs(I - 25) < 12) & (abs(K - 50) < 15), offset=7)
    volume = np.maximum(sheet(abs(I - 75) > 14), sliver)
    assert len(gpufault.extract_surfaces(volume, grow=False)) == 3
    (fault,) = gpufault.extract_surfaces(volume)
    assert_is_a_disc(fault)
    i, j, k = fault.vertices.T
    assert np.count_nonzero(abs(i - 75) < 10) > 40
    assert abs(j - 20 - 0.4 * k - 0.001 * (i - 60) ** 2).max() < 2
    assert not sliver[*fault.voxels.T].any()


def test_a_clear_fault_does_not_grow_past_its_tips():
    volume = sheet((abs(I - 60) < 30) & (abs(K - 50) < 20))
    (grown,), (found,) = (gpufault.extract_surfaces(volume, grow=grow) for grow in (True, False))
    assert grown.area == pytest.approx(found.area, rel=0.05)


def test_a_neighbour_of_a_faults_own_size_is_no_sliver():
    assert len(gpufault.extract_surfaces(np.maximum(sheet(True), sheet(K > 30, offset=8)))) == 2
