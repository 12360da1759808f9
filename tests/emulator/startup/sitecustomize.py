"""With this folder and the checkout on PYTHONPATH, every process has the emulator for its CuPy."""

import sys
from importlib.machinery import ModuleSpec
from pathlib import Path


class EmulatorFinder:
    def find_spec(self, name, path, target=None):
        return ModuleSpec(name, self) if name in ("cupy", "cupyx") else None

    def create_module(self, spec):
        from tests.emulator import fake_cupy, process

        if fake_cupy.card is None:
            cache = Path(__file__).parents[3] / ".pytest_cache" / "d" / "emulator"
            cache.mkdir(parents=True, exist_ok=True)
            fake_cupy.card = fake_cupy.Card(process.Emulator(process.build(cache)))
            fake_cupy.card.capacity = 2**30
        return fake_cupy.modules()[spec.name]

    def exec_module(self, module):
        pass


sys.meta_path.insert(0, EmulatorFinder())
