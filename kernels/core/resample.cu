// coarse[I, J, k] = mean of fine[f I .. f I + f - 1, f J .. f J + f - 1, k], and bilinear
// interpolation back. Broad windows are cheap on the coarse grid.
#include "core/coarse.cuh"

// The means of x, or of x^2, and of being live. Missing samples add zero.
KERNEL shrink(GRID, InOut coarse, InOut live, const float* fine SIZED(fine_i * fine_j * nk), int fine_i, int fine_j,
              int factor, int power) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real sum = splat(0.f), count = sum;
        float share = for_each_fine_trace(at, fine_i, fine_j, factor, [&](Voxel in) INLINED {
            prefetch_fine(in, fine, factor);
            Real x = in(fine);
            sum += or_zero(power == 1 ? x : x * x), count += one_if(is_live(x));
        });
        at.store(coarse, sum * share);
        at.store(live, count * share);
    });
}

KERNEL enlarge(GRID, InOut fine, const float* coarse SIZED(COARSE_VOXELS), int factor) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED { at.store(fine, from_coarse(at, coarse, factor)); });
}
