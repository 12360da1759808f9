"""The layers of the networks, a small U-Net. The kernels and PyTorch both follow this list."""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

WIDTHS = {3: (16, 32, 48), 2: (32, 48, 48)}
"""Channels at 1/2, 1/4 and 1/8 of the resolution. A section is cheap, so it has more."""


class Kind(Enum):
    FIRST = auto()
    RESIDUAL = auto()
    """A convolution, to which its input is added."""
    HALVING = auto()
    DOUBLING = auto()
    """The last output at its own level is added to it."""
    LOGITS = auto()


class LayerSpec(NamedTuple):
    name: str
    """As it is stored."""
    kind: Kind
    level: int
    """Of its output, as an index of the widths."""

    @property
    def side(self) -> int:
        return 2 if self.kind in (Kind.HALVING, Kind.DOUBLING) else 3


LAYERS = (
    LayerSpec("fine0", Kind.FIRST, 0),
    LayerSpec("down0", Kind.HALVING, 1),
    LayerSpec("middle0", Kind.RESIDUAL, 1),
    LayerSpec("down1", Kind.HALVING, 2),
    # Each of these sees 8 voxels further, at a thirtieth of the network's cost.
    *(LayerSpec(f"coarse{n}", Kind.RESIDUAL, 2) for n in range(4)),
    LayerSpec("up1", Kind.DOUBLING, 1),
    LayerSpec("middle1", Kind.RESIDUAL, 1),
    LayerSpec("middle2", Kind.RESIDUAL, 1),
    LayerSpec("up0", Kind.DOUBLING, 0),
    LayerSpec("fine1", Kind.RESIDUAL, 0),
    LAST := LayerSpec("odds", Kind.LOGITS, 0),
)


def sized_layers(dimensions: int) -> Iterator[tuple[LayerSpec, int, int]]:
    """Each with its channels in and out. The ends have the corners of a cell as channels."""
    inputs = 2 * 2**dimensions
    for layer in LAYERS:
        outputs = 2**dimensions if layer is LAST else WIDTHS[dimensions][layer.level]
        yield layer, inputs, outputs
        inputs = outputs
