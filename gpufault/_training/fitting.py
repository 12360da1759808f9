"""Fits a network to examples, on one core."""

from pathlib import Path

import numpy as np
import torch
from torch.nn.functional import binary_cross_entropy_with_logits

from .._detection.network import INPUT_UNIT
from .examples import TARGET_UNIT
from .network import Refiner, folded

_CROPS = {3: (48, 48, 64), 2: (1, 96, 96)}
_BATCHES = {3: 3, 2: 12}
_ADAM_RATE, _RATE, _MOMENTUM, _DECAY = 3e-3, 0.011, 0.93, 0.03
_WARM_STEPS, _COOLING_SHARE = 50, 0.75
_ENTROPY_WEIGHT, _DICE_FLOOR = 3.0, 50.0
_STEPS_A_CHECKPOINT = 500
_MEASURED_EXAMPLES = {3: 60, 2: 600}
_HEADROOM = 1.1  # over the examples' peaks; a peak that is cut costs far more than coarser steps
_LEAST_RANGE = 0.01  # of a channel that never fires


def _crop(examples: np.ndarray, dimensions: int, random: np.random.Generator) -> np.ndarray:
    """Mirrored, turned and of either polarity. Many touch an edge, as a survey's voxels do."""
    example, sides = examples[random.integers(len(examples))], _CROPS[dimensions]
    room = np.subtract(example.shape[1:], sides)
    corner = np.clip(random.integers(-room // 6, room + room // 6 + 1), 0, room)
    crop = example[:, *map(slice, corner, corner + sides)]
    crop = np.flip(crop, [axis for axis in (1, 2) if random.random() < 0.5])
    crop = crop[:, 0] if dimensions == 2 else crop.swapaxes(1, random.integers(1, 3))
    return np.concatenate([crop[:1] * random.choice([-1, 1]), crop[1:]], dtype=np.int8)


def _loss(odds: torch.Tensor, target: torch.Tensor) -> torch.Tensor:
    """Cross-entropy plus Dice."""
    counts = (target >= 0).float()
    target, found = target * counts, torch.sigmoid(odds) * counts
    common, both = (found * target).sum(), (found * found + target * target).sum()
    dice = (2 * common + _DICE_FLOOR) / (both + _DICE_FLOOR)
    return _ENTROPY_WEIGHT * binary_cross_entropy_with_logits(odds, target, counts) + 1 - dice


def _orthogonal(step: torch.Tensor) -> torch.Tensor:
    """Newton-Schulz rounds, as in the Muon optimiser; PyTorch's own takes no convolutions."""
    x = step.reshape(len(step), -1) / (step.norm() + 1e-7)
    for _ in range(5):
        square = x @ x.T
        x = 3.4445 * x + (2.0315 * square @ square - 4.775 * square) @ x
    return x.view(step.shape)


@torch.no_grad()
def output_ranges(network: Refiner, examples: np.ndarray) -> dict[str, np.ndarray]:
    """What each channel's byte must span."""
    peaks = []
    for example in examples[: _MEASURED_EXAMPLES[network.dimensions]]:
        inputs = example[None, :2].squeeze(2) if network.dimensions == 2 else example[None, :2]
        network(folded(inputs).div_(INPUT_UNIT), outputs := {})
        peaks.append({name: y[0].flatten(1).amax(1).numpy() for name, y in outputs.items()})
    return {
        f"{name}.range": (_HEADROOM * np.max([one[name] for one in peaks], 0))
        .clip(_LEAST_RANGE)
        .astype(np.float16)
        for name in peaks[0]
    }


def fit(
    path: Path, dimensions: int, steps: int, seed: int, checkpoint: Path
) -> dict[str, np.ndarray]:
    """Goes on from `checkpoint`, if a stopped run left one."""
    examples = np.load(path, mmap_mode="r")
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(seed)
    network, random, losses = Refiner(dimensions), np.random.default_rng(seed), []
    hidden = [layer.weight for name, layer in network.layers.items() if name != "odds"]
    others = [p for p in network.parameters() if all(p is not weights for weights in hidden)]
    adam, momenta = torch.optim.Adam(others), [torch.zeros_like(weights) for weights in hidden]
    done = 0
    if checkpoint.exists():
        done, network_state, adam_state, momenta, random.bit_generator.state = torch.load(
            checkpoint
        )
        network.load_state_dict(network_state)
        adam.load_state_dict(adam_state)
    for step in range(done + 1, steps + 1):
        batch = np.stack([_crop(examples, dimensions, random) for _ in range(_BATCHES[dimensions])])
        odds = network(folded(batch[:, :2]).div_(INPUT_UNIT))
        loss = _loss(odds, folded(batch[:, 2:]).div_(TARGET_UNIT))
        network.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2)
        pace = min(step / _WARM_STEPS, 1, (1 - (step - 1) / steps) / _COOLING_SHARE)
        adam.param_groups[0]["lr"] = _ADAM_RATE * pace
        adam.step()
        with torch.no_grad():
            for weights, momentum in zip(hidden, momenta):
                momentum.mul_(_MOMENTUM).add_(weights.grad)
                direction = _orthogonal(weights.grad + _MOMENTUM * momentum)
                weights.sub_(direction + _DECAY * weights, alpha=_RATE * pace)
        losses.append(loss.item())
        if step % _STEPS_A_CHECKPOINT == 0:
            print(f"{dimensions}D, step {step} of {steps}: loss {np.mean(losses):.4f}", flush=True)
            losses.clear()
            states = network.state_dict(), adam.state_dict(), momenta, random.bit_generator.state
            torch.save((step, *states), partial := checkpoint.with_suffix(".partial"))
            partial.replace(checkpoint)
    checkpoint.unlink(missing_ok=True)
    return network.exported() | output_ranges(network, examples)
