"""The loop that fits a network, from nothing or from the shipped weights."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from .._core.types import Integers
from .examples import TARGET_UNIT
from .network import Network, folded

_ADAM_RATE, _RATE, _MOMENTUM, _DECAY = 3e-3, 0.011, 0.93, 0.03
_WARM_STEPS, _COOLING_SHARE = 50, 0.75
_ENTROPY_WEIGHT, _DICE_FLOOR = 3.0, 50.0
_LARGEST_GRADIENT = 2.0

Batches = Callable[[int, np.random.Generator], list[Integers]]
"""For a step, stacks of crops. Each stack has a loss of its own, and they count alike."""


@dataclass(frozen=True)
class Schedule:
    steps: int
    seed: int
    pace: float = 1.0
    """Of the rates that suit a network that starts from nothing."""

    def pace_at(self, step: int) -> float:
        left = 1 - (step - 1) / self.steps
        return self.pace * min(step / _WARM_STEPS, 1, left / _COOLING_SHARE)


class Fitting:
    """Muon (Jordan et al. 2024) for the hidden weights, and Adam for the rest."""

    def __init__(self, network: Network, schedule: Schedule, device: str = "cpu") -> None:
        self.network, self._schedule, self._device = network.to(device), schedule, device
        self._hidden = [layer.weight for layer in network.layers.values()][:-1]
        others = [p for p in network.parameters() if all(p is not w for w in self._hidden)]
        self._adam = torch.optim.Adam(others)
        self._momenta = [torch.zeros_like(weights) for weights in self._hidden]
        self._is_short = _is_fast_in_16_bits(device)
        self.done = 0

    def losses(self, batches: Batches) -> Iterator[float]:
        """Takes the steps that are left, as they are asked for."""
        for step in range(self.done + 1, self._schedule.steps + 1):
            stacks = batches(step, np.random.default_rng([self._schedule.seed, step]))
            with self._precision():
                alike = (list(group) for _, group in groupby(stacks, lambda x: x.shape[1:]))
                loss = torch.stack([one for group in alike for one in self._losses(group)]).mean()
            self.network.zero_grad()
            loss.backward()
            self._descend(self._schedule.pace_at(step))
            self.done = step
            yield loss.item()

    def state(self) -> tuple[Any, ...]:
        return self.done, self.network.state_dict(), self._adam.state_dict(), self._momenta

    def restore(self, state: tuple[Any, ...]) -> None:
        self.done, network, adam, self._momenta = state
        self.network.load_state_dict(network)
        self._adam.load_state_dict(adam)

    def _precision(self) -> torch.autocast:
        return torch.autocast(self._device.partition(":")[0], torch.bfloat16, self._is_short)

    def _losses(self, stacks: list[Integers]) -> list[torch.Tensor]:
        """They go through the network together, as PyTorch is far slower for a batch of one."""
        inputs = folded(np.concatenate([stack[:, :2] for stack in stacks])).to(self._device)
        return [*map(self._loss, self.network(inputs).float().split([*map(len, stacks)]), stacks)]

    def _loss(self, logits: torch.Tensor, stack: Integers) -> torch.Tensor:
        """Cross-entropy plus Dice, on the voxels whose target is known."""
        target = folded(stack[:, 2:]).to(self._device).div_(TARGET_UNIT)
        counts = (target >= 0).float()
        target, found = target.mul_(counts), torch.sigmoid(logits) * counts
        common, both = (found * target).sum(), found.square().sum() + target.square().sum()
        dice = (2 * common + _DICE_FLOOR) / (both + _DICE_FLOOR)
        entropy = binary_cross_entropy_with_logits(logits, target, counts, reduction="sum")
        return _ENTROPY_WEIGHT * entropy / counts.sum().clamp(1) + 1 - dice

    @torch.no_grad()
    def _descend(self, pace: float) -> None:
        torch.nn.utils.clip_grad_norm_(self.network.parameters(), _LARGEST_GRADIENT)
        self._adam.param_groups[0]["lr"] = _ADAM_RATE * pace
        self._adam.step()
        for weights, momentum in zip(self._hidden, self._momenta):
            momentum.mul_(_MOMENTUM).add_(weights.grad)
            step = weights.grad.add(momentum, alpha=_MOMENTUM)
            direction = _orthogonal(step, torch.bfloat16 if self._is_short else torch.float32)
            weights.mul_(1 - _DECAY * _RATE * pace).sub_(direction, alpha=_RATE * pace)


def _is_fast_in_16_bits(device: str) -> bool:
    if device != "cpu":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    return bool(getattr(torch.cpu, "_is_avx512_bf16_supported", bool)())


def _orthogonal(step: torch.Tensor, dtype: torch.dtype) -> torch.Tensor:
    """Newton-Schulz rounds; PyTorch's own Muon takes no convolutions."""
    rows = step.movedim(1, -1)  # as it lies in memory
    x = (rows.reshape(len(step), -1) / (step.norm() + 1e-7)).to(dtype)
    for _ in range(5):
        square = x @ x.T
        x = torch.addmm(
            x, torch.addmm(square, square, square, beta=-4.775, alpha=2.0315), x, beta=3.4445
        )
    return x.view(rows.shape).movedim(-1, 1).float()
