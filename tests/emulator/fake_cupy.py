"""The part of CuPy that gpufault uses, no more forgiving than the real one.

test_cuda_names.py checks every name and keyword here against the real CuPy.
"""

import math
import threading
import time
import weakref
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import numpy as np

from .process import KERNEL_NAME


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        super().__init__(f"cudaError {status}")
        self.status = status


class OutOfMemoryError(MemoryError):
    pass


class Event:
    def record(self):
        self._time = time.perf_counter()

    def synchronize(self):
        pass


class Stream:
    """The emulator runs everything at once, so this only notes what was waited for."""

    def __init__(self, non_blocking=False):
        pass

    def synchronize(self):
        card.waited_for = len(card.launches)

    def record(self):
        return Event()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        pass


class Card:
    """The state of the machine, for a test to set and to look at."""

    def __init__(self, emulator):
        self.emulator = emulator
        self.capacity, self.used, self.refusals = 2**40, 0, 0
        self.status, self.has_nvrtc = 0, True
        self.thread, self.current_stream = threading.local(), Stream()
        self.touched = set()  # the devices on which a context has been started
        self.capability, self.limit, self.peak, self.releases = "80", 0, 0, 0
        self.waited_for = 0  # launches
        self.full_devices, self.on_launch = set(), lambda: None
        self.uploads, self.downloads, self.launches = [], [], []
        self.pinned, self.freed = [], []
        self.blocks = {}  # of each kernel's last launch
        self.outside_pool = 0  # bytes
        self.counting = threading.RLock()  # a finalizer may interrupt its holder
        self.split = 0  # idle bytes of the pool, in blocks that it cannot free
        self.largest = math.inf  # bytes of any one allocation
        self.nvrtc_loader = None  # the first thread that asked for it

    @property
    def current_device(self):
        return getattr(self.thread, "device", 0)


card = None  # the Card in use, which the fixture sets


class _Memory:
    def __init__(self, size):
        with suppress(IndexError):  # not in the finalizer, which could interrupt another request
            while True:
                card.emulator.request("f", *card.freed.pop())
        is_full = card.current_device in card.full_devices or size > card.largest
        if is_full or card.used + card.split + size > (card.limit or card.capacity):
            card.refusals += 1
            raise OutOfMemoryError(f"Out of memory allocating {size} bytes")
        card.touched.add(card.current_device)
        outside = size if getattr(card.thread, "is_outside_pool", False) else 0
        with card.counting:
            card.used += size
            card.outside_pool += outside
            card.peak = max(card.peak, card.used)
        self.address, self.device = card.emulator.request("a", size=size), card.current_device
        weakref.finalize(self, _free, card, self.address, size, outside).atexit = False


def _free(owner, address, size, outside):
    with owner.counting:
        owner.used -= size
        owner.outside_pool -= outside
    owner.freed.append((address, size))


class UnownedMemory:
    def __init__(self, ptr, size, owner, device_id=-1):
        self.address, self.device, self._owner = ptr, device_id, owner


class MemoryPointer:
    def __init__(self, mem, offset):
        self._memory, self._offset = mem, offset

    @property
    def ptr(self):
        return self._memory.address + self._offset

    def copy_from_device_async(self, src, size):
        card.emulator.request("w", self.ptr, size, card.emulator.request("r", src.ptr, size))

    def memset_async(self, value, size):
        assert value == 0
        card.emulator.request("z", self.ptr, size)


class ndarray:
    def __init__(self, shape, dtype, memptr=None):
        self.shape, self.dtype, self.size = tuple(shape), np.dtype(dtype), math.prod(shape)
        self.nbytes, self.ndim = self.size * self.dtype.itemsize, len(self.shape)
        self.data = memptr or MemoryPointer(_Memory(self.nbytes), 0)
        self.flags = SimpleNamespace(c_contiguous=True)
        self.device = Device(self.data._memory.device)

    @property
    def _address(self):
        return self.data.ptr

    @property
    def __cuda_array_interface__(self):
        return {"test_array": self}

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __dlpack_device__(self):
        return 2, self.device.id

    def __getitem__(self, part):
        if isinstance(part, tuple):  # a copy, which is all that reading a box needs
            values = np.ascontiguousarray(self._peek()[part])
            return ndarray(values.shape, self.dtype)._poke(values)
        start, stop, step = part.indices(self.shape[0])
        assert step == 1
        offset = self.data._offset + start * math.prod(self.shape[1:]) * self.dtype.itemsize
        pointer = MemoryPointer(self.data._memory, offset)
        return ndarray((stop - start, *self.shape[1:]), self.dtype, pointer)

    def reshape(self, shape):
        shape = np.broadcast_to(0, self.shape).reshape(shape).shape
        return ndarray(shape, self.dtype, self.data)

    def set(self, arr, stream=None):
        if (arr.shape, arr.dtype) != (self.shape, self.dtype):
            raise ValueError("Shape or type mismatch")
        card.uploads.append(arr.size)
        card.pinned.append(getattr(arr, "is_pinned", False))
        self._poke(arr)

    def get(self, out=None, blocking=True):
        card.downloads.append(self.size)
        values = self._peek()
        if out is None:
            return values
        if (out.shape, out.dtype) != (self.shape, self.dtype):
            raise ValueError("Shape or type mismatch")
        card.pinned.append(getattr(out, "is_pinned", False))
        out[...] = values
        return out

    def _peek(self):
        data = card.emulator.request("r", self._address, self.size * self.dtype.itemsize)
        return np.frombuffer(data, self.dtype).reshape(self.shape).copy()

    def _poke(self, values):
        card.emulator.request("w", self._address, values.nbytes, values.tobytes())
        return self


def empty(shape, dtype=float):
    return ndarray(shape, dtype)


def asarray(a):
    if hasattr(a, "__cuda_array_interface__"):
        return a.__cuda_array_interface__["test_array"]
    if not a.dtype.isnative:
        raise ValueError("Unsupported byte order")
    card.uploads.append(a.size)
    return ndarray(a.shape, a.dtype)._poke(a)


def ascontiguousarray(a, dtype=None):
    if not isinstance(a, ndarray):
        raise TypeError("Argument 'a' has incorrect type")
    return a if a.dtype == dtype else ndarray(a.shape, dtype)._poke(a._peek().astype(dtype))


def from_dlpack(x):
    return x.__dlpack__()


class Device:
    def __init__(self, device=None):
        self.id = card.current_device if device is None else device
        self.attributes = {"MultiProcessorCount": 2}
        self._before = []

    @property
    def compute_capability(self):
        return card.capability

    @property
    def mem_info(self):
        return card.capacity - card.used - card.split, card.capacity

    def use(self):
        card.thread.device = self.id
        card.touched.add(self.id)

    def __enter__(self):
        self._before.append(card.current_device)
        self.use()

    def __exit__(self, *error):
        Device(self._before.pop()).use()


def packed(value):
    """As CuPy packs it: a Python float is a double, and a Python int has 64 bits."""
    if isinstance(value, ndarray):
        if value.device.id != card.current_device:
            raise ValueError("Array device must be same as the current device")
        return "p", value._address.to_bytes(8, "little")
    if isinstance(value, np.ndarray) and value.size == 1 and value.dtype.kind == "V":
        return "s", value.tobytes()
    if not isinstance(value, int | float | np.generic):
        raise TypeError(f"Unsupported type {type(value)}")
    scalar = np.asarray(value)
    return "f" if scalar.dtype.kind == "f" else "i", scalar.tobytes()


class RawModule:
    def __init__(self, *, code, options=()):
        assert isinstance(options, tuple)
        self._names = KERNEL_NAME.findall(code)

    def get_function(self, name):
        if not card.has_nvrtc:
            raise RuntimeError("CuPy failed to load libnvrtc.so.13")
        if card.nvrtc_loader is None:  # as NVRTC 13.0 may, when several threads load it at once
            raise RuntimeError("nvrtc: error: failed to open libnvrtc-builtins.so.13.0")
        assert name in self._names

        def kernel(grid, block, args):
            assert all(isinstance(part, tuple) for part in (grid, block, args))
            card.launches.append((name, card.current_device, card.current_stream))
            card.blocks[name] = grid[0]
            card.on_launch()
            card.emulator.launch(name, grid, block, [packed(value) for value in args])

        kernel.kernel = SimpleNamespace(ptr=0)
        return kernel


def occupancyMaxActiveBlocksPerMultiprocessor(func, blockSize, dynamicSMemSize):
    return 3  # so that small grids stride too


def getDeviceCount():
    if card.status:
        raise CUDARuntimeError(card.status)
    return 2


def getDeviceProperties(device):
    return {"name": b"emulator"}


def get_elapsed_time(start_event, end_event):
    return 1e3 * (end_event._time - start_event._time)


def get_current_stream():
    return card.current_stream


def get_default_memory_pool():
    def free_all_blocks():
        card.releases += 1

    return SimpleNamespace(
        free_bytes=lambda: card.split,
        total_bytes=lambda: card.used + card.split,
        used_bytes=lambda: card.used,
        set_limit=lambda size: setattr(card, "limit", size),
        get_limit=lambda: card.limit,
        free_all_blocks=free_all_blocks,
    )


@contextmanager
def using_allocator(allocator=None):
    """As in CuPy, it holds for the calling thread alone."""
    assert allocator is None
    card.thread.is_outside_pool = True
    try:
        yield
    finally:
        card.thread.is_outside_pool = False


def getVersion():
    card.nvrtc_loader = card.nvrtc_loader or threading.current_thread()
    return 13, 0


class _Pinned(np.ndarray):
    is_pinned = True


def empty_pinned(shape, dtype=float):
    return np.empty(shape, dtype).view(_Pinned)


class _Module(SimpleNamespace):
    __hash__ = object.__hash__
    __eq__ = object.__eq__


def modules():
    runtime = _Module(getDeviceCount=getDeviceCount, getDeviceProperties=getDeviceProperties)
    cuda = _Module(
        driver=_Module(
            occupancyMaxActiveBlocksPerMultiprocessor=occupancyMaxActiveBlocksPerMultiprocessor
        ),
        nvrtc=_Module(getVersion=getVersion),
        Stream=Stream,
        Event=Event,
        get_elapsed_time=get_elapsed_time,
        UnownedMemory=UnownedMemory,
        MemoryPointer=MemoryPointer,
        Device=Device,
        get_current_stream=get_current_stream,
        using_allocator=using_allocator,
        runtime=runtime,
    )
    names = (
        ndarray,
        empty,
        asarray,
        ascontiguousarray,
        from_dlpack,
        RawModule,
        get_default_memory_pool,
    )
    cupy = _Module(__version__="0", cuda=cuda, **{item.__name__: item for item in names})
    return {"cupy": cupy, "cupyx": _Module(empty_pinned=empty_pinned)}
