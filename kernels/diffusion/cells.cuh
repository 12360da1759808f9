// Loops for operators that are sums over cells. Cell (i, j, k) has the voxels (i..i+1, j..j+1,
// k..k+1) as corners, numbered 4 di + 2 dj + dk; a section's cells have the first four.
//   cell(at, values)         gives what a cell adds to each of its corners
//   node(at, total, sums)    receives what a voxel got from all its cells
// Cells that stick out of the grid must give zeros.
#pragma once
#include "core/kernel.cuh"

#ifdef __CUDACC__

// Each cell of a brick and its rim is computed once, into shared memory.
template <int CORNERS, class Cell, class Node, class Finish>
DEVICE void sum_over_cells(Grid grid, double* scratch, Cell cell, Node node, Finish finish) {
    constexpr int RIM = CORNERS == 8, ROWS = 1 + RIM, WIDTH = WARPS / ROWS + 1, DEPTH = WARP + 1;
    constexpr int CELLS = (ROWS + RIM) * WIDTH * DEPTH;
    __shared__ float given[CORNERS][CELLS];
    Sums sums;
    for_each_brick(grid, ROWS, [&](Voxel corner, Voxel at) {
        for (int n = threadIdx.x; n < CELLS; n += BLOCK) {
            Voxel in{grid, corner.i + n / (WIDTH * DEPTH) - RIM, corner.j + n / DEPTH % WIDTH - 1,
                     corner.k + n % DEPTH - 1};
            Real values[CORNERS] = {};
            if (in.i >= 0 && in.j >= 0 && in.k >= 0 && is_inside(in)) cell(in, values);
            UNROLL for (int c = 0; c < CORNERS; ++c) given[c][n] = values[c];
        }
        __syncthreads();
        if (is_inside(at)) {
            int own = ((at.i - corner.i + RIM) * WIDTH + at.j - corner.j + 1) * DEPTH + lane_number() + 1;
            Real total = 0.f;
            UNROLL for (int c = CORNERS - 2; c >= 0; c -= 2) {
                int n = own - (c / 4 * WIDTH + c / 2 % 2) * DEPTH;
                total += given[c][n] + given[c + 1][n - 1];
            }
            node(at, total, sums);
        }
        __syncthreads();
    });
    if (scratch) finish_sums(sums, scratch, finish);
}

#else

// Lines of cells are computed one after another. What they give to each of their traces waits in
// a ring of two rows until the trace has all its cells.
template <int CORNERS, class Cell, class Node, class Finish>
void sum_over_cells(Grid grid, double*, Cell cell, Node node, Finish finish) {
    constexpr int RIM = CORNERS == 8, PAIRS = CORNERS / 2;
    sum_over_patches(grid, [&](Patch patch, Sums& sums) INLINED {
        const Grid g = grid;
        const Cell cell_here = cell;
        const Node node_here = node;
        const int length = (g.nk + LANES - 1) / LANES * LANES, width = patch.j1 - patch.j0 + 2;
        float* ring = workspace(2 * (Offset)width * length);
        memset(ring, 0, sizeof(float) * 2 * width * length);
        const Whole previous = (lane_numbers() + LANES - 1) % LANES;
        for (int i = max(patch.i0 - RIM, 0); i < patch.i1; ++i) {
            for (int j = max(patch.j0 - 1, 0); j < patch.j1; ++j) {
                float* near = ring + (Offset)(i % 2 * width + j - patch.j0 + 1) * length;
                float* far = ring + (Offset)((i + 1) % 2 * width + j - patch.j0 + 1) * length;
                Real carried[PAIRS] = {};
                for (int k = 0; k < g.nk; k += LANES) {
                    Voxel at{g, i, j, k};
                    Real values[CORNERS], gift[PAIRS];
                    cell_here(at, values);
                    UNROLL for (int p = 0; p < PAIRS; ++p) {
                        Real rotated = permuted(values[2 * p + 1], previous);
                        gift[p] = values[2 * p] + (lane_numbers() == 0 ? carried[p] : rotated);
                        carried[p] = rotated;
                    }
                    if (i >= patch.i0 && j >= patch.j0) node_here(at, load_lanes(near + k) + gift[0], sums);
                    store_lanes(near + k, splat(0.f));
                    store_lanes(near + length + k, load_lanes(near + length + k) + gift[1]);
                    if constexpr (RIM) {
                        store_lanes(far + k, load_lanes(far + k) + gift[2]);
                        store_lanes(far + length + k, gift[3]);
                    }
                }
            }
        }
    }, finish);
}

#endif
