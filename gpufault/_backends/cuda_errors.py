"""Why CUDA cannot run, with the remedy, and whether there is a card that this leaves unused."""

import ctypes
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from types import ModuleType

from .._core.errors import BackendError, option

_INSTALL = "install gpufault[cuda12], or gpufault[cuda13] with driver 580 or newer"
_CACHE = "set CUPY_CACHE_DIR to a folder that can be written"
FORKED = "CUDA cannot start, as happens after a fork; start workers with spawn"
_BUSY = "the GPU is busy or in exclusive use; free it, or pick another with CUDA_VISIBLE_DEVICES"
_NO_MEMORY, _NO_DRIVER, _NO_DEVICE = 2, 35, 100
_REMEDIES = {
    _NO_MEMORY: _BUSY,
    3: FORKED,
    _NO_DRIVER: f"the NVIDIA driver is missing or too old for this CuPy; update it, or {_INSTALL}",
    46: _BUSY,
    _NO_DEVICE: "no CUDA device is visible; check nvidia-smi and CUDA_VISIBLE_DEVICES",
    702: "a kernel timed out, as the system stops long ones on a GPU that drives a display; give "
    f"a smaller {option('memory')} or smaller windows, or use a GPU with no display",
}
_CUDA_ERRORS = {"CUDARuntimeError", "CUDADriverError", "CompileException", "NVRTCError"}


class NoCardSeen(BackendError):
    """CuPy is absent or finds no device, as on any machine without a GPU."""


def import_cupy() -> ModuleType:
    try:
        import cupy
    except OSError as error:
        raise BackendError(f"CuPy cannot make its cache folder ({error}); {_CACHE}") from None
    except Exception as error:
        # CuPy wraps the real error in a banner of advice.
        lines = [line.strip() for line in str(error.__cause__ or error).splitlines()]
        reason = next((line for line in reversed(lines) if line.strip("=-")), "no reason given")
        is_absent = isinstance(error, ModuleNotFoundError) and error.name == "cupy"
        kind = NoCardSeen if is_absent else BackendError
        raise kind(f"CuPy does not import ({reason}); {_INSTALL}") from None
    return cupy


@contextmanager
def explained(*, is_starting: bool = False) -> Iterator[None]:
    """Turns CUDA's errors into ours. At the start CuPy raises many unrelated types too."""
    try:
        yield
    except BackendError:
        raise
    except Exception as error:
        if not is_starting and type(error).__name__ not in _CUDA_ERRORS:
            raise
        is_unseen = getattr(error, "status", None) in (_NO_DRIVER, _NO_DEVICE)
        raise (NoCardSeen if is_unseen else BackendError)(_explanation(error)) from error


def _explanation(error: Exception) -> str:
    status = _NO_MEMORY if isinstance(error, MemoryError) else getattr(error, "status", 0)
    # NVRTC's errors have numbers of their own.
    if status in _REMEDIES and type(error).__name__ != "NVRTCError":
        return _REMEDIES[status]
    text = " ".join(str(error).split())[:300]
    if isinstance(error, OSError) and error.errno:
        return f"CuPy cannot keep the compiled kernels ({text}); {_CACHE}"
    if "nvrtc" in text.lower() or "cuda headers" in text.lower():
        return f"NVRTC, the CUDA compiler, is missing or failed ({text}); {_INSTALL}"
    return f"CUDA failed ({text}); check nvidia-smi, and {_INSTALL}"


def leaves_a_card_unused(error: BackendError) -> bool:
    """A card that the user has hidden does not count."""
    if os.environ.get("CUDA_VISIBLE_DEVICES", "0").strip() in ("", "-1"):
        return False
    return not isinstance(error, NoCardSeen) or cards_of_the_driver() > 0


@cache
def cards_of_the_driver() -> int:
    """Through NVML, which comes with any driver, and which does not start CUDA."""
    count = ctypes.c_uint(0)
    with suppress(OSError, AttributeError):
        nvml = ctypes.CDLL("nvml.dll" if os.name == "nt" else "libnvidia-ml.so.1")
        if status := nvml.nvmlInit_v2():
            return int(status == 18)  # a driver that was updated, and waits for a reboot
        nvml.nvmlDeviceGetCount_v2(ctypes.byref(count))
        nvml.nvmlShutdown()
    return count.value
