import numpy as np
import pytest

from gpufault._formats import runs


@pytest.mark.parametrize("is_compiled", [True, False])
def test_records_go_to_their_places_and_back(tmp_path, monkeypatch, is_compiled):
    if not is_compiled:
        monkeypatch.setattr(runs, "load_library", lambda level: None)
    numbers, records = np.int32([0, 1, 4, 6, 7]), np.arange(1, 16, dtype="u1").reshape(5, 3)
    expected, found = np.zeros((8, 3), "u1"), np.empty_like(records)
    expected[numbers] = records
    with (tmp_path / "file").open("w+b", buffering=0) as file:
        runs.move_records(file, 2, numbers, records, writes=True)
        runs.move_records(file, 2, numbers, found)
        np.testing.assert_array_equal(found, records)
        with pytest.raises(EOFError):
            runs.move_records(file, 3, numbers, found)
    assert (tmp_path / "file").read_bytes() == bytes(2) + expected.tobytes()
    with (tmp_path / "file").open("rb", buffering=0) as file, pytest.raises(OSError):
        runs.move_records(file, 2, numbers, records, writes=True)
