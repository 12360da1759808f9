// A u = right,  A = I + step L,  by conjugate gradients with a Jacobi preconditioner.
// Only the preconditioned residual z is kept, and A d follows from A z by the recurrence of the
// direction d. So an iteration is two passes. No iteration needs d or u: two buffers take turns to
// hold z, and every second iteration brings d and u up to date from both.
#include "diffusion/stencil.cuh"

// The solver's scalars stay on the device. Once it has converged, its kernels do nothing.
// A kernel writes scalars that it also reads, which is no race: each block reads them before it
// takes its ticket in finish_sums, and only the block with the last ticket writes.
enum { RESIDUAL, TARGET, ITERATIONS, PRECONDITIONED, ALPHA, BETA, LAST_ALPHA, LAST_BETA };

struct Solver {
    double* state SIZED(8);
    double* scratch SIZED(SUM_SCRATCH);
    In inverse;  // of the diagonal
};

DEVICE bool has_converged(const double* state) { return state[RESIDUAL] <= state[TARGET]; }

// Starts from u: r = right - A u. TARGET is the squared residual to reach.
KERNEL solver_start(GRID, In u, In right, Stencil stencil, float step, double tolerance, Solver solver, Out z) {
    double* state = solver.state;
    over_operator({ni, nj, nk}, stencil, u, solver.scratch,
                  [=](Voxel at, Real total, Sums& sums) INLINED {
        Real r = (at(right) - at(u)) - step * total, scaled = r * at(solver.inverse);
        at.store(z, scaled);
        sums.add(at, r * r, r * scaled, at(right) * at(right));
    }, [=](double rr, double rz, double uu) {
        state[RESIDUAL] = rr;
        state[TARGET] = tolerance * tolerance * uu;
        state[ITERATIONS] = 0;
        state[PRECONDITIONED] = rz;
    });
}

// The iterations wait on memory, and so need all the warps they can get. Newer cards would spill.
#if __CUDA_ARCH__ < 900
#undef LEAST_BLOCKS
#define LEAST_BLOCKS 4
#endif

// product = A d = A z + beta product,  and the next alpha. Directions are conjugate, so d'A d = z'A d.
KERNEL solver_turn(GRID, In z, Stencil stencil, float step, InOut product, Solver solver) {
    double* state = solver.state;
    if (has_converged(state)) return;
    const float beta = state[BETA];
    over_operator({ni, nj, nk}, stencil, z, solver.scratch,
                  [=](Voxel at, Real total, Sums& sums) INLINED {
        Real value = (at(z) + step * total) + beta * at(product);
        at.store(product, value);
        sums.add(at, at(z) * value);
    }, [=](double curvature, double, double) { state[ALPHA] = curvature > 0 ? state[PRECONDITIONED] / curvature : 0; });
}

// r -= alpha product, into the other buffer, and the next beta.
// To catch up, d = z + beta d and u += alpha d,  for the last iteration and for this one.
KERNEL solver_descend(GRID, In z, InOut other_z, In product, InOut u, InOut direction, Solver solver, int catches_up) {
    double* state = solver.state;
    if (has_converged(state)) return;
    const float alpha = state[ALPHA], beta = state[BETA], last_alpha = state[LAST_ALPHA], last_beta = state[LAST_BETA];
    sum_over_voxels({ni, nj, nk}, solver.scratch, [=](Voxel at, Sums& sums) INLINED {
        if (catches_up) {
            Real last = at(other_z) + last_beta * at(direction), d = at(z) + beta * last;
            at.store(u, at(u) + (last_alpha * last + alpha * d));
            at.store(direction, d);
        }
        Real r = at(z) / at(solver.inverse) - alpha * at(product), scaled = r * at(solver.inverse);
        at.store(other_z, scaled);
        sums.add(at, r * r, r * scaled);
    }, [=](double rr, double rz, double) {
        state[LAST_ALPHA] = state[ALPHA];
        state[LAST_BETA] = state[BETA];
        state[BETA] = state[PRECONDITIONED] > 0 ? rz / state[PRECONDITIONED] : 0;
        state[RESIDUAL] = rr;
        state[PRECONDITIONED] = rz;
        state[ITERATIONS] += 1;
    });
}

// The step that u is behind after an odd number of iterations.
KERNEL solver_finish(GRID, In z, InOut u, In direction, Solver solver) {
    const float alpha = solver.state[LAST_ALPHA], beta = solver.state[LAST_BETA];
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED { at.store(u, at(u) + alpha * (at(z) + beta * at(direction))); });
}
