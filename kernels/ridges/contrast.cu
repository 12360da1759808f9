// r = (x - background) / spread     (Maciel 2014, 6.4.2)
// A volume against its own surroundings, which are given on a coarse grid.
#include "core/coarse.cuh"

// r, limited to `low` .. `high`. It is 0 where the volume is missing, and missing where `mask` is.
KERNEL ridge_height(GRID, In volume, In mask, const float* background SIZED(COARSE_VOXELS),
             const float* spread SIZED(COARSE_VOXELS), int factor, float low, float high, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real r = (at(volume) - from_coarse(at, background, factor)) / (from_coarse(at, spread, factor) + TINY);
        at.store(result, is_live(at(mask)) ? clamp(or_zero(r), low, high) : splat(not_a_number()));
    });
}
