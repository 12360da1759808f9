import numpy as np
import pytest

from gpufault._formats.decimals import rows_as_text


@pytest.mark.parametrize("odd", [0.0, np.nan, 1e300])
@pytest.mark.parametrize("digits", [0, 2, 3, 9])
def test_numbers_are_written_as_python_writes_them(digits, odd):
    random = np.random.default_rng(digits)
    halves = (random.integers(-9999, 9999, 2000) + 0.5) / 10**digits
    spread = random.normal(size=2000) * 10.0 ** random.integers(-12, 6, 2000)
    numbers = np.append([halves, spread], [odd, -0.0]).reshape(-1, 2)
    expected = "".join(f"é %s {a:.{digits}f}\t{b:.1f}\n" for a, b in numbers)
    assert rows_as_text(numbers, [digits, 1], ["é %s ", "\t", "\n"]) == expected
