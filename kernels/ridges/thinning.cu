// y = x where x is the largest value within `radius` across the ridge, and 0 elsewhere
// (Maciel 2014, 4.5.1). "Across" is the axis along which a blurred copy, the guide, varies most,
// which leaves one voxel for each column through a fault: the thinnest surface without holes.
#include "core/kernel.cuh"

KERNEL suppress_nonmaxima(GRID, In volume, In guide, int radius, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real x = or_zero(at(volume)), g = at(guide), most = splat(0.f), kept = splat(0.f);
        if (any_lane(x > 0.f)) {
            UNROLL for (int axis = 0; axis < 3; ++axis) {
                int di = axis == 0, dj = axis == 1, dk = axis == 2;
                Real variation = splat(0.f);
                UNROLL for (int d = -2; d < 2; ++d) {
                    Real step = at(guide, (d + 1) * di, (d + 1) * dj, (d + 1) * dk) - at(guide, d * di, d * dj, d * dk);
                    variation += magnitude(step);
                }
                // A peak has a neighbour on each side. On a plateau the guide decides, then the position.
                auto has = [&](int d) INLINED {
                    Whole position = (axis == 2 ? at.samples() : lane_numbers() * 0 + (axis == 0 ? at.i : at.j)) + d;
                    return position >= 0 && position < (axis == 0 ? ni : axis == 1 ? nj : nk);
                };
                Mask is_peak = x > 0.f && has(-1) && has(1);
                for (int d = -radius; d <= radius; d += d == -1 ? 2 : 1) {
                    Real other = or_zero(at(volume, d * di, d * dj, d * dk)), h = at(guide, d * di, d * dj, d * dk);
                    is_peak = is_peak && (!has(d) || x > other || (x == other && (d < 0 ? g > h : g >= h)));
                }
                kept = variation > most ? (is_peak ? x : splat(0.f)) : kept;
                most = greater(most, variation);
            }
        }
        at.store(result, kept);
    });
}
