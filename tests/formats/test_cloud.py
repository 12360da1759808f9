"""URLs and open files, as inputs and outputs."""

import io
import json
import os
import pickle
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import gpufault
from gpufault._formats.remote import ranges
from gpufault.synthetic import make_volume

from ..bucket import SECRET
from ..lazy.test_open import large
from ..segy_fixtures import cube, rotated, write_segy
from ..workflow.test_run_files import Stop, midway

pytestmark = pytest.mark.usefixtures("exact_budget")
DATA = cube((20, 24, 40))


def left_here():
    return [p for p in Path(tempfile.gettempdir()).rglob("*") if p.is_file()]


@pytest.fixture
def stored(bucket):
    write_segy(Path("in.sgy"), make_volume((141, 163, 45), faults=5).amplitude, transform=rotated())
    bucket.files.put("in.sgy", "surveys/in.sgy")
    return bucket


@pytest.mark.parametrize("memory", ["26MB", "1GB"])
def test_from_a_bucket_to_a_bucket(stored, command, memory):
    command("detect", "in.sgy", "out.sgy", "--memory", memory)
    stored.sent, flags = 0, ["--storage-options", json.dumps(stored.options), "--memory", memory]
    said = command("detect", "s3://surveys/in.sgy", "s3://surveys/out.sgy", *flags, "--json")
    assert stored.sent < 1.7 * Path("in.sgy").stat().st_size
    assert len(stored.requests) < 300
    assert json.loads(said)["outputs"] == ["s3://surveys/out.sgy"]
    assert stored.files.cat("surveys/out.sgy") == Path("out.sgy").read_bytes()
    assert (stored.names(), left_here()) == (["in.sgy", "out.sgy"], [])


def test_opening_takes_few_bytes_and_requests(bucket):
    bucket.files.put(str(path := large()), "surveys/in.sgy")
    bucket.sent, bucket.requests[:] = 0, []
    survey = gpufault.open("s3://surveys/in.sgy")
    assert bucket.sent < 0.03 * path.stat().st_size
    assert len(bucket.requests) < 2 * 320  # the two ends of each line are not among them
    np.testing.assert_array_equal(survey.data[300], gpufault.open(path).data[300])


def test_stopping_the_server_leaves_no_output_and_the_run_resumes(stored):
    run = partial(gpufault.process, gpufault.detect, memory="26MB")
    urls, shares = ("s3://surveys/in.sgy", "s3://surveys/out.sgy"), []
    run("in.sgy", "out.sgy")
    with pytest.raises(gpufault.FileError, match="the connection failed") as caught:
        run(*urls, storage_options=stored.options, progress=midway(stored.stop, 0.6))
    stored.start()
    assert "\n" not in str(caught.value)
    assert stored.names() == ["in.sgy"]
    assert left_here()
    assert not any(b"dummy" in path.read_bytes() for path in left_here())
    run(*urls, storage_options=stored.options, resume=True, progress=lambda _, x: shares.append(x))
    assert next(filter(None, shares)) > 0.3
    assert stored.files.cat("surveys/out.sgy") == Path("out.sgy").read_bytes()
    assert left_here() == []


@pytest.mark.slow
def test_every_file_of_a_job_can_be_in_the_bucket(bucket, survey_files, command):
    jobs = [
        "detect @in.sgy @f.sgy --surfaces @f.txt --surfaces @f.ts --top @top.txt --preview @f.png",
        "surfaces @f.ts @f.vtu --amplitude @in.sgy --number-volume @n.npy",
        "polygons @in.sgy @p.geojson --surfaces @f.vtu --horizon @top.txt",
        "train @in.sgy @m.json --labels @n.npy --max-samples 300 --holdout 0",
        "classify @in.sgy @c.sgy --model @m.json --inlines 110:119",
        "view @in.sgy @page.html --faults @f.sgy",
    ]
    bucket.files.put(["in.sgy", "top.txt"], "surveys/")
    for place in ("", "s3://surveys/", "s3://surveys/"):  # the second time replaces the first
        for job in jobs:
            command(*job.replace("@", place).split())
    assert bucket.names() == sorted(os.listdir())
    assert [
        n for n in bucket.names() if bucket.files.cat(f"surveys/{n}") != Path(n).read_bytes()
    ] == []
    assert command("score", "s3://surveys/f.sgy", "s3://surveys/n.npy") == command(
        "score", "f.sgy", "n.npy"
    )


@pytest.mark.parametrize("name", ["a.sgy", "a.npy", "a.zarr", "a.zgy", "a.dat"])
def test_each_format_goes_there_and_back(bucket, name):
    url, options = f"s3://surveys/new/{name}", {"shape": DATA.shape} if name == "a.dat" else {}
    gpufault.write(url, np.zeros((130, 9, 8)), storage_options=bucket.options)
    gpufault.write(url, DATA, storage_options={"s3": bucket.options})
    with gpufault.open(url, storage_options=bucket.options, **options) as survey:
        np.testing.assert_array_equal(survey.data[3:9, 20, 5:], DATA[3:9, 20, 5:])
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(survey.data)), DATA)
    assert [name for name in bucket.names() if "replaced" in name or "gpufault" in name] == []


def test_a_slice_of_a_store_fetches_only_its_chunks(bucket):
    gpufault.write("s3://surveys/a.zarr", cube((130, 130, 8)), storage_options=bucket.options)
    survey = gpufault.open("s3://surveys/a.zarr", storage_options=bucket.options)
    bucket.requests.clear()
    survey.data[70, :64]
    assert {path for _, path in bucket.requests} == {"/surveys/a.zarr/data/c/1/0/0"}


def test_the_rules_for_replacing_hold(bucket, survey_files, command):
    bucket.files.put("in.sgy", "surveys/in.sgy")
    theirs = {"a.sgy": Path("in.sgy").read_bytes(), "a.txt": b"picks", "a.zarr/zarr.json": b"{}"}
    bucket.files.pipe({f"surveys/{name}": content for name, content in theirs.items()})
    detect = partial(command, "detect", "s3://surveys/in.sgy")
    assert "overwrite the input" in detect("s3://surveys/in.sgy", "--overwrite", fails=True)
    assert "choose another name" in detect("s3://surveys/a.zarr", fails=True)
    assert "no bucket absent" in detect("s3://absent/a.sgy", fails=True)
    detect("s3://surveys/a.sgy", "--surfaces", "s3://surveys/a.txt")
    detect("s3://surveys/a.sgy", "--surfaces", "s3://surveys/a.txt", "--name", "other")
    assert "swapped" in command("detect", "s3://surveys/a.sgy", "s3://surveys/in.sgy", fails=True)
    kept = {n: bucket.files.cat(f"surveys/{n}") for n in bucket.names() if "replaced" in n}
    assert kept == {"a.replaced-1.sgy": theirs["a.sgy"], "a.replaced-1.txt": b"picks"}


def test_a_store_whose_upload_fails_does_not_open_and_can_be_written_again(bucket):
    write = partial(gpufault.write, "s3://surveys/a.zarr", storage_options=bucket.options)
    write(DATA)
    bucket.trouble = lambda method, path: (
        "403 No" if method == "PUT" and "/data/c" in path else None
    )
    with pytest.raises(gpufault.FileError, match="refused"):
        write(-DATA)
    bucket.trouble = lambda method, path: None
    with pytest.raises(gpufault.FileError):
        gpufault.read("s3://surveys/a.zarr", storage_options=bucket.options)
    write(-DATA)
    np.testing.assert_array_equal(gpufault.read("s3://surveys/a.zarr").data, -DATA)


def test_an_upload_can_be_cancelled(bucket):
    import time

    def progress(stage, share):
        if stage == "uploading":
            raise Stop

    np.save("in.npy", DATA)
    bucket.trouble = lambda method, path: time.sleep(0.3) if method == "PUT" else None
    with pytest.raises(Stop):
        gpufault.process(gpufault.thin, "in.npy", "s3://surveys/a.zarr", progress=progress)
    assert "a.zarr/zarr.json" not in bucket.names()


@pytest.mark.parametrize("trouble", ["drop", "503 Busy"])
def test_a_passing_failure_is_tried_again(stored, trouble):
    left = [trouble, None, trouble, trouble]
    stored.trouble = lambda method, path: left.pop() if left and method == "GET" else None
    found = gpufault.read("s3://surveys/in.sgy", storage_options=stored.options)
    assert not left
    np.testing.assert_array_equal(found.data, gpufault.read("in.sgy").data)


@pytest.mark.parametrize("name", ["absent.sgy", "absent.zarr"])
def test_a_missing_object_gets_one_line_at_once(bucket, command, name):
    assert f"s3://surveys/{name}" in command("info", f"s3://surveys/{name}", fails=True)
    assert len(bucket.requests) < 25


def test_no_message_has_a_secret(stored, command):
    stored.trouble = lambda method, path: "403 No" if method == "GET" else None
    plain = f"http://127.0.0.1:{stored.port}/surveys/in.sgy"
    signed = plain.replace("//", "//me:dummy-word@") + "?X-Amz-Signature=dummy-sign"
    for words in (
        ["info", "s3://surveys/in.sgy", "--storage-options", f"secret={SECRET}"],
        ["info", signed],
        ["detect", "in.sgy", signed],
        ["info", "in.sgy", signed],
        ["info", "in.sgy", "--storage-option", f"secret={SECRET}"],
        ["info", "in.sgy", "--storage-options", SECRET],
    ):
        assert "dummy" not in command(*words, fails=True)
    assert f"{plain}: access was refused" in command("info", signed, fails=True)


def test_a_signed_link_is_read_by_ranges(stored):
    stored.files.chmod("surveys/in.sgy", "public-read")
    link = f"http://127.0.0.1:{stored.port}/surveys/in.sgy?token=dummy-sign"
    gpufault.process(gpufault.attributes.envelope, link, "out.sgy", inlines=(110, 112))
    assert gpufault.open("out.sgy").history["input"] == "in.sgy"
    assert gpufault.open("out.sgy").data.shape[0] == 3


def test_an_object_that_is_replaced_is_noticed(stored):
    survey = gpufault.open("s3://surveys/in.sgy", storage_options=stored.options)
    stored.files.pipe("surveys/in.sgy", Path("in.sgy").read_bytes()[:-4] + b"1234")
    with pytest.raises(gpufault.FileError, match="changed while it was being read"):
        survey.data[5]


def test_ranges_are_merged_fetched_once_and_ahead_of_a_scan(tmp_path, monkeypatch):
    monkeypatch.setattr(ranges, "_LEAST_SCAN", 2**20)
    monkeypatch.setattr(ranges, "_MOST_KEPT", 2**22)
    content, asked = np.random.default_rng(0).bytes(10**7), []

    def fetch(start, stop):
        asked.append((start, stop))
        return content[start:stop]

    cached = ranges.CachedRanges(fetch, len(content), tmp_path)
    spans = [(5 * 10**6 + 3000 * n, 5 * 10**6 + 3000 * n + 240) for n in range(100)]
    for _ in range(2):
        assert list(cached.read(spans)) == [content[a:b] for a, b in spans]
    assert len(asked) == 1
    file = ranges.RangedFile(cached)
    assert file.read(2**20) + file.read(2**20) == content[: 2**21]
    cached._ahead.submit(int).result(), cached._page(2**21 // ranges._PAGE)
    assert (2**21, 3 * 2**20) in asked
    file.seek(0)
    assert file.read() == content  # though it cannot all be kept


@pytest.mark.parametrize("name", ["a.sgy", "a.npy", "a.zgy", "a.nc", "a.npz"])
def test_an_open_file_is_read(command, name):
    if name == "a.nc":
        gpufault.Survey.from_array(DATA).to_xarray().to_netcdf(name, engine="h5netcdf")
    else:
        np.savez_compressed(name, data=DATA) if name == "a.npz" else gpufault.write(name, DATA)
    with open(name, "rb") as file:
        np.testing.assert_array_equal(gpufault.read(file).data, DATA)
        assert not file.closed
    nameless = io.BytesIO(Path(name).read_bytes())
    with pytest.raises(gpufault.FileError, match="format="):
        gpufault.open(nameless)
    survey = gpufault.open(nameless, format=Path(name).suffix)
    np.testing.assert_array_equal(survey.data[:, 7], DATA[:, 7])


def test_a_file_that_cannot_serve_is_named(command):
    gpufault.write("a.sgy", DATA)
    with open("a.sgy") as text, pytest.raises(gpufault.FileError, match="'rb'"):
        gpufault.read(text)
    with open("a.sgy", "rb") as file:
        survey = gpufault.open(file)
    with pytest.raises(gpufault.FileError, match="closed"):
        survey.data[0]


def test_a_format_is_named_where_the_extension_does_not(command, volume):
    gpufault.write("survey.bin", volume.amplitude, format="segy")
    flags = ["--surfaces", "sticks", "--format", "segy,opendtect"]
    command("detect", "survey.bin", "faults", *flags)
    assert gpufault.read("faults", format="segy").history["input"] == "survey.bin"
    assert Path("sticks").read_text().startswith('"fault_1"')
    assert "one of segy" in command("smooth", "survey.bin", "a.sgy", "--format", "x", fails=True)


def test_a_file_error_is_an_os_error():
    with pytest.raises(
        OSError, match=r"^cannot read absent\.sgy: (No such file|File not found)"
    ) as caught:
        gpufault.open("absent.sgy")
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
