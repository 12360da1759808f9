"""Names for the arrays that pass between stages and kernels.

They live on the active backend. A CuPy array has the part of NumPy's interface that methods use,
its shape, so NumPy's types stand for both.
"""

from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

Volume: TypeAlias = NDArray[np.floating]
"""float32 (inline, crossline, sample), with NaN where missing. A section is one inline."""
Floats: TypeAlias = NDArray[np.floating]
"""A table of any shape."""
Integers: TypeAlias = NDArray[np.integer]
Mask: TypeAlias = NDArray[np.bool_]
Shape: TypeAlias = tuple[int, ...]
Report: TypeAlias = Callable[[float], None]
"""Called with the share of some work that is done."""


class CupyArray(Protocol):
    """CuPy has no types of its own, so this names the part of its arrays that callers need most."""

    @property
    def shape(self) -> Shape: ...
    def get(self) -> NDArray[np.float32]: ...
    def __dlpack__(self) -> object: ...
    def __dlpack_device__(self) -> tuple[int, int]: ...
