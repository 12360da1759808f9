// slices[s, r, c] = volume[first + s slice_step + r row_step + c column_step], and the way back.
// Taking limits the values to a range, and putting scales them and may add those of another volume.
#include "core/kernel.cuh"

struct Layout {
    Offset first, slice_step, row_step, column_step;
};

#define LAYOUT_EXTENT \
    layout.first + (ni - 1) * layout.slice_step + (nj - 1) * layout.row_step + (nk - 1) * layout.column_step + 1

// to[n] = change(value, n)
template <class Change>
DEVICE void move_slices(Grid grid, const float* from, float* to, Layout layout, bool taking, Change change) {
    auto offset = [=](bool in_volume, int s, int r, int c) INLINED {
        return in_volume ? layout.first + s * layout.slice_step + r * layout.row_step + c * layout.column_step
                         : ((Offset)s * grid.nj + r) * grid.nk + c;
    };
#ifdef __CUDACC__
    if (layout.column_step == 1) {
        for_each_voxel(grid, [&](Voxel at) {
            const Offset n = offset(!taking, at.i, at.j, at.k);
            to[n] = change(from[offset(taking, at.i, at.j, at.k)], n);
        });
        return;
    }
    // Time slices are a transposition: through shared memory, both sides coalesce.
    __shared__ float tile[WARP][WARP + 1];
    unsigned deep = parts_of(grid.ni, WARP), wide = parts_of(grid.nk, WARP);
    for (unsigned n = blockIdx.x; n < deep * wide * grid.nj; n += gridDim.x) {
        int s0 = n % deep * WARP, c0 = n / deep % wide * WARP, r = n / deep / wide;
        auto sweep = [&](bool in_volume, auto visit) {
            UNROLL for (int round = 0; round < WARP / WARPS; ++round) {
                const int line = round * WARPS + warp_number();
                int s = in_volume ? lane_number() : line, c = in_volume ? line : lane_number();
                if (s0 + s < grid.ni && c0 + c < grid.nk) visit(tile[s][c], offset(in_volume, s0 + s, r, c0 + c));
            }
            __syncthreads();
        };
        sweep(taking, [&](float& held, Offset at) { held = from[at]; });
        sweep(!taking, [&](float& held, Offset at) { to[at] = change(held, at); });
    }
#else
    run_tasks(grid.nj, [=](Offset r) {
        if (layout.column_step == 1) {
            for (int s = 0; s < grid.ni; ++s) {
                const Offset source = offset(taking, s, r, 0), target = offset(!taking, s, r, 0);
                for (int c = 0; c < grid.nk; ++c) to[target + c] = change(from[source + c], target + c);
            }
            return;
        }
        // Time slices are a transposition: through a small tile, both sides go by whole vectors.
        constexpr int SIDE = 16;
        const int lines = taking ? grid.nk : grid.ni, along = taking ? grid.ni : grid.nk;
        for (int a0 = 0; a0 < lines; a0 += SIDE)
            for (int b0 = 0; b0 < along; b0 += SIDE) {
                auto transpose = [&](int rows, int columns) INLINED {
                    float tile[SIDE][SIDE];
                    const Offset reading = taking ? layout.slice_step : 1, writing = taking ? 1 : layout.slice_step;
                    for (int a = 0; a < rows; ++a) {
                        const float* source = from + (taking ? offset(true, b0, r, a0 + a) : offset(false, a0 + a, r, b0));
                        for (int b = 0; b < columns; ++b) tile[b][a] = source[b * reading];
                    }
                    for (int b = 0; b < columns; ++b) {
                        const Offset target = taking ? offset(false, b0 + b, r, a0) : offset(true, a0, r, b0 + b);
                        for (int a = 0; a < rows; ++a) to[target + a * writing] = change(tile[b][a], target + a * writing);
                    }
                };
                if (a0 + SIDE <= lines && b0 + SIDE <= along) transpose(SIDE, SIDE);
                else transpose(min(SIDE, lines - a0), min(SIDE, along - b0));
            }
    });
#endif
}

KERNEL take_slices(GRID, InOut slices, const float* volume SIZED(LAYOUT_EXTENT), Layout layout, float low, float high) {
    move_slices({ni, nj, nk}, volume, slices, layout, true, [=](float x, Offset) INLINED {
        return x < low ? low : x > high ? high : x;
    });
}

KERNEL put_slices(GRID, In slices, float* volume SIZED(LAYOUT_EXTENT), const float* earlier SIZED(LAYOUT_EXTENT),
                  Layout layout, float gain, int adds) {
    move_slices({ni, nj, nk}, slices, volume, layout, false, [=](float x, Offset n) INLINED {
        return adds ? earlier[n] + gain * x : gain * x;
    });
}
