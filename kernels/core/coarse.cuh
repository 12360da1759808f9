// Between a volume and its coarse grid, which has one trace for each factor x factor traces.
#pragma once
#include "core/kernel.cuh"

#define COARSE_VOXELS ((ni + factor - 1) / factor) * ((nj + factor - 1) / factor) * nk

// Visits the fine traces under a coarse voxel. Returns one over their number.
template <class Body>
DEVICE float for_each_fine_trace(Voxel at, int fine_i, int fine_j, int factor, Body body) {
    int i1 = min((at.i + 1) * factor, fine_i), j1 = min((at.j + 1) * factor, fine_j);
    for (int i = at.i * factor; i < i1; ++i) {
        auto visit = [&](int j) INLINED { body(Voxel{{fine_i, fine_j, at.grid.nk}, i, j, at.k}); };
        if (j1 - at.j * factor == 4) {  // the usual case, whose loads a GPU then has in flight at once
            UNROLL for (int j = 0; j < 4; ++j) visit(at.j * factor + j);
        } else {
            for (int j = at.j * factor; j < j1; ++j) visit(j);
        }
    }
    return 1.f / max((i1 - at.i * factor) * (j1 - at.j * factor), 1);
}

// For the next coarse trace. A CPU cannot foresee so many short streams by itself.
DEVICE void prefetch_fine(Voxel in, const float* volume, int factor) { prefetch(volume + in.trace() + in.k + factor * in.grid.nk); }

DEVICE Real from_coarse(Voxel at, const float* coarse, int factor) {
    Grid grid{(at.grid.ni + factor - 1) / factor, (at.grid.nj + factor - 1) / factor, at.grid.nk};
    float step = 1.f / factor;
    float y = greater((at.i + 0.5f) * step - 0.5f, 0.f), x = greater((at.j + 0.5f) * step - 0.5f, 0.f);
    Voxel corner{grid, (int)y, (int)x, at.k};
    y -= corner.i;
    x -= corner.j;
    Real near = corner(coarse) * (1.f - x) + corner(coarse, 0, 1) * x;
    Real far = corner(coarse, 1, 0) * (1.f - x) + corner(coarse, 1, 1) * x;
    return near * (1.f - y) + far * y;
}
