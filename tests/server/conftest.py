import json
import shutil
import subprocess
import sys

import httpx
import pytest

from gpufault._cli.main import main

from ..cli.test_page import browser, tab  # noqa: F401


class Served:
    """The command in a process of its own, and a client for it."""

    def __init__(self, folder, *words):
        command = [sys.executable, "-m", "gpufault", "serve", *map(str, words)]
        self.process = subprocess.Popen(
            [*command, "--no-browser", "--json"], cwd=folder, stdout=subprocess.PIPE, text=True
        )
        self.address = json.loads(self.process.stdout.readline())
        self.client = httpx.Client(
            base_url=f"http://127.0.0.1:{self.address['port']}",
            headers={"Authorization": f"Bearer {self.address['token']}"},
            timeout=120,
            trust_env=False,
        )

    def get(self, path):
        return self.client.get(f"/api/{path}").raise_for_status()

    def settled(self):
        while (state := self.get("state").json())["is_searching"]:
            with pytest.raises(subprocess.TimeoutExpired):
                self.process.wait(0.05)
        return state

    def faults(self):
        self.settled()
        return {row["name"]: row for row in self.get("surfaces").json()["faults"]}

    def edit(self, action, status=200, **more):
        edit = {"action": action, "revision": self.settled()["revision"], **more}
        answer = self.client.post("/api/edits", json=edit)
        assert answer.status_code == status, answer.text
        return answer.json()

    def kill(self):
        self.client.close()
        self.process.kill()
        self.process.communicate()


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
