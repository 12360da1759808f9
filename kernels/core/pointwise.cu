// y = f(x), voxel by voxel: the arithmetic that methods need between their larger kernels.
#include "core/kernel.cuh"

// gain * values + offset where `mask` is live, and `fill` elsewhere.
KERNEL rescale(GRID, In values, In mask, float gain, float offset, float fill, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        at.store(result, is_live(at(mask)) ? gain * at(values) + offset : splat(fill));
    });
}

KERNEL weighted_sum(GRID, In a, float a_weight, In b, float b_weight, Out sum) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED { at.store(sum, a_weight * at(a) + b_weight * at(b)); });
}

KERNEL multiply(GRID, In a, In b, Out product) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED { at.store(product, at(a) * at(b)); });
}

KERNEL square_root(GRID, In volume, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED { at.store(result, root(at(volume))); });
}

// For denominators of at least zero; 0 / 0 is 0.
KERNEL divide(GRID, In numerator, In denominator, Out ratio) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED { at.store(ratio, at(numerator) / (at(denominator) + TINY)); });
}

// The modulus and the argument, in radians, of a complex volume.
KERNEL polar(GRID, In real, In imaginary, Out modulus, Out argument) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real x = at(real), y = at(imaginary);
        at.store(modulus, root(x * x + y * y));
        at.store(argument, is_live(x + y) ? angle_of(y, x) : x + y);
    });
}

// (gain x + offset) limited to 0 .. 1, to the power gamma (Maciel 2014, 4-1 and 4.5).
KERNEL unit_range(GRID, In volume, float gain, float offset, float gamma, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real x = at(volume), y = clamp(gain * x + offset, 0.f, 1.f);
        if (gamma == 0.5f) y = root(y);
        else if (gamma != 1.f) y = each_lane([&](int lane) { return powf(lane_of(y, lane), gamma); });
        at.store(result, is_live(x) ? y : x);
    });
}

// x / (x + midpoint): keeps the order of all values above 0, and never reaches 1.
// It is 0 where either volume is missing.
KERNEL saturate(GRID, In volume, In mask, float midpoint, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real x = is_live(at(mask)) ? greater(or_zero(at(volume)), splat(0.f)) : splat(0.f);
        at.store(result, x / (x + midpoint));
    });
}

// 1/2 + x / (2 sqrt(1 + x^2)): a sigmoid that needs no exponential.
KERNEL sigmoid(GRID, In volume, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real x = clamp(at(volume), -1e3f, 1e3f);
        at.store(result, 0.5f + 0.5f * x / root(1.f + x * x));
    });
}
