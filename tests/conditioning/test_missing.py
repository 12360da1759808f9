import warnings

import numpy as np

import gpufault
from gpufault._conditioning.measuring import measure
from gpufault._conditioning.missing import mark_missing
from gpufault._core import device
from gpufault._core.statistics import Statistics


def test_nulls_and_mutes_are_missing_and_other_zeros_are_data(engine):
    trace = [0, 0, 0, 0, 1, 0, 0, 0, 0, 3, 1e30, np.inf, 2, 0]
    volume = device.upload(np.float32([[trace]]))
    is_missing = np.isnan(device.download(mark_missing(volume, mutes=True)))
    assert np.flatnonzero(is_missing).tolist() == [0, 1, 2, 3, 10, 11]
    assert measure(volume, mutes=True) == Statistics(8, 6, 14, 6)
    assert measure(volume, mutes=False).count == 12


def test_data_that_is_clipped_nearly_to_its_sign_has_no_null(backend):
    made = gpufault.synthetic.make_volume((24, 24, 96), faults=0, period_samples=18)
    clipped = np.rint(3000 * made.amplitude).clip(-128, 127)
    with warnings.catch_warnings(record=True, action="always") as caught:
        gpufault.detect(clipped, backend=backend)
        gpufault.attributes.variance(clipped, backend=backend)
    assert not [w for w in caught if "null" in str(w.message) or "padding" in str(w.message)]
