// L = G' (e D) G + h H' e H,  D = I - n n'   (Pampanelli 2015, 4-8, in divergence form)
// G is the gradient at cell centres, n the unit normal of the layers, e the cell's conductance.
// G cannot see a checkerboard, so H, the mixed differences of a cell, is added with a small
// weight h. L is symmetric and positive semidefinite, its rows sum to zero, and its eigenvalues
// are at most 4 max(e). An implicit step solves (I + dt L) u = u0 by conjugate gradients.
#include "diffusion/cells.cuh"

constexpr float HOURGLASS = 1.f / 16;

#define LAYERS In slope_i, In slope_j, In conductance, float anisotropy

struct Layers {
    const float *slope_i, *slope_j, *conductance;
    float anisotropy;  // 1 along the layers only, 0 in all directions

    // Replaces the values at a cell's corners by the cell's share of L applied to them.
    template <int CORNERS>
    DEVICE void apply(Voxel at, Real (&v)[CORNERS]) const {
        to_differences(v);
        Real p = CORNERS == 8 ? at(slope_i) : splat(0.f), q = at(slope_j);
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
DEVICE void over_operator(Grid grid, Layers layers, const float* u, double* scratch, Node node, Finish finish) {
    over_cells(grid, scratch, [=](Voxel at, auto& v) INLINED {
        UNROLL for (int c = 0; c < (int)(sizeof v / sizeof(Real)); ++c) v[c] = at(u, c / 4, c / 2 % 2, c % 2);
        layers.apply(at, v);
    }, node, finish);
}

// e for each cell: the least factor at its corners, and 0 if one is missing or outside.
KERNEL cell_conductance(GRID, In factor, Out conductance) {
    for_each_stencil({ni, nj, nk}, factor, {1, 1, 1}, [=](Voxel at, auto near) INLINED {
        Real least = splat(1.f);
        UNROLL for (int c = 0; c < 8; ++c) least = lesser(least, or_zero(near(c / 4, c / 2 % 2, c % 2)));
        bool has_traces = at.has_trace(ni > 1, 1);
        at.store(conductance, at.samples() < (has_traces ? nk - 1 : 0) ? least : splat(0.f));
    });
}

// u + step L u: an explicit step if negative, the implicit step's matrix if positive.
KERNEL diffusion_apply(GRID, In u, LAYERS, float step, Out result) {
    over_operator({ni, nj, nk}, {slope_i, slope_j, conductance, anisotropy}, u, nullptr,
                  [=](Voxel at, Real total, Sums&) INLINED { at.store(result, at(u) + step * total); },
                  [](double, double, double) {});
}

// One over the diagonal of I + step L: the Jacobi preconditioner.
KERNEL diffusion_preconditioner(GRID, LAYERS, float step, Out inverse) {
    over_cells({ni, nj, nk}, nullptr, [=](Voxel at, auto& v) INLINED {
        constexpr int CORNERS = sizeof v / sizeof(Real), AXES = CORNERS == 8 ? 3 : 2;
        Real p = CORNERS == 8 ? at(slope_i) : splat(0.f), q = at(slope_j);
        Real e = at(conductance) * (4.f / (CORNERS * CORNERS)), weight = anisotropy / (1.f + p * p + q * q);
        UNROLL for (int c = 0; c < CORNERS; ++c) {
            Real across = (c & 1 ? 1.f : -1.f) - (c & 2 ? q : -q) - (c & 4 ? p : -p);
            v[c] = e * (AXES + (CORNERS - 1 - AXES) * 4.f * HOURGLASS - weight * across * across);
        }
    }, [=](Voxel at, Real total, Sums&) INLINED { at.store(inverse, 1.f / (1.f + step * total)); },
    [](double, double, double) {});
}

// The solver's scalars stay on the device. Once it has converged, its kernels do nothing.
enum { RESIDUAL, TARGET, ITERATIONS, PRECONDITIONED, ALPHA, BETA };

#define SOLVER double state[SIZED(6)], double scratch[SIZED(SUM_SCRATCH)]

DEVICE bool has_converged(const double* state) { return state[RESIDUAL] <= state[TARGET]; }

// Starts from the right-hand side u itself: r = -step L u. TARGET is the squared residual to reach.
KERNEL solver_start(GRID, In u, LAYERS, float step, In inverse, double tolerance, SOLVER, Out residual, Out direction) {
    over_operator({ni, nj, nk}, {slope_i, slope_j, conductance, anisotropy}, u, scratch,
                  [=](Voxel at, Real total, Sums& sums) INLINED {
        Real r = -step * total, z = r * at(inverse);
        at.store(residual, r);
        at.store(direction, z);
        sums.add(at, r * r, r * z, at(u) * at(u));
    }, [=](double rr, double rz, double uu) {
        state[RESIDUAL] = rr;
        state[TARGET] = tolerance * tolerance * uu;
        state[ITERATIONS] = 0;
        state[PRECONDITIONED] = rz;
    });
}

// product = A direction, and alpha.
KERNEL solver_product(GRID, In direction, LAYERS, float step, InOut product, SOLVER) {
    if (has_converged(state)) return;
    over_operator({ni, nj, nk}, {slope_i, slope_j, conductance, anisotropy}, direction, scratch,
                  [=](Voxel at, Real total, Sums& sums) INLINED {
        Real d = at(direction), value = d + step * total;
        at.store(product, value);
        sums.add(at, d * value);
    }, [=](double curvature, double, double) { state[ALPHA] = curvature > 0 ? state[PRECONDITIONED] / curvature : 0; });
}

// u += alpha direction, r -= alpha product, and beta.
KERNEL solver_descend(GRID, InOut u, InOut residual, In direction, In product, In inverse, SOLVER) {
    if (has_converged(state)) return;
    float alpha = state[ALPHA];
    sum_over_voxels({ni, nj, nk}, scratch, [=](Voxel at, Sums& sums) INLINED {
        Real r = at(residual) - alpha * at(product);
        at.store(u, at(u) + alpha * at(direction));
        at.store(residual, r);
        sums.add(at, r * r, r * r * at(inverse));
    }, [=](double rr, double rz, double) {
        state[BETA] = state[PRECONDITIONED] > 0 ? rz / state[PRECONDITIONED] : 0;
        state[RESIDUAL] = rr;
        state[PRECONDITIONED] = rz;
        state[ITERATIONS] += 1;
    });
}

// direction = r / diagonal + beta direction.
KERNEL solver_turn(GRID, InOut direction, In residual, In inverse, const double state[SIZED(6)]) {
    if (has_converged(state)) return;
    float beta = state[BETA];
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        at.store(direction, at(residual) * at(inverse) + beta * at(direction));
    });
}
