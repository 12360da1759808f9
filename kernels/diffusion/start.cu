// x(n + 1) = x(n - 1) + weight (x(n) + gain (right - A x(n)) - x(n - 1)),  A = I + step L
// Chebyshev's iteration (Golub and Varga 1961), which takes one pass where conjugate gradients take two.
#include "diffusion/stencil.cuh"

// `other` holds x(n - 1) and becomes x(n + 1). `squares` gets those of the residual of x(n), and of the right side.
KERNEL chebyshev_step(GRID, In x, InOut other, In right, Stencil stencil, double* squares SIZED(2),
                      double* scratch SIZED(SUM_SCRATCH), float step, float gain, float weight, int measures) {
    over_operator({ni, nj, nk}, stencil, x, measures ? scratch : nullptr,
                  [=](Voxel at, Real total, Sums& sums) INLINED {
        const Real here = at(x), wanted = at(right), r = (wanted - here) - step * total, before = at(other);
        at.store(other, before + weight * ((here - before) + gain * r));
        if (measures) sums.add(at, r * r, wanted * wanted);
    }, [=](double rr, double bb, double) {
        if (measures) squares[0] = rr, squares[1] = bb;
    });
}
