// A volume against its own surroundings, which are given on a coarse grid:
//   relative size   s = sqrt(x / energy)
//   ridge           r = (s - background) / spread     (Maciel 2014, 6.4.2)
#include "core/coarse.cuh"

// Missing where `mask` is, or is `margin` traces to a side.
KERNEL relative_size(GRID, In squares, In mask, int margin, const float energy[SIZED(COARSE_VOXELS)], int factor,
                     Out size) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real s = root(at(squares) / (from_coarse(at, energy, factor) + 1e-10f));
        Real around = at(mask) + at(mask, margin, 0) + at(mask, -margin, 0) +
                      at(mask, 0, margin) + at(mask, 0, -margin);
        at.store(size, is_live(around) ? s : splat(not_a_number()));
    });
}

// r, limited to `low` .. `high`. It is 0 where the volume is missing, and missing where `mask` is.
KERNEL ridge(GRID, In volume, In mask, const float background[SIZED(COARSE_VOXELS)],
             const float spread[SIZED(COARSE_VOXELS)], int factor, float low, float high, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real r = (at(volume) - from_coarse(at, background, factor)) / (from_coarse(at, spread, factor) + TINY);
        at.store(result, is_live(at(mask)) ? clamp(or_zero(r), low, high) : splat(not_a_number()));
    });
}
