// A u = u0,  A = I + step L,  by conjugate gradients with a Jacobi preconditioner.
// Only the preconditioned residual z is kept, and A d follows from A z by the recurrence of the
// direction d. So an iteration is two passes, and u stays one step behind until the end.
#include "diffusion/stencil.cuh"

// The solver's scalars stay on the device. Once it has converged, its kernels do nothing.
enum { RESIDUAL, TARGET, ITERATIONS, PRECONDITIONED, ALPHA, BETA };

struct Solver {
    double* state SIZED(6);
    double* scratch SIZED(SUM_SCRATCH);
    In inverse;  // of the diagonal
};

DEVICE bool has_converged(const double* state) { return state[RESIDUAL] <= state[TARGET]; }

// Starts from the right-hand side u itself: r = -step L u. TARGET is the squared residual to reach.
KERNEL solver_start(GRID, In u, Stencil stencil, float step, double tolerance, Solver solver, Out z) {
    double* state = solver.state;
    over_operator({ni, nj, nk}, stencil, u, solver.scratch,
                  [=](Voxel at, Real total, Sums& sums) INLINED {
        Real r = -step * total, scaled = r * at(solver.inverse);
        at.store(z, scaled);
        sums.add(at, r * r, r * scaled, at(u) * at(u));
    }, [=](double rr, double rz, double uu) {
        state[RESIDUAL] = rr;
        state[TARGET] = tolerance * tolerance * uu;
        state[ITERATIONS] = 0;
        state[PRECONDITIONED] = rz;
    });
}

// u += alpha d,  d = z + beta d,  product = A z + beta product,  and the next alpha.
KERNEL solver_turn(GRID, In z, Stencil stencil, float step, InOut u, InOut direction, InOut product, Solver solver) {
    double* state = solver.state;
    if (has_converged(state)) return;
    const float alpha = state[ALPHA], beta = state[BETA];
    over_operator({ni, nj, nk}, stencil, z, solver.scratch,
                  [=](Voxel at, Real total, Sums& sums) INLINED {
        Real last = at(direction), d = at(z) + beta * last, value = (at(z) + step * total) + beta * at(product);
        at.store(u, at(u) + alpha * last);
        at.store(direction, d);
        at.store(product, value);
        sums.add(at, d * value);
    }, [=](double curvature, double, double) { state[ALPHA] = curvature > 0 ? state[PRECONDITIONED] / curvature : 0; });
}

// r -= alpha product, and the next beta.
KERNEL solver_descend(GRID, InOut z, In product, Solver solver) {
    double* state = solver.state;
    if (has_converged(state)) return;
    const float alpha = state[ALPHA];
    sum_over_voxels({ni, nj, nk}, solver.scratch, [=](Voxel at, Sums& sums) INLINED {
        Real r = at(z) / at(solver.inverse) - alpha * at(product), scaled = r * at(solver.inverse);
        at.store(z, scaled);
        sums.add(at, r * r, r * scaled);
    }, [=](double rr, double rz, double) {
        state[BETA] = state[PRECONDITIONED] > 0 ? rz / state[PRECONDITIONED] : 0;
        state[RESIDUAL] = rr;
        state[PRECONDITIONED] = rz;
        state[ITERATIONS] += 1;
    });
}

// The step that u is behind.
KERNEL solver_finish(GRID, InOut u, In direction, Solver solver) {
    const float alpha = solver.state[ALPHA];
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED { at.store(u, at(u) + alpha * at(direction)); });
}
