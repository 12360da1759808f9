// y(x) = u(x + r(x)), linear across the traces and by Catmull-Rom down them; 0 above and below u.
// The shifts r come from a coarse grid, an axis at a time, with the faults' steps added back.
#include "core/kernel.cuh"

// Along `axis` the coarse volume has `nodes`, a `factor` apart, the first of them `first` before ours.
KERNEL stretch_axis(GRID, InOut fine, const float* coarse SIZED(ni * nj * nk / (ni * (axis == 0) + nj * (axis == 1) + nk * (axis == 2)) * nodes),
                    int nodes, int axis, int factor, int first) {
    const Grid from{axis == 0 ? nodes : ni, axis == 1 ? nodes : nj, axis == 2 ? nodes : nk};
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        if (axis == 2) {
            const float* trace = coarse + Voxel{from, at.i, at.j, 0}.trace();
            const Whole place = first + lesser(at.samples(), Whole{} + (nk - 1)), before = place / factor;
            const Real a = gather(trace, before), b = gather(trace, lesser(before + 1, Whole{} + (nodes - 1)));
            at.store(fine, a + to_real(place - before * factor) / (float)factor * (b - a));
            return;
        }
        const int place = first + (axis == 0 ? at.i : at.j), before = place / factor;
        const Voxel node{from, axis == 0 ? before : at.i, axis == 1 ? before : at.j, at.k};
        const Real a = node(coarse), b = node(coarse, axis == 0, axis == 1);
        at.store(fine, a + (float)(place - before * factor) / (float)factor * (b - a));
    });
}

// No place comes twice.
KERNEL add_at(GRID, InOut volume, const Offset* places SIZED(count), const float* values SIZED(count), int count) {
    for_each_item(count, [=](Offset n) INLINED { volume[places[n]] += values[n]; });
}

KERNEL warp(GRID, In volume, In by_i, In by_j, In by_k, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const Real wanted = to_real(at.samples()) + at(by_k), z = clamp(wanted, 0.f, nk - 1.f);
        const Real x = clamp((float)at.i + at(by_i), 0.f, ni - 1.f), y = clamp((float)at.j + at(by_j), 0.f, nj - 1.f);
        const Real i = to_real(truncated(x)), j = to_real(truncated(y)), k = to_real(truncated(z));
        Real total = splat(0.f), weights = total;
        UNROLL for (int corner = 0; corner < 4; ++corner) {
            const int di = corner / 2, dj = corner % 2;
            auto sample = [&](int dk) INLINED {
                return each_lane([&](int lane) {
                    const Voxel from{at.grid, (int)lane_of(i, lane), (int)lane_of(j, lane), 0};
                    return volume[from.trace(di, dj) + clamp((int)lane_of(k, lane) + dk, 0, nk - 1)];
                });
            };
            const Real b = sample(0), c = or_else(sample(1), b);
            const Real value = catmull_rom(or_else(sample(-1), b), b, c, or_else(sample(2), c), z - k);
            const Real weight = (di ? x - i : 1.f - (x - i)) * (dj ? y - j : 1.f - (y - j)) * one_if(is_live(value));
            total += weight * or_zero(value), weights += weight;
        }
        const Real mean = weights >= 0.5f ? total / greater(weights, splat(0.5f)) : splat(not_a_number());
        at.store(result, magnitude(wanted - z) <= 0.5f ? mean : splat(0.f));
    });
}
