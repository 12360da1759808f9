// y = x on the crests of its ridges, and 0 elsewhere, with a whole volume as the guide.
#include "ridges/thinning.cuh"

KERNEL suppress_nonmaxima(GRID, In volume, In guide, int radius, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        auto value = [=](int di, int dj, int dk) INLINED { return or_zero(at(volume, di, dj, dk)); };
        auto guide_along = [=](int di, int dj, int dk) INLINED { return [=](int d) INLINED { return at(guide, d * di, d * dj, d * dk); }; };
        at.store(result, crest_at(at, radius, value, guide_along));
    });
}
