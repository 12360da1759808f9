// y = x where x is the largest value within `radius` across the ridge, and 0 elsewhere
// (Maciel 2014, 4.5.1). "Across" is the axis along which a blurred copy, the guide, varies most,
// which leaves one voxel for each column through a fault: the thinnest surface without holes.
#pragma once
#include "core/kernel.cuh"

// value(di, dj, dk) is x at an offset. guide_along(di, dj, dk)(d) is the guide, d such steps away.
template <class Value, class GuideAlong>
DEVICE Real crest_at(Voxel at, int radius, Value value, GuideAlong guide_along) {
    Real x = value(0, 0, 0), most = splat(0.f), kept = splat(0.f);
    if (!any_lane(x > 0.f)) return kept;
    UNROLL for (int axis = 0; axis < 3; ++axis) {
        const int di = axis == 0, dj = axis == 1, dk = axis == 2;
        const auto guide = guide_along(di, dj, dk);
        Real variation = splat(0.f);
        UNROLL for (int d = -2; d < 2; ++d) variation += magnitude(guide(d + 1) - guide(d));
        // A peak has a neighbour on each side. On a plateau the guide decides, then the position.
        auto has = [&](int d) INLINED {
            Whole position = (axis == 2 ? at.samples() : lane_numbers() * 0 + (axis == 0 ? at.i : at.j)) + d;
            return position >= 0 && position < (axis == 0 ? at.grid.ni : axis == 1 ? at.grid.nj : at.grid.nk);
        };
        Mask is_peak = x > 0.f && has(-1) && has(1);
        for (int far = 1; far <= radius; ++far)
            UNROLL for (int way = -1; way <= 1; way += 2) {
                const int d = way * far;
                const Real other = value(d * di, d * dj, d * dk), g = guide(0), h = guide(d);
                is_peak = is_peak && (!has(d) || x > other || (x == other && (way < 0 ? g > h : g >= h)));
            }
        kept = variation > most ? (is_peak ? x : splat(0.f)) : kept;
        most = greater(most, variation);
    }
    return kept;
}
