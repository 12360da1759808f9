// u + step L u, and the conductance and the diagonal of L, which stencil.cuh defines.
#include "diffusion/stencil.cuh"

// e for each cell: the least factor at its corners, and 0 if one is missing or outside.
KERNEL cell_conductance(GRID, In factor, Out conductance) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real least = splat(1.f);
        UNROLL for (int c = 0; c < 8; ++c) least = lesser(least, or_zero(at(factor, c / 4, c / 2 % 2, c % 2)));
        bool has_traces = at.has_trace(ni > 1, 1);
        at.store(conductance, at.samples() < (has_traces ? nk - 1 : 0) ? least : splat(0.f));
    });
}

// u + step L u: an explicit step if negative, the implicit step's matrix if positive.
KERNEL diffusion_apply(GRID, In u, Stencil stencil, float step, Out result) {
    over_operator({ni, nj, nk}, stencil, u, nullptr,
                  [=](Voxel at, Real total, Sums&) INLINED { at.store(result, at(u) + step * total); },
                  [](double, double, double) {});
}

// One over the diagonal of I + step L: the Jacobi preconditioner.
KERNEL diffusion_preconditioner(GRID, Stencil stencil, float step, Out inverse) {
    over_cells({ni, nj, nk}, nullptr, [=](Voxel at, auto& v) INLINED {
        constexpr int CORNERS = sizeof v / sizeof(Real), AXES = CORNERS == 8 ? 3 : 2;
        Real p = CORNERS == 8 ? at(stencil.slopes.i) : splat(0.f), q = at(stencil.slopes.j);
        Real e = at(stencil.conductance) * (4.f / (CORNERS * CORNERS));
        Real weight = stencil.anisotropy / (1.f + p * p + q * q);
        UNROLL for (int c = 0; c < CORNERS; ++c) {
            Real across = (c & 1 ? 1.f : -1.f) - (c & 2 ? q : -q) - (c & 4 ? p : -p);
            v[c] = e * (AXES + (CORNERS - 1 - AXES) * 4.f * HOURGLASS - weight * across * across);
        }
    }, [=](Voxel at, Real total, Sums&) INLINED { at.store(inverse, 1.f / (1.f + step * total)); },
    [](double, double, double) {});
}
