"""What an output may replace."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray
import zarr

import gpufault
from gpufault._formats import paths

from ..segy_fixtures import cube, write_segy

DATA = cube((12, 12, 20))


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


def someones_group(name):
    zarr.open_group(name, mode="w").create_array("data", data=DATA)


def someones_array(name):
    zarr.save_array(name, DATA, zarr_format=2)


def ours_with_an_array_added(name):
    gpufault.write(name, DATA)
    zarr.open_group(name).create_array("horizon", data=DATA[0])


def ours_with_a_note_inside(name):
    gpufault.write(name, DATA)
    Path(name, "data", "notes.txt").write_text("keep")


def ours_edited_and_saved_again(name):
    gpufault.write("first.zarr", DATA)
    (2 * xarray.open_zarr("first.zarr", consolidated=False)).to_zarr(name)


@pytest.mark.filterwarnings("ignore:Consolidated")
@pytest.mark.parametrize(
    "make",
    [
        someones_group,
        someones_array,
        ours_with_an_array_added,
        ours_with_a_note_inside,
        ours_edited_and_saved_again,
    ],
)
def test_a_store_that_holds_anything_else_is_kept(command, make):
    np.save("in.npy", DATA)
    make("out.zarr")
    before = contents()
    assert "choose another name" in command("smooth", "in.npy", "out.zarr", fails=True)
    with pytest.raises(gpufault.FileError, match="choose another name"):
        gpufault.write("out.zarr", DATA)
    assert contents() == before


@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_a_numbered_output_cannot_be_the_input(command, link, request):
    if link is os.symlink:
        request.getfixturevalue("symlinks")
    write_segy(Path("in.sgy"), DATA)
    link("in.sgy", "faults_2.ts")
    before = contents()
    assert "overwrite the input" in command("surfaces", "in.sgy", "faults.ts", fails=True)
    assert "overwrite the input" in command(
        "detect", "in.sgy", "a.npy", "--surfaces", "faults.ts", fails=True
    )
    with pytest.raises(gpufault.FileError, match="overwrite the input"):
        gpufault.write_surfaces("faults.ts", [], like=gpufault.read("in.sgy"))
    assert contents() == before


def test_only_this_hosts_dead_partial_files_are_swept(command, monkeypatch):
    def left_by_a_dead_process():
        with monkeypatch.context() as patch:
            patch.setattr(os, "getpid", lambda: 2**22 + 1)
            with paths.temporary_for(Path("a.npy")) as partial:
                partial.touch()
        partial.touch()
        return partial

    with monkeypatch.context() as patch:
        patch.setattr(paths, "_process_space", lambda: "elsewhere")
        theirs = left_by_a_dead_process()
    ours = left_by_a_dead_process()
    gpufault.write("a.npy", DATA)
    assert (theirs.exists(), ours.exists()) == (True, False)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes")
def test_a_replaced_file_keeps_its_mode(command):
    Path("a.npy").touch(0o600)
    gpufault.write("a.npy", DATA)
    assert Path("a.npy").stat().st_mode & 0o777 == 0o600


def test_outputs_must_fit_the_disk_together(command, monkeypatch):
    np.save("in.npy", DATA)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=2 * DATA.nbytes))
    message = command("detect", "in.npy", "a.npy", "--dip-volume", "b.npy", fails=True)
    assert "a.npy and b.npy needs" in message
    assert os.listdir() == ["in.npy"]


def test_a_loop_of_links_gets_one_line(command, symlinks):
    np.save("in.npy", DATA)
    os.symlink("loop.npy", "loop.npy")
    assert "loop.npy" in command("smooth", "in.npy", "loop.npy", fails=True)


def test_paths_that_lead_nowhere_get_one_line(command):
    np.save("in.npy", DATA)
    assert "not known" in command("info", "nonsense://bucket/survey.zarr", fails=True)
    assert "--surfaces" in command("detect", "in.npy", "a.npy", "--table", "t.csv", fails=True)
