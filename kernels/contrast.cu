// A volume against its own surroundings, which are given on a coarse grid:
//   relative size   s = sqrt(x / energy)
//   ridge           r = (s - background) / spread     (Maciel 2014, 6.4.2)
#include "coarse.cuh"

// Missing where `mask` is.
KERNEL relative_size(GRID, In squares, In mask, const float energy[SIZED(COARSE_VOXELS)], int factor, Out size) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real s = root(at(squares) / (from_coarse(at, energy, factor) + 1e-10f));
        at.store(size, is_live(at(mask)) ? s : splat(not_a_number()));
    });
}

// r, limited to `low` .. `high`.
KERNEL ridge(GRID, In volume, const float background[SIZED(COARSE_VOXELS)],
             const float spread[SIZED(COARSE_VOXELS)], int factor, float low, float high, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real x = at(volume), b = from_coarse(at, background, factor);
        at.store(result, is_live(x) ? clamp((x - b) / (from_coarse(at, spread, factor) + TINY), low, high) : x);
    });
}
