// A loop for attributes that are ratios of two sums down a window of 2 half + 1 samples.
//   terms(at, above, below)    gives the two terms at a voxel
//   finish(at, above, below)   receives their sums
// The terms stay on the chip. Those at the ends of a trace repeat beyond it.
#pragma once
#include "common.cuh"

constexpr int MOST_HALF = 127;

#ifdef __CUDACC__

template <class Terms, class Finish>
DEVICE void for_each_window(Grid grid, int half, Terms terms, Finish finish) {
    __shared__ float lines[WARPS][2][WARP + 2 * MOST_HALF];
    float *above = lines[warp_number()][0], *below = lines[warp_number()][1];
    half = min(half, MOST_HALF);
    for_each_brick(grid, 1, [&](Voxel corner, Voxel at) {
        for (int n = lane_number(); n < WARP + 2 * half && at.j < grid.nj; n += WARP)
            terms(Voxel{grid, at.i, at.j, clamp(corner.k + n - half, 0, grid.nk - 1)}, above[n], below[n]);
        __syncthreads();
        if (is_inside(at)) {
            Real a = 0.f, b = 0.f;
            for (int n = lane_number(); n <= lane_number() + 2 * half; ++n) a += above[n], b += below[n];
            finish(at, a, b);
        }
        __syncthreads();
    });
}

#else

template <class Terms, class Finish>
void for_each_window(Grid grid, int half, Terms terms, Finish finish) {
    constexpr int WIDE = 4;  // independent sums, to hide the latency of additions
    Patches patches(grid);
    run_tasks(patches.count(), [&](Offset number) {
        const Grid g = grid;
        const Patch patch = patches[number];
        const Terms terms_here = terms;
        const Finish finish_here = finish;
        const int reach = half, rim = (reach / LANES + 1) * LANES, length = (g.nk / LANES + WIDE) * LANES + 2 * rim;
        float *above = workspace(2 * (Offset)length) + rim, *below = above + length;
        for (int i = patch.i0; i < patch.i1; ++i)
            for (int j = patch.j0; j < patch.j1; ++j) {
                for (int k = 0; k < g.nk; k += LANES) {
                    Real a, b;
                    terms_here(Voxel{g, i, j, k}, a, b);
                    store_lanes(above + k, a), store_lanes(below + k, b);
                }
                for (float* line : {above, below})
                    for (int n = 0; n < rim; n += LANES) {
                        store_lanes(line - rim + n, splat(line[0]));
                        store_lanes(line + g.nk + n, splat(line[g.nk - 1]));
                    }
                for (int k = 0; k < g.nk; k += WIDE * LANES) {
                    Real a[WIDE] = {}, b[WIDE] = {};
                    for (int n = k - reach; n <= k + reach; ++n)
                        UNROLL for (int w = 0; w < WIDE; ++w)
                            a[w] += load_lanes(above + n + w * LANES), b[w] += load_lanes(below + n + w * LANES);
                    UNROLL for (int w = 0; w < WIDE; ++w)
                        if (k + w * LANES < g.nk) finish_here(Voxel{g, i, j, k + w * LANES}, a[w], b[w]);
                }
            }
    });
}

#endif
