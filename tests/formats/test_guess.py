"""A large SEG-Y file is placed by a few headers, and a run checks the rest as it reads them."""

import struct
from pathlib import Path

import numpy as np
import pytest

import gpufault
from gpufault._formats.options import ReadOptions
from gpufault._formats.segy import guess, index, layout
from gpufault._formats.segy.guess import Guess
from gpufault._formats.volumes import open_volume
from gpufault._runs import memory

SHAPE = (70, 300, 6)
RECORD = 240 + 4 * SHAPE[2]


@pytest.fixture(autouse=True)
def small_files_too(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(guess, "_FEWEST_TRACES", 0)
    monkeypatch.setattr(guess, "_PROBES", 40)
    monkeypatch.setattr(index, "JUDGED_TRACES", 1000)
    monkeypatch.setattr(layout, "_CHUNK_BYTES", 2**17)
    monkeypatch.setattr(memory, "memory_budget", lambda size: size or 10**9)


def survey(arrange=lambda records: records):
    """`arrange` takes the records as (inline, crossline, byte)."""
    gpufault.write("in.sgy", np.random.default_rng(0).normal(size=SHAPE))
    data = bytearray(Path("in.sgy").read_bytes())
    records = np.frombuffer(data, np.uint8, offset=3600).reshape(*SHAPE[:2], RECORD)
    Path("in.sgy").write_bytes(data[:3600] + arrange(records).tobytes())
    return Path("in.sgy")


def ragged(records):
    i, j = np.indices(SHAPE[:2])
    return records[(j > i % 7) & (j < 280 - i) & (np.hypot(i - 40, j - 100) > 9)]


def stamped(byte, kind, value, dead=False):
    def arrange(records):
        records[41, 153, byte - 1 :][: struct.calcsize(kind)] = list(struct.pack(kind, value))
        records[41, 153, 29] += dead
        return records

    return arrange


def swapped(records):
    records[50, [7, 201]] = records[50, [201, 7]]
    return records


def as_with_a_scan(**options):
    gpufault.process(gpufault.thin, "in.sgy", "out.sgy", **options)
    scanned = gpufault.read("in.sgy")
    gpufault.write("expected.sgy", gpufault.thin(scanned.data), like=scanned)
    assert Path("out.sgy").read_bytes()[3200:] == Path("expected.sgy").read_bytes()[3200:]


@pytest.mark.parametrize(
    "arrange",
    [
        lambda records: records,
        lambda records: records.swapaxes(0, 1),
        lambda records: records[::-1, ::-1],
        lambda records: records[::2, ::-2],
        lambda records: np.delete(records, [5, 30, 31], 0),
        ragged,
    ],
)
def test_a_sorted_file_is_guessed_rightly(arrange, caplog):
    guessed, scanned = (
        open_volume(survey(arrange), ReadOptions(), flag) for flag in (Guess.IF_LARGE, Guess.NEVER)
    )
    assert (guessed.is_guessed, scanned.is_guessed) == (True, False)
    np.testing.assert_array_equal(guessed.trace_of, scanned.trace_of)
    np.testing.assert_allclose(guessed.whole.transform, scanned.whole.transform, atol=1e-6)
    as_with_a_scan(memory="2MB")
    assert not caplog.records


@pytest.mark.parametrize("size", [None, "2MB"])
@pytest.mark.parametrize("arrange", [swapped, stamped(193, ">i", 152), stamped(189, ">i", 70)])
def test_a_trace_out_of_step_costs_only_time(arrange, size, caplog):
    assert open_volume(survey(arrange), ReadOptions(), Guess.IF_LARGE).is_guessed
    as_with_a_scan(memory=size)
    assert "starting again" in caplog.text
    assert sorted(path.name for path in Path().iterdir()) == ["expected.sgy", "in.sgy", "out.sgy"]


def test_a_late_start_time_is_still_refused():
    survey(stamped(109, ">h", 8))
    with pytest.raises(gpufault.FileError, match="different times"):
        gpufault.process(gpufault.thin, "in.sgy", "out.sgy")
    assert not Path("out.sgy").exists()


def test_a_dead_trace_needs_no_line_number(caplog):
    survey(stamped(189, ">q", 0, dead=True))
    as_with_a_scan()
    assert not caplog.records


def test_a_shuffled_file_or_a_part_is_scanned(caplog):
    gpufault.process(gpufault.thin, survey(swapped), "out.sgy", inlines=(0, 99))
    assert not caplog.records
    shuffled = survey(lambda records: records[:, np.random.default_rng(0).permutation(SHAPE[1])])
    assert not open_volume(shuffled, ReadOptions(), Guess.IF_LARGE).is_guessed


def test_a_run_that_began_again_resumes_with_its_scan(caplog):
    survey(swapped)
    shares = []

    def stop_the_second(stage, share):
        if share > 0.8 and "starting again" in caplog.text:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        gpufault.process(gpufault.thin, "in.sgy", "out.sgy", memory="1MB", progress=stop_the_second)
    as_with_a_scan(memory="1MB", resume=True, progress=lambda _, share: shares.append(share))
    assert next(filter(None, shares)) > 0.5
