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
        float parts[N][PARTS] = {};
        each([&](Voxel at) INLINED {
            Real values[N];
            terms(at, values);
            UNROLL for (int n = 0; n < N; ++n) {
                float* part = parts[n] + at.k % PARTS;
                store_lanes(part, load_lanes(part) + (at.samples() < grid.nk ? values[n] : splat(0.f)));
            }
        });
        UNROLL for (int n = 0; n < N; ++n) {
            UNROLL for (int step = PARTS / 2; step > 0; step /= 2)
                for (int part = 0; part < step; ++part) parts[n][part] += parts[n][part + step];
            totals[n] = parts[n][0];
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
