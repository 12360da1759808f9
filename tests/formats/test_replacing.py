"""No command destroys a survey or an export."""

import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import gpufault
from gpufault.synthetic import make_volume

from ..segy_fixtures import write_segy
from .test_outputs import contents

MADE = make_volume((32, 36, 48), faults=2, noise=0.1, seed=1)


def someones(name):
    if name.endswith(".sgy"):
        write_segy(Path(name), MADE.amplitude)
    elif name.endswith(".npy"):
        np.save(name, MADE.amplitude)
    else:
        gpufault.write(name, MADE.amplitude)
    return Path(name).read_bytes()


@pytest.mark.parametrize("suffix", [".sgy", ".npy", ".zgy"])
@pytest.mark.parametrize("verb", ["detect", "smooth", "ants"])
def test_swapped_arguments_are_refused(command, suffix, verb):
    someones(survey := f"survey{suffix}")
    command("detect", survey, faults := f"faults{suffix}")
    before = contents()
    assert "swapped" in command(verb, faults, survey, fails=True)
    assert contents() == before


def test_seismic_that_we_wrote_is_guarded_too(command):
    gpufault.write("survey.sgy", MADE.amplitude)
    command("detect", "survey.sgy", "faults.sgy")
    with pytest.raises(gpufault.FileError, match=r"swapped.*overwrite="):
        gpufault.process(gpufault.detect, "faults.sgy", "survey.sgy")


@pytest.mark.parametrize("suffix", [".sgy", ".npy", ".zgy", ".dat"])
def test_anothers_survey_is_set_aside_and_our_result_is_replaced(command, suffix):
    np.save("in.npy", MADE.amplitude)
    theirs = someones(output := f"other{suffix}")
    with pytest.warns(gpufault.DataWarning, match=rf"renamed other.replaced-1\{suffix}"):
        gpufault.process(gpufault.detect, "in.npy", output)
    command("detect", "in.npy", output)
    assert sorted(os.listdir()) == sorted(["in.npy", output, f"other.replaced-1{suffix}"])
    assert Path(f"other.replaced-1{suffix}").read_bytes() == theirs


def test_overwrite_keeps_nothing_and_a_second_survey_gets_a_new_name(command):
    np.save("in.npy", MADE.amplitude)
    for flags in ([], [], ["--overwrite"]):
        someones("out.sgy")
        command("smooth", "in.npy", "out.sgy", "--steps", 1, *flags)
    assert sorted(os.listdir()) == ["in.npy", "out.replaced-1.sgy", "out.replaced-2.sgy", "out.sgy"]


def test_an_export_does_not_take_a_surveys_place(command):
    theirs = someones("survey.sgy")
    command("detect", "survey.sgy", "faults.npy")
    command("surfaces", "faults.npy", "survey.sgy", "--format", "charisma")
    assert Path("survey.replaced-1.sgy").read_bytes() == theirs


@pytest.mark.parametrize("name", ["out.txt", "out.ts", "out.vtu"])
def test_an_empty_result_wipes_nothing_and_leaves_nothing_stale(command, name):
    np.save("faults.npy", gpufault.detect(MADE.amplitude))
    command("surfaces", "faults.npy", name)
    before = {path: content for path, content in contents().items() if path.name != "faults.npy"}
    for _ in range(2):
        command("surfaces", "faults.npy", name, "--threshold", 2)
    after = contents()
    for path, content in before.items():
        assert after[path.with_stem(f"{path.stem}.replaced-1")] == content
        assert after.get(path) != content
    assert not list(Path().glob("*replaced-2*"))


def test_fewer_numbered_files_leave_none_behind(tmp_path):
    surfaces = gpufault.extract_surfaces(gpufault.detect(MADE.amplitude))
    gpufault.write_surfaces(tmp_path / "f.ts", surfaces * 3)
    gpufault.write_surfaces(tmp_path / "f.ts", surfaces[:1], overwrite=True)
    assert os.listdir(tmp_path) == ["f_1.ts"]


def test_a_size_has_a_unit_that_fits(command, monkeypatch):
    np.save("in.npy", MADE.amplitude)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: SimpleNamespace(free=900))
    message = command("detect", "in.npy", "a.npy", fails=True)
    assert "needs 225 kB" in message
    assert "has 900 bytes" in message
