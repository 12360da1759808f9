// y = x from the first to before the second of a trace's two ends, and 0 elsewhere.
#include "core/kernel.cuh"

KERNEL keep_between(GRID, In volume, const int* ends SIZED(2 * ni * nj), Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const int* own = ends + 2 * ((Offset)at.i * nj + at.j);
        at.store(result, at.samples() >= own[0] && at.samples() < own[1] ? at(volume) : splat(0.f));
    });
}
