"""Ants that walk in three dimensions."""

import numpy as np

import gpufault
from gpufault._ants.rim import trails_from_rim
from gpufault._backends import select_backend
from gpufault._core import device


def test_they_cross_a_gap_and_lay_no_trail_beyond_the_tip(engine):
    i, j, k = np.indices((80, 40, 50))
    ridge = np.exp(-((j - 8 - 0.4 * k) ** 2) / 3) * (abs(i - 22) > 5) * (i < 45) - 0.1
    depths = np.repeat(np.arange(12.0, 40, 2), 8)
    places = np.column_stack([0 * depths + 12, 8 + 0.4 * depths, depths])
    births = np.stack(np.broadcast_arrays(places, [1.0, 0, 0], [0, 0.928, -0.371]), 1)
    trails = trails_from_rim(device.upload(ridge.astype("f4")), births)
    assert np.count_nonzero(abs(trails[:, 0] - 22) < 5) > 10
    assert 38 < trails[:, 0].max() < 47
    assert np.quantile(abs(trails[:, 1] - 8 - 0.4 * trails[:, 2]), 0.9) < 3
    with select_backend("numpy").active():
        np.testing.assert_array_equal(trails, trails_from_rim(ridge.astype("f4"), births))


def test_a_tracked_fault_keeps_to_its_plane_with_them():
    made = gpufault.synthetic.make_volume((48, 48, 64), faults=1)
    stick = [[made.labels[:, 24, k].argmax(), 24, k] for k in (22, 32, 42)]
    plain, led = (gpufault.track_fault(made.amplitude, [stick], ants=x) for x in (False, True))
    assert plain.area <= led.area < 1.3 * plain.area
    assert abs(led.dip_degrees - plain.dip_degrees) < 2
