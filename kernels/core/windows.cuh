// A loop for sums down a vertical window, whose terms stay on the chip.
//   terms(at, values)   gives the N terms at a voxel
//   finish(at, sums)    receives their sums from `up` samples above the voxel to `down` below it
// Beyond the ends of a trace the terms repeat, or else are zero.
#pragma once
#include "core/kernel.cuh"

struct Window {
    int up, down;
    bool repeats;
};

#ifdef __CUDACC__

// up + down is at most SPAN.
template <int N, int SPAN, class Terms, class Finish>
DEVICE void for_each_window(Grid grid, Window window, Terms terms, Finish finish) {
    __shared__ float lines[WARPS][N][WARP + SPAN];
    auto& line = lines[warp_number()];
    const int span = min(window.up + window.down, SPAN);
    for_each_brick(grid, 1, [&](Voxel corner, Voxel at) {
        for (int place = lane_number(); place < WARP + span && at.j < grid.nj; place += WARP) {
            int k = corner.k + place - window.up, nearest = clamp(k, 0, grid.nk - 1);
            Real values[N] = {};
            if (window.repeats || k == nearest) terms(Voxel{grid, at.i, at.j, nearest}, values);
            UNROLL for (int n = 0; n < N; ++n) line[n][place] = values[n];
        }
        __syncthreads();
        if (is_inside(at)) {
            Real sums[N] = {};
            for (int place = lane_number(); place <= lane_number() + span; ++place)
                UNROLL for (int n = 0; n < N; ++n) sums[n] += line[n][place];
            finish(at, sums);
        }
        __syncthreads();
    });
}

#else

template <int N, int SPAN, class Terms, class Finish>
void for_each_window(Grid grid, Window window, Terms terms, Finish finish) {
    constexpr int WIDE = 8 / N;  // about eight independent sums hide the latency of additions
    Patches patches(grid);
    run_tasks(patches.count(), [&](Offset number) {
        // Local copies stay in registers.
        const Grid g = grid;
        const Window w = window;
        const Terms terms_here = terms;
        const Finish finish_here = finish;
        const Patch patch = patches[number];
        const int rim = (max(max(w.up, w.down), 0) / LANES + 1) * LANES;
        const int pitch = (g.nk / LANES + WIDE) * LANES + 2 * rim;
        float* lines = workspace(N * (Offset)pitch) + rim;
        for (int i = patch.i0; i < patch.i1; ++i)
            for (int j = patch.j0; j < patch.j1; ++j) {
                for (int k = 0; k < g.nk; k += LANES) {
                    Real values[N];
                    terms_here(Voxel{g, i, j, k}, values);
                    UNROLL for (int n = 0; n < N; ++n) store_lanes(lines + n * pitch + k, values[n]);
                }
                for (float* line = lines; line < lines + N * pitch; line += pitch)
                    for (int k = 0; k < rim; k += LANES) {
                        store_lanes(line - rim + k, splat(w.repeats ? line[0] : 0.f));
                        store_lanes(line + g.nk + k, splat(w.repeats ? line[g.nk - 1] : 0.f));
                    }
                for (int k = 0; k < g.nk; k += WIDE * LANES) {
                    Real sums[WIDE][N] = {};
                    for (int place = k - w.up; place <= k + w.down; ++place)
                        UNROLL for (int s = 0; s < WIDE * N; ++s)
                            sums[s / N][s % N] += load_lanes(lines + s % N * pitch + place + s / N * LANES);
                    UNROLL for (int v = 0; v < WIDE; ++v)
                        if (k + v * LANES < g.nk) finish_here(Voxel{g, i, j, k + v * LANES}, sums[v]);
                }
            }
    });
}

#endif
