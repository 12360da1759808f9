"""gpufault.open reads what it is asked for, and little else."""

import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import gpufault

from ..segy_fixtures import cube, rotated, write_segy

VALUES = cube((23, 150, 5))


class Counting(io.FileIO):
    count = 0

    def read(self, size=-1):
        data = super().read(size)
        self.count += len(data)
        return data


class Host:
    """Only boxes can be taken from it."""

    def __init__(self, values):
        self.shape, self.ndim, self.dtype = values.shape, values.ndim, values.dtype
        self._values, self.count = values, 0

    def __getitem__(self, box):
        assert all(isinstance(part, slice) and part.step is None for part in box)
        self.count += self._values[box].size
        return self._values[box]


def lazy(values):
    return gpufault.Survey.from_array(Host(values)).data


def large(is_ragged=False, line_bytes=(189, 193), change=None):
    """A sorted file of 60 MB. A fixture writes one line, which is then repeated."""
    ni, nj, nk = 320, 150, 250
    values = np.random.default_rng(0).normal(size=(1, nj, nk)).astype("f4")
    write_segy(path := Path("large.sgy"), values, line_bytes=line_bytes)
    content = np.frombuffer(path.read_bytes(), np.uint8)
    records = np.tile(content[3600:].reshape(1, nj, -1), (ni, 1, 1))
    i, j = np.indices((ni, nj))
    fields = {
        line_bytes[0]: 100 + i,
        181: 6e7 + 2000 * i - 1500 * j,
        185: 6e8 + 1500 * i + 2000 * j,
    }
    for byte, numbers in (fields | {241: 2**30 + 1024 * i}).items():
        records[..., byte - 1 : byte + 3] = numbers.astype(">i4")[..., None].view(np.uint8)
    change and change(records)
    is_kept = (j >= abs(i - 100) // 6) & (j < nj - i // 9) if is_ragged else i >= 0
    path.write_bytes(content[:3600].tobytes() + records[is_kept].tobytes())
    return path


@pytest.mark.parametrize("layout", [{}, {"is_ragged": True}, {"line_bytes": (9, 21)}])
def test_a_sorted_file_opens_from_a_few_of_its_bytes(command, layout):
    whole, size = gpufault.read(path := large(**layout)), Path("large.sgy").stat().st_size
    with Counting(path) as file:
        survey = gpufault.open(file)
        assert file.count < 0.04 * size  # a share that falls with the size; see benchmarks/lazy.py
        file.count = 0
        np.testing.assert_array_equal(survey.data[::100], whole.data[::100])
        assert file.count < 5 / 320 * size
        np.testing.assert_array_equal(survey.data, whole.data)
        np.testing.assert_array_equal(survey.live[:, 3], whole.live[:, 3])
    np.testing.assert_allclose(
        survey.to_world([319, 149, 9]), whole.to_world([319, 149, 9]), 0, 0.01
    )


def test_a_wrong_guess_is_put_right_when_it_is_met(command):
    def swap(records):
        records[200, [71, 72]] = records[200, [72, 71]]

    whole = gpufault.read(large(change=swap))
    np.testing.assert_array_equal(gpufault.open("large.sgy").data[200], whole.data[200])
    gpufault.write("a.sgy", whole.data, like=gpufault.open("large.sgy"))
    gpufault.write("b.sgy", whole.data, like=whole)
    assert Path("a.sgy").read_bytes() == Path("b.sgy").read_bytes()


def test_a_wrong_shape_is_an_error(command):
    def move(records):
        records[200, 71, 188:192] = list((420).to_bytes(4))

    survey = gpufault.open(large(change=move))
    with pytest.raises(gpufault.FileError, match="scan=True"):
        survey.data[200]
    assert len(gpufault.open("large.sgy", scan=True).data) == 321


@pytest.mark.parametrize("name", ["a.sgy", "a.npy", "a.npz", "a.zarr", "a.zgy", "a.nc"])
@pytest.mark.parametrize(
    "part", [{}, {"inlines": (3, 9), "samples": (1, 3)}, {"crosslines": (7, 7)}]
)
def test_it_gives_what_read_gives(command, name, part):
    values = np.where(np.arange(150)[:, None] == 9, np.nan, VALUES)
    if name == "a.nc":
        gpufault.Survey.from_array(values).to_xarray().to_netcdf(name, engine="h5netcdf")
    else:
        np.savez(name, data=values) if name == "a.npz" else gpufault.write(name, values)
    whole = gpufault.read(name, **part)
    with gpufault.open(name, **part) as survey:
        assert isinstance(survey, gpufault.Survey)
        assert (survey.data.shape, survey.data.ndim) == (whole.data.shape, whole.data.ndim)
        for field in ("data", "live", "inlines", "crosslines", "samples", "unit"):
            np.testing.assert_array_equal(getattr(survey, field), getattr(whole, field))
        assert survey.to_xarray().equals(whole.to_xarray())


@pytest.mark.parametrize("values", [VALUES, VALUES[0], VALUES[:, :1]], ids=np.shape)
@given(st.data())
def test_indices_mean_what_they_mean_to_numpy(values, data):
    shape = values.shape
    lists = st.lists(st.integers(-shape[0], shape[0] - 1), max_size=5)
    masks = (arrays.arrays(bool, shape[:n]) for n in (1, 2))
    index = data.draw(
        arrays.basic_indices(shape, allow_newaxis=True)
        | arrays.integer_array_indices(shape)
        | st.tuples(lists, st.just(...), st.integers(-5, 4))
        | st.one_of(*masks)
    )
    if len(shape) == 3 and shape[1] == 1:
        found = gpufault.LazyArray(lazy(values)._volume, shape, None, None)[index]
    else:
        found = lazy(values)[index]
    np.testing.assert_array_equal(found, values[index], strict=True)


@pytest.mark.parametrize("index", [23, -24, (0, 0, 0, 0), 1.5, "a", (..., ...), [True, False]])
def test_a_wrong_index_is_an_index_error(index):
    with pytest.raises(IndexError):
        lazy(VALUES)[index]


def test_a_slice_is_the_callers_own():
    array = gpufault.thin(lazy(VALUES))
    before = array[...].copy()
    array[...][:] = array[3][:] = -1
    np.testing.assert_array_equal(array, before)
    np.testing.assert_array_equal(array >= 0.5, before >= 0.5)


def test_it_serves_as_like_and_as_an_amplitude(command, volume, faults):
    write_segy(Path("in.sgy"), volume.amplitude, transform=rotated())
    surfaces, results = gpufault.extract_surfaces(faults), []
    for survey in (gpufault.read("in.sgy"), gpufault.open("in.sgy")):
        gpufault.write("f.sgy", faults, like=survey)
        gpufault.write_surfaces("f.vtu", gpufault.measure_throw(survey, surfaces), like=survey)
        gpufault.write("u.sgy", gpufault.unfault(survey, surfaces), like=survey)
        gpufault.FaultClassifier(max_samples=99).fit(survey, volume.labels).save("m.json")
        gpufault.process(gpufault.extract_surfaces, "f.sgy", "f.txt", amplitude=survey)
        gpufault.process(gpufault.thin, survey, "t.sgy")
        results.append(
            [Path(n).read_bytes() for n in ("f.sgy", "f.vtu", "m.json", "f.txt", "t.sgy")]
        )
        results[-1].append(Path("u.sgy").read_bytes()[3200:])
    assert results[0] == results[1]
    with pytest.raises(gpufault.FileError, match="overwrite the input"):
        gpufault.write("in.sgy", gpufault.detect(survey))


def test_importing_loads_no_extra_and_hides_no_builtin():
    program = (
        "import sys, builtins; from gpufault import *; assert open is builtins.open\n"
        "assert not {'fsspec', 's3fs', 'openvds', 'zarr', 'dask', 'scipy'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
