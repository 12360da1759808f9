// What Jevtic's ants see (Maciel 2014, 3-1 and 3-3): the edges of
//   y = s(rate (x - threshold)) - s(-rate (x + threshold)),  s the logistic function
#include "core/kernel.cuh"

// Jevtic's adaptive gain (Maciel 2014, 3-1), before its normalisation.
KERNEL adaptive_gain(GRID, In volume, float threshold, float rate, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real x = at(volume);
        at.store(result, each_lane([&](int lane) {
            float v = lane_of(x, lane);
            return 1.f / (1.f + expf(-rate * (v - threshold))) - 1.f / (1.f + expf(rate * (v + threshold)));
        }));
    });
}

// Jevtic's visibility (3-3): the largest difference between opposite neighbours.
KERNEL edge_visibility(GRID, In slices, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real most = splat(0.f);
        UNROLL for (int n = 0; n < 4; ++n)
            most = greater(most, or_zero(magnitude(at(slices, 0, n / 3 - 1, n % 3 - 1) - at(slices, 0, 1 - n / 3, 1 - n % 3))));
        at.store(result, is_live(at(slices)) ? most : splat(not_a_number()));
    });
}
