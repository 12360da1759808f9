import shutil

import pytest

from benchmarks.served import Served
from gpufault._cli.main import main

from ..cli.test_page import browser, tab  # noqa: F401


@pytest.fixture
def serve(tmp_path):
    started = []

    def start(*words):
        started.append(Served(tmp_path, *words))
        return started[-1]

    yield start
    for served in started:
        if served.process.poll() is None:
            served.kill()


@pytest.fixture(scope="session")
def demo_folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    assert main(["demo", str(folder), "--quiet"]) == 0
    return folder


@pytest.fixture
def demo(demo_folder, tmp_path):
    shutil.copytree(demo_folder, tmp_path, dirs_exist_ok=True)
