import numpy as np
import pytest

import gpufault
from gpufault import measures

TRACES = np.arange(120)
HORIZON = 40 + 10 * np.sin(TRACES / 15) + 4 * (TRACES > 70)
SECTION = np.sinc((np.arange(90) - HORIZON[:, None]) / 3)


def test_score_on_known_answers():
    labels = np.zeros((30, 40), int)
    labels[10], labels[20] = 1, -1
    faults = np.zeros((30, 40))
    faults[12, :20], faults[20] = 0.9, 0.9  # half of the fault, and a tip that counts for nothing
    score = measures.score(faults, labels, threshold=0.5)
    assert (score.precision, score.recall) == (1, 0.5)
    faults[16, :20] = 0.6
    assert measures.score(faults, labels, threshold=0.5).precision == 0.5
    assert measures.score(faults, labels).precision == 1
    assert measures.score(abs(np.indices((30, 40))[0] - 10) <= 1, labels).precision == 0.5
    with pytest.raises(gpufault.InputError, match="no fault"):
        measures.score(faults, 0 * labels)


def test_a_clean_horizon_is_tracked_across_a_fault():
    assert measures.horizon_correlation(SECTION, HORIZON) > 0.95
    assert measures.horizon_errors(SECTION, HORIZON) == 0
    assert measures.horizon_errors(SECTION, HORIZON + 3 * (abs(TRACES - 30) < 5)) == 9


def test_filtering_raises_the_correlation_along_a_horizon():
    noisy = SECTION + np.random.default_rng(0).normal(0, 0.3, SECTION.shape)
    before, after = (
        measures.horizon_correlation(s, HORIZON) for s in (noisy, gpufault.smooth(noisy))
    )
    assert after > before + 0.2
