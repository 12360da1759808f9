// y = 1 at the largest |u - left| + |u - right| of each row through a region, and 0 elsewhere.
#include "core/kernel.cuh"

// Motta's (2015, 3.3) thinning: in each row through a region, keep the sample whose amplitude
// differs most from its lateral neighbours'. Rows run along the lateral axis on which the region
// is narrower, and are followed for `reach` traces each way.
KERNEL thin_rows(GRID, In mask, In amplitude, int reach, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real inside = one_if(at(mask) > 0.5f), kept = splat(0.f), narrowest = splat(1e9f);
        for (int axis = ni == 1; axis < 2 && any_lane(inside > 0.f); ++axis) {
            int di = axis == 0, dj = axis == 1;
            auto difference = [&](int d) INLINED {
                Real x = at(amplitude, d * di, d * dj);
                return or_zero(magnitude(x - at(amplitude, (d - 1) * di, (d - 1) * dj))) +
                       or_zero(magnitude(x - at(amplitude, (d + 1) * di, (d + 1) * dj)));
            };
            Real own = difference(0), width = inside, is_best = inside;
            for (int side = -1; side <= 1; side += 2) {
                Real joined = inside;
                for (int d = side; d * side <= reach && at.has_trace(d * di, d * dj); d += side) {
                    if (!any_lane(joined > 0.f)) break;
                    joined *= one_if(at(mask, d * di, d * dj) > 0.5f);
                    width += joined;
                    is_best *= 1.f - joined * one_if(side < 0 ? difference(d) >= own : difference(d) > own);
                }
            }
            kept = width < narrowest ? is_best : kept;
            narrowest = lesser(narrowest, width);
        }
        at.store(result, kept);
    });
}
