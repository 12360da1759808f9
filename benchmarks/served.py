"""`gpufault serve`, as another tool would call it."""

import json
import subprocess
import sys
import time
from pathlib import Path

import httpx


class Served:
    """The command in a process of its own, and a client for it."""

    def __init__(self, folder: Path, *words: object) -> None:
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

    def get(self, path: str) -> httpx.Response:
        return self.client.get(f"/api/{path}").raise_for_status()

    def settled(self) -> dict:
        while (state := self.get("state").json())["is_searching"]:
            time.sleep(0.05)
        return state

    def faults(self) -> dict[str, dict]:
        self.settled()
        return {row["name"]: row for row in self.get("surfaces").json()["faults"]}

    def edit(self, action: str, status: int = 200, **more: object) -> dict:
        edit = {"action": action, "revision": self.settled()["revision"], **more}
        answer = self.client.post("/api/edits", json=edit)
        assert answer.status_code == status, answer.text
        return answer.json()

    def kill(self) -> None:
        self.client.close()
        self.process.kill()
        self.process.communicate()

    close = kill
