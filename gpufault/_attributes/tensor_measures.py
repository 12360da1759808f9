"""Ratios of the structure tensor's eigenvalues."""

from .._core.checks import check_number
from .._core.plan import Context, Plan
from .._core.pointwise import masked
from .._core.types import Volume
from .._layers.tensor import structure_tensor, tensor_measure, tensor_reach
from .registry import attribute, centred, one_stage


def _measure_plan(measure: str, gradient_sigma: float, window_sigma: float) -> Plan:
    check_number("gradient_sigma_voxels", gradient_sigma, 0, 32)
    check_number("window_sigma_voxels", window_sigma, 0.5, 32)
    unbroken = {"coherence": 1.0, "fault": 0.0, "chaos": -1.0}[measure]

    def compute(context: Context, amplitude: Volume) -> Volume:
        u = centred(context, amplitude)
        has_gaps = context.statistics.may_have_gaps
        parts = structure_tensor(u, gradient_sigma, window_sigma, has_gaps)
        values = tensor_measure(parts, measure)
        return masked(values, u, unbroken) if has_gaps else values

    return one_stage(compute, peak_buffers=14, halo=tensor_reach(gradient_sigma, window_sigma))


@attribute(faults="low", is_square=True)
def structure_tensor_coherence(
    *, gradient_sigma_voxels: float = 1.0, window_sigma_voxels: float = 2.0
) -> Plan:
    """(l1 - l2) / (l1 + l2). From 0 to 1, low at faults."""
    return _measure_plan("coherence", gradient_sigma_voxels, window_sigma_voxels)


@attribute(faults="high", is_square=True)
def structure_tensor_fault(
    *, gradient_sigma_voxels: float = 1.0, window_sigma_voxels: float = 2.0
) -> Plan:
    """Bakker's 2 l2 (l2 - l3) / ((l1 + l2) (l2 + l3)). From 0 to 1, high at faults."""
    return _measure_plan("fault", gradient_sigma_voxels, window_sigma_voxels)


@attribute(faults="high")
def chaos(*, gradient_sigma_voxels: float = 1.0, window_sigma_voxels: float = 2.0) -> Plan:
    """Randen's 2 l2 / (l1 + l3) - 1. From -1 in smooth layers to 1 at a fault; 0 in pure noise."""
    return _measure_plan("chaos", gradient_sigma_voxels, window_sigma_voxels)
