"""Builds the emulator under AddressSanitizer and UBSan, and talks to it."""

import hashlib
import os
import re
import struct
import subprocess
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from filelock import FileLock

from gpufault._core import sources

HERE = Path(__file__).parent
FLAGS = [
    *("-std=c++17", "-O1", "-g1", "-ffp-contract=off", "-fno-strict-aliasing", "-w"),
    *("-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"),
    "-fno-sanitize=null,vptr,pointer-overflow,object-size",  # slow, and ASan sees these
]
KERNEL_NAME = re.compile(r"^KERNEL (\w+)\(", re.MULTILINE)


class DeviceFault(Exception):
    """The emulator stopped; the message is its report."""


def build(cache):
    """Every file in kernels/ is compiled, so new kernels need no listing."""
    own = b"".join((HERE / name).read_bytes() for name in ("cuda.h", "device.cpp", "planted.cu"))
    folder = cache / hashlib.sha256(own + f"{sources.digest()}{FLAGS}".encode()).hexdigest()[:16]
    folder.mkdir(exist_ok=True)

    def compile_unit(unit):
        includes = [f"-I{HERE}", f"-I{sources.DIRECTORY}"]
        target = folder / f"{unit.stem}.o"
        subprocess.run(["g++", *FLAGS, *includes, "-c", unit, "-o", target], check=True)
        return target

    with FileLock(folder / "lock"):
        if not (folder / "device").exists():
            units = [HERE / "device.cpp"]
            for file in [*sources.DIRECTORY.rglob("*.cu"), HERE / "planted.cu"]:
                names = sorted(set(KERNEL_NAME.findall(file.read_text())))
                lines = [
                    '#include "cuda.h"',
                    f'#include "{file}"',
                    *(f"REGISTER({n})" for n in names),
                ]
                units.append(folder / f"{file.parent.name}-{file.stem}.cpp")
                units[-1].write_text("\n".join(lines))
            with ThreadPoolExecutor(os.cpu_count()) as pool:
                objects = list(pool.map(compile_unit, units))
            subprocess.run(["g++", *FLAGS, *objects, "-o", folder / "linked"], check=True)
            (folder / "linked").rename(folder / "device")
    return folder / "device"


class Emulator:
    def __init__(self, program):
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        options = {"ASAN_OPTIONS": "detect_leaks=0:detect_stack_use_after_return=0"}
        self._process = subprocess.Popen(
            [program], stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._log, env=options
        )
        self._lock = threading.Lock()
        self.reversed = False

    def request(self, kind, address=0, size=0, payload=b""):
        expected = size * (kind == "r") + 8
        with self._lock:
            try:
                self._process.stdin.write(struct.pack("qqq", ord(kind), address, size) + payload)
                self._process.stdin.flush()
                answer = self._process.stdout.read(expected)
            except BrokenPipeError:
                answer = b""
        if len(answer) < expected:
            self._process.wait()
            self._log.seek(0)
            raise DeviceFault(self._log.read().decode()[:3000])
        return answer[:-8] if kind == "r" else struct.unpack("q", answer)[0]

    def launch(self, name, grid, block, arguments, blocks=None):
        """`arguments` are (kind, bytes). `blocks` is the range to run, by default all."""
        blocks = blocks or range(grid[0])
        numbers = (
            *(*grid, 1, 1)[:3],
            *(*block, 1, 1)[:3],
            self.reversed,
            blocks.start,
            blocks.stop,
        )
        payload = (
            struct.pack("q", len(name))
            + name.encode()
            + struct.pack("10q", *numbers, len(arguments))
        )
        payload += b"".join(
            struct.pack("ii248s", ord(kind), len(data), data) for kind, data in arguments
        )
        self.request("l", payload=payload)

    def close(self):
        self._process.kill()
        self._process.communicate()
        self._log.close()
