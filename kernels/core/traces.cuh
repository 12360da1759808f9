// A loop over whole traces, whose body may sum down its trace and then use the sums.
// Each sum has 32 parts, added in the same order everywhere, so a warp and a CPU give the same bits.
#pragma once
#include "core/kernel.cuh"

struct Trace {
    static constexpr int PARTS = 32;
    Grid grid;
    int i, j;

    DEVICE Offset number() const { return (Offset)i * grid.nj + j; }

#ifdef __CUDACC__
    // All threads of a warp run the body. The one that leads writes what there is one of.
    DEVICE bool leads() const { return lane_number() == 0; }

    template <class Body>
    DEVICE void each(Body body) const {
        for (int k = lane_number(); k < grid.nk; k += PARTS) body(Voxel{grid, i, j, k});
    }

    template <int N, class Terms>
    DEVICE void sum(float (&totals)[N], Terms terms) const {
        UNROLL for (int n = 0; n < N; ++n) totals[n] = 0.f;
        each([&](Voxel at) {
            Real values[N];
            terms(at, values);
            UNROLL for (int n = 0; n < N; ++n) totals[n] += values[n];
        });
        UNROLL for (int n = 0; n < N; ++n)
            for (int step = PARTS / 2; step > 0; step /= 2) totals[n] += __shfl_xor_sync(0xffffffffu, totals[n], step);
    }
#else
    DEVICE bool leads() const { return true; }

    template <class Body>
    DEVICE void each(Body body) const {
        for (int k = 0; k < grid.nk; k += LANES) body(Voxel{grid, i, j, k});
    }

    template <int N, class Terms>
    DEVICE void sum(float (&totals)[N], Terms terms) const {
        constexpr int VECTORS = PARTS / LANES;
        Real parts[N][VECTORS] = {};
        auto add = [&](int first, bool is_whole) INLINED {
            UNROLL for (int v = 0; v < VECTORS; ++v) {
                const Voxel at{grid, i, j, first + v * LANES};
                if (!is_whole && at.k >= grid.nk) break;
                Real values[N];
                terms(at, values);
                UNROLL for (int n = 0; n < N; ++n) parts[n][v] += is_whole ? values[n] : at.samples() < grid.nk ? values[n] : splat(0.f);
            }
        };
        int k = 0;
        for (; k + PARTS <= grid.nk; k += PARTS) add(k, true);
        add(k, false);
        UNROLL for (int n = 0; n < N; ++n) {
            UNROLL for (int step = VECTORS / 2; step > 0; step /= 2)
                UNROLL for (int v = 0; v < step; ++v) parts[n][v] += parts[n][v + step];
            UNROLL for (int step = LANES / 2; step > 0; step /= 2) parts[n][0] += permuted(parts[n][0], lane_numbers() ^ step);
            totals[n] = parts[n][0][0];
        }
    }
#endif
};

template <class Body>
DEVICE void for_each_trace(Grid grid, Body body) {
#ifdef __CUDACC__
    unsigned traces = (unsigned)grid.ni * grid.nj;
    for (unsigned n = blockIdx.x * WARPS + warp_number(); n < traces; n += gridDim.x * WARPS)
        body(Trace{grid, (int)(n / grid.nj), (int)(n % grid.nj)});
#else
    for_each_item((Offset)grid.ni * grid.nj, [=](Offset n) INLINED {
        body(Trace{grid, (int)(n / grid.nj), (int)(n % grid.nj)});
    });
#endif
}
