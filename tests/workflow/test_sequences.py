"""Random runs, stops, resumes and renames over a few paths."""

import os
import tempfile
from contextlib import chdir, suppress
from itertools import count
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import gpufault

from .test_run_files import Stop, midway, stop

INPUTS, OUTPUTS = ["a.npy", "b.npy"], ["out.npy", "north/out.npy", "out.sgy"]
NAMES, METHOD = INPUTS + OUTPUTS[:2], gpufault.attributes.envelope
RUNS = st.fixed_dictionaries(
    {
        "input": st.sampled_from(INPUTS),
        "output": st.sampled_from(OUTPUTS),
        "scratch": st.sampled_from([None, "scratch"]),
        "memory": st.sampled_from(["1MB", "1MB", "1GB"]),
    }
)
RENAMES = st.tuples(st.just("rename"), st.sampled_from(NAMES), st.sampled_from(NAMES))
EVENTS = RENAMES | st.tuples(st.just("save"), st.sampled_from(NAMES))
STEPS = EVENTS | st.tuples(
    st.just("run"),
    st.integers(0, 1),
    st.sampled_from([{}, {"resume": True}, {"resume": True}, {"discard": True}]),
    st.sampled_from([None, ("stop",), ("stop",)]) | EVENTS,
    st.floats(0, 0.95),
)


class Folder:
    """A user, who knows which surveys they have, and which results could be made of them."""

    def __init__(self):
        self.seeds, self.surveys, self.results = count(), set(), []
        os.mkdir("north"), os.mkdir("scratch")
        self.save("a.npy"), self.save("b.npy")

    def save(self, name):
        seed = next(self.seeds)
        values = np.random.default_rng(seed).normal(size=(40 - seed % 2 * 9, 48, 24)).astype("f4")
        np.save("new.npy", values)
        self.surveys.add(Path("new.npy").read_bytes())
        self.results.append(METHOD(values))
        self.rename("new.npy", name)

    def rename(self, old, new):
        if old != new and os.path.exists(old):
            self.surveys -= {Path(new).read_bytes()} if os.path.exists(new) else set()
            if new in INPUTS:
                self.results.append(METHOD(np.load(old)))
            os.replace(old, new)

    def stop(self):
        stop()

    def check(self):
        files = [path for path in Path().rglob("*.*") if path.suffix in (".npy", ".sgy")]
        assert self.surveys <= {path.read_bytes() for path in files}
        for path in (path for path in files if path.read_bytes() not in self.surveys):
            found = gpufault.read(path).data
            assert any(x.shape == found.shape and np.allclose(x, found) for x in self.results), path


@pytest.mark.slow
@settings(max_examples=120, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.tuples(RUNS, RUNS), st.lists(STEPS, min_size=4, max_size=10))
def test_no_file_is_lost_and_every_output_is_whole_and_of_one_input(exact_budget, runs, steps):
    with tempfile.TemporaryDirectory() as name, chdir(name):
        folder = Folder()

        def run(number, how, event, share):
            progress = event and midway(lambda: getattr(folder, event[0])(*event[1:]), share)
            with suppress(Stop, gpufault.FileError):
                gpufault.process(METHOD, **runs[number], **how, progress=progress)

        for kind, *details in steps:
            run(*details) if kind == "run" else getattr(folder, kind)(*details)
            folder.check()
        folder.save(runs[0]["input"])
        gpufault.process(METHOD, **runs[0])
        np.testing.assert_allclose(gpufault.read(runs[0]["output"]).data, folder.results[-1])
        folder.check()
