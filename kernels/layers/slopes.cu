// Slopes of the layers from the gradient of instantaneous phase (Pampanelli 2015, 2-5 to 2-7):
//   c_a = < conj(Z[n]) Z[n + a] >,  Z = X + iY,  dphase/da = arg c_a,  slope_a = -arg c_a / arg c_k
// Im c_a is the envelope-weighted gradient X dY - Y dX. Taking the angle, where the thesis divides
// by the envelope, keeps steep slopes and noisy ones from being underestimated.
#include "core/coarse.cuh"

// The real and imaginary parts of c_a on the coarse grid, not yet smoothed.
KERNEL phase_products(GRID, InOut real, InOut imaginary, const float* x SIZED(fine_i * fine_j * nk),
                      const float* y SIZED(fine_i * fine_j * nk), int fine_i, int fine_j, int factor, int axis) {
    int di = axis == 0, dj = axis == 1, dk = axis == 2;
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real re = splat(0.f), im = splat(0.f);
        float share = for_each_fine_trace(at, fine_i, fine_j, factor, [&](Voxel in) INLINED {
            prefetch_fine(in, x, factor), prefetch_fine(in, y, factor);
            Real x0 = in(x), y0 = in(y), x1 = in(x, di, dj, dk), y1 = in(y, di, dj, dk);
            re += in.has_trace(di, dj) ? or_zero(x0 * x1 + y0 * y1) : splat(0.f);
            im += in.has_trace(di, dj) ? or_zero(x0 * y1 - y0 * x1) : splat(0.f);
        });
        at.store(real, re * share);
        at.store(imaginary, im * share);
    });
}

// Samples per trace, from two components of any vector normal to the layers.
KERNEL slope_of_normal(GRID, In lateral, In vertical, float steepest, Out slope) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real down = at(vertical);
        at.store(slope, clamp(-at(lateral) * down / (down * down + 1e-6f), -steepest, steepest));
    });
}
