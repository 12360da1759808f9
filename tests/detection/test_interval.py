import numpy as np
import pytest

import gpufault
from gpufault._backends.cpu import CpuBackend

I, J = np.indices((48, 56))  # noqa: E741
TOP, K = np.float32(130 + 0.2 * I - 0.1 * J), np.arange(330)
IS_BETWEEN = (TOP[..., None] <= K) & (TOP[..., None] + 50 >= K)


@pytest.fixture(scope="module")
def amplitude():
    return gpufault.synthetic.make_volume((48, 56, 330), faults=5, seed=1).amplitude


def agreement(a, b):
    return gpufault.measures.score(a, (b >= 0.5).astype(int), threshold=0.5).f1


@pytest.mark.parametrize(
    "options", [{}, {"repair": False}, {"attribute": "variance"}, {"sections": "inlines"}]
)
def test_it_is_the_whole_result_between_the_horizons(amplitude, options):
    found = gpufault.detect(amplitude, top=TOP, base=TOP + 50, **options)
    assert not found[~IS_BETWEEN].any()
    assert agreement(found, gpufault.detect(amplitude, **options) * IS_BETWEEN) > 0.95


def test_tiles_agree_and_a_hole_takes_the_nearest_pick(amplitude):
    import dask.array

    holed = np.where(abs(J - 30) < 2, np.nan, TOP)
    lazy = gpufault.detect(dask.array.from_array(amplitude, (24, 24, -1)), top=holed, base=TOP + 50)
    assert agreement(lazy.compute(), gpufault.detect(amplitude, top=TOP, base=TOP + 50)) > 0.97


def test_the_work_outside_is_skipped(amplitude, monkeypatch):
    launch, lengths = CpuBackend.launch, set()

    def noted(backend, kernel, arguments, twin):
        if kernel.name == "cast_votes":
            lengths.add(kernel.grid(arguments)[2])
        return launch(backend, kernel, arguments, twin)

    monkeypatch.setattr(CpuBackend, "launch", noted)
    gpufault.detect(amplitude, top=TOP, base=TOP + 50, backend="cpu")
    assert 100 < max(lengths) < 170


def test_a_section_takes_a_line_of_picks(amplitude):
    found = gpufault.detect(amplitude[20], top=TOP[20], base=TOP[20] + 50)
    assert found.any()
    assert not found[~IS_BETWEEN[20]].any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"top": TOP.T}, "has shape"),
        ({"top": 4 * TOP + 1000}, "indices, not times"),
        ({"top": TOP + 9, "base": TOP}, "top is the upper"),
        ({"base": TOP * np.nan}, "no value"),
        ({"base": "base.txt"}, "read_horizon"),
    ],
)
def test_a_wrong_horizon_is_refused(amplitude, options, words):
    with pytest.raises(gpufault.InputError, match=words):
        gpufault.detect(amplitude, **options)
