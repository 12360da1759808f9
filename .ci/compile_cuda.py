"""Compiles every kernel through CuPy's own compiler and options, and fails on a spill.

    python .ci/compile_cuda.py [ARCH ...]

It needs CuPy and NVRTC but no GPU, and prints each kernel's registers and shared memory.
"""

import io
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path
from unittest import mock

from gpufault._backends.cuda_modules import COMPILE_OPTIONS
from gpufault._core.signatures import signatures
from gpufault._core.sources import with_headers

ARCHITECTURES = ("75", "80", "86", "89", "90", "100", "120")
_REPORT = re.compile(
    r"Compiling entry function '(\w+)'.*?(\d+) bytes spill stores, (\d+) bytes spill loads"
    r".*?Used (\d+) registers([^\n]*)",
    re.DOTALL,
)


def compile_file(job: tuple[Path, str]) -> dict[str, tuple[int, int, int]]:
    """For each kernel: bytes spilled, registers, and bytes of shared memory."""
    os.environ["CUPY_CACHE_IN_MEMORY"] = "1"  # a hit in either cache would print no report
    os.environ["CUDA_CACHE_DISABLE"] = "1"
    from cupy._core.core import assemble_cupy_compiler_options
    from cupy.cuda import compiler

    file, arch = job
    options = assemble_cupy_compiler_options((*COMPILE_OPTIONS, "--ptxas-options=-v"))
    log = io.StringIO()
    with (
        mock.patch.object(
            compiler,
            "_get_arch_for_options_for_nvrtc",
            lambda _=None: (f"-arch=sm_{arch}", "cubin"),
        ),
        mock.patch.object(compiler, "function"),
    ):
        compiler._compile_module_with_cache(with_headers(file), options, arch=arch, log_stream=log)
    return {
        name: (
            int(stores) + int(loads),
            int(registers),
            int((re.findall(r"(\d+) bytes smem", rest) or [0])[0]),
        )
        for name, stores, loads, registers, rest in _REPORT.findall(log.getvalue())
    }


def main(architectures: list[str]) -> int:
    jobs = list(product(sorted({kernel.file for kernel in signatures().values()}), architectures))
    reports = {}
    with ProcessPoolExecutor() as pool:
        for (_, arch), found in zip(jobs, pool.map(compile_file, jobs)):
            reports.update({(name, arch): figures for name, figures in found.items()})
    print(
        f"{'registers for':<26}"
        + "".join(f"{'sm_' + a:>8}" for a in architectures)
        + "  shared bytes"
    )
    failures = []
    for name in sorted(signatures()):
        rows = [reports.get((name, arch), (-1, 0, 0)) for arch in architectures]
        print(f"{name:<26}" + "".join(f"{row[1]:>8}" for row in rows) + f"{rows[0][2]:>14}")
        failures += [
            f"{name} on sm_{arch}: {row[0]} bytes"
            for arch, row in zip(architectures, rows)
            if row[0]
        ]
    print(f"spilled or not reported: {failures}" if failures else "no kernel spills")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:] or list(ARCHITECTURES)))
