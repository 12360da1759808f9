// Loops for operators that are sums over cells. Cell (i, j, k) has the voxels (i..i+1, j..j+1,
// k..k+1) as corners, numbered 4 di + 2 dj + dk; a section's cells have the first four.
//   cell(at, values)         gives what a cell adds to each of its corners
//   node(at, total, sums)    receives what a voxel got from all its cells
// Cells that stick out of the grid must give zeros.
#pragma once
#include "core/kernel.cuh"

#ifdef __CUDACC__

// A warp goes through a strip of cells, row by row. What a cell gives to the next sample passes by
// a shuffle, and what it gives to the next trace and row waits in registers. The first lane, column
// and row only give, unless they are the grid's first.
template <int CORNERS, class Cell, class Node, class Finish>
DEVICE void sum_over_cells(Grid grid, double* scratch, Cell cell, Node node, Finish finish) {
    constexpr int RIM = CORNERS == 8, ROWS = 32, COLUMNS = 4;
    const unsigned deep = parts_of(grid.nk, WARP - 1), wide = parts_of(max(grid.nj - 1, 1), COLUMNS);
    const unsigned strips = parts_of(grid.ni, ROWS) * wide * deep;
    Sums sums;
    for (unsigned strip = blockIdx.x * WARPS + warp_number(); strip < strips; strip += gridDim.x * WARPS) {
        const int top = strip / deep / wide * ROWS, left = strip / deep % wide * COLUMNS;
        const int k = strip % deep * (WARP - 1) + lane_number() - 1, depth = clamp(k, 0, grid.nk - 1);
        const bool is_kept = lane_number() > 0 && k < grid.nk;
        Real waiting[COLUMNS + 1] = {};
        ROLLED for (int i = max(top - RIM, 0); i < min(top + ROWS, grid.ni); ++i) {
            Real gifts[COLUMNS + 2][4] = {};
            Voxel at{grid, i, left, depth};
            UNROLL for (int c = 1; c <= COLUMNS + 1; ++c) {
                Real values[CORNERS];
                cell(at, values);
                at.j = stepped(at.j, 1, grid.nj);  // as in Voxel::trace, so that neighbouring cells share their loads
                UNROLL for (int p = 0; p < CORNERS / 2; ++p) {
                    Real above = __shfl_up_sync(0xffffffffu, values[2 * p + 1], 1);
                    gifts[c][p] = k > 0 ? values[2 * p] + above : values[2 * p];
                }
            }
            UNROLL for (int c = 0; c <= COLUMNS; ++c) {
                Real total = (waiting[c] + gifts[c][1]) + gifts[c + 1][0];
                waiting[c] = gifts[c][3] + gifts[c + 1][2];
                if (is_kept && i >= top && (c ? left + c < grid.nj : left == 0)) node(Voxel{grid, i, left + c, depth}, total, sums);
            }
        }
    }
    if (scratch) finish_sums(sums, scratch, finish);
}

#else

// Lines of cells are computed one after another. What they give to each of their traces waits in
// a ring of two rows until the trace has all its cells.
template <int CORNERS, class Cell, class Node, class Finish>
void sum_over_cells(Grid grid, double*, Cell cell, Node node, Finish finish) {
    constexpr int RIM = CORNERS == 8, PAIRS = CORNERS / 2;
    // A patch computes one row and one column of cells again, so a longer one wastes less.
    sum_over_patches(Patches(grid, 0, 32), [&](Patch patch, Sums& sums) INLINED {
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
                if (j == 0) memset(far, 0, sizeof(float) * length);  // no cell comes before it
                Real carried[PAIRS] = {};
                const bool is_own = i >= patch.i0 && j >= patch.j0;
                auto take = [&](int k) INLINED {
                    Voxel at{g, i, j, k};
                    Real values[CORNERS], gift[PAIRS];
                    cell_here(at, values);
                    UNROLL for (int p = 0; p < PAIRS; ++p) {
                        Real rotated = permuted(values[2 * p + 1], previous);
                        gift[p] = values[2 * p] + (lane_numbers() == 0 ? carried[p] : rotated);
                        carried[p] = rotated;
                    }
                    if (is_own) node_here(at, load_lanes(near + k) + gift[0], sums);
                    store_lanes(near + length + k, load_lanes(near + length + k) + gift[1]);
                    if constexpr (RIM) {
                        store_lanes(far + k, load_lanes(far + k) + gift[2]);
                        store_lanes(far + length + k, gift[3]);
                    }
                };
                // In the first loop the compiler knows that no read passes the trace's end.
                int k = 0;
                for (; k + 1 + LANES <= g.nk; k += LANES) take(k);
                for (; k < g.nk; k += LANES) take(k);
            }
        }
    }, finish);
}

#endif
