// (I + step L) u = u0, by conjugate gradients with a Jacobi preconditioner.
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
KERNEL solver_start(GRID, In u, Stencil stencil, float step, double tolerance, Solver solver, Out residual, Out direction) {
    double* state = solver.state;
    over_operator({ni, nj, nk}, stencil, u, solver.scratch,
                  [=](Voxel at, Real total, Sums& sums) INLINED {
        Real r = -step * total, z = r * at(solver.inverse);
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
KERNEL solver_product(GRID, In direction, Stencil stencil, float step, InOut product, Solver solver) {
    double* state = solver.state;
    if (has_converged(state)) return;
    over_operator({ni, nj, nk}, stencil, direction, solver.scratch,
                  [=](Voxel at, Real total, Sums& sums) INLINED {
        Real d = at(direction), value = d + step * total;
        at.store(product, value);
        sums.add(at, d * value);
    }, [=](double curvature, double, double) { state[ALPHA] = curvature > 0 ? state[PRECONDITIONED] / curvature : 0; });
}

// u += alpha direction, r -= alpha product, and beta.
KERNEL solver_descend(GRID, InOut u, InOut residual, In direction, In product, Solver solver) {
    double* state = solver.state;
    if (has_converged(state)) return;
    float alpha = state[ALPHA];
    sum_over_voxels({ni, nj, nk}, solver.scratch, [=](Voxel at, Sums& sums) INLINED {
        Real r = at(residual) - alpha * at(product);
        at.store(u, at(u) + alpha * at(direction));
        at.store(residual, r);
        sums.add(at, r * r, r * r * at(solver.inverse));
    }, [=](double rr, double rz, double) {
        state[BETA] = state[PRECONDITIONED] > 0 ? rz / state[PRECONDITIONED] : 0;
        state[RESIDUAL] = rr;
        state[PRECONDITIONED] = rz;
        state[ITERATIONS] += 1;
    });
}

// direction = r / diagonal + beta direction.
KERNEL solver_turn(GRID, InOut direction, In residual, Solver solver) {
    double* state = solver.state;
    if (has_converged(state)) return;
    float beta = state[BETA];
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        at.store(direction, at(residual) * at(solver.inverse) + beta * at(direction));
    });
}
