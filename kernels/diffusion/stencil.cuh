// L = G' (e D) G + h H' e H,  D = I - n n'   (Pampanelli 2015, 4-8, in divergence form)
// G is the gradient at cell centres, n the unit normal of the layers, e the cell's conductance.
// G cannot see a checkerboard, so H, the mixed differences of a cell, is added with a small
// weight h. L is symmetric and positive semidefinite, its rows sum to zero, and its eigenvalues
// are at most 4 max(e).
#pragma once
#include "diffusion/cells.cuh"
#include "layers/slopes.cuh"

constexpr float HOURGLASS = 1.f / 16;

struct Stencil {
    Slopes slopes;
    In conductance;
    float anisotropy;  // 1 along the layers only, 0 in all directions

    // Replaces the values at a cell's corners by the cell's share of L applied to them.
    template <int CORNERS>
    DEVICE void apply(Voxel at, Real (&v)[CORNERS]) const {
        to_differences(v);
        Real p = CORNERS == 8 ? at(slopes.i) : splat(0.f), q = at(slopes.j);
        Real e = at(conductance) * (4.f / (CORNERS * CORNERS)), mixed = e * (4.f * HOURGLASS);
        Real across = v[1] - q * v[2];
        if constexpr (CORNERS == 8) across -= p * v[4];
        across *= anisotropy / (1.f + p * p + q * q);
        v[0] = splat(0.f);
        v[1] = e * (v[1] - across);
        v[2] = e * (v[2] + q * across);
        v[3] *= mixed;
        if constexpr (CORNERS == 8) {
            v[4] = e * (v[4] + p * across);
            UNROLL for (int c = 5; c < 8; ++c) v[c] *= mixed;
        }
        to_corners(v);
    }

    // Afterwards v[c] is differenced along each axis whose bit is set in c, and summed along the rest.
    template <int CORNERS>
    static DEVICE void to_differences(Real (&v)[CORNERS]) {
        UNROLL for (int bit = 1; bit < CORNERS; bit *= 2)
            UNROLL for (int c = 0; c < CORNERS; ++c)
                if (!(c & bit)) {
                    Real low = v[c], high = v[c + bit];
                    v[c] = high + low;
                    v[c + bit] = high - low;
                }
    }

    // The transpose of to_differences.
    template <int CORNERS>
    static DEVICE void to_corners(Real (&v)[CORNERS]) {
        UNROLL for (int bit = 1; bit < CORNERS; bit *= 2)
            UNROLL for (int c = 0; c < CORNERS; ++c)
                if (!(c & bit)) {
                    Real sum = v[c], difference = v[c + bit];
                    v[c] = sum - difference;
                    v[c + bit] = sum + difference;
                }
    }
};

// Calls node(at, total, sums) with the total of cell(at, corner values) over each voxel's cells.
template <class Cell, class Node, class Finish>
DEVICE void over_cells(Grid grid, double* scratch, Cell cell, Node node, Finish finish) {
    if (grid.ni == 1) sum_over_cells<4>(grid, scratch, cell, node, finish);
    else sum_over_cells<8>(grid, scratch, cell, node, finish);
}

// The same with (L u)[at] as the total. u holds no NaN.
template <class Node, class Finish>
DEVICE void over_operator(Grid grid, Stencil stencil, const float* u, double* scratch, Node node, Finish finish) {
    over_cells(grid, scratch, [=](Voxel at, auto& v) INLINED {
        UNROLL for (int c = 0; c < (int)(sizeof v / sizeof(Real)); ++c) v[c] = at(u, c / 4, c / 2 % 2, c % 2);
        stencil.apply(at, v);
    }, node, finish);
}
