// Kernels with known bugs, to show that the emulator finds them.
#include "core/kernel.cuh"

KERNEL planted_overrun(GRID, In volume, Out result) {
    for_each_item((Offset)ni * nj * nk, [=](Offset n) { result[n] = volume[n + 1]; });
}

KERNEL planted_shared_overrun(GRID, In volume, Out result) {
    __shared__ float tile[BLOCK - 1];
    tile[threadIdx.x] = volume[0];
    result[0] = tile[0];
}

// Each thread reads what the one before it wrote, with no barrier between.
KERNEL planted_race(GRID, In volume, Out result) {
    __shared__ float tile[BLOCK];
    tile[threadIdx.x] = volume[threadIdx.x];
    result[threadIdx.x] = tile[max((int)threadIdx.x - 1, 0)];
}

KERNEL planted_divergent_barrier(GRID, In volume, Out result) {
    if (threadIdx.x < 64) __syncthreads();
    result[0] = volume[0];
}

KERNEL planted_narrow_index(GRID, In volume, Out result) { result[0] = volume[ni * nj * nk - 1]; }
