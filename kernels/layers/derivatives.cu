// g_a = du/da + slope_a du/dk: the derivative along the layers (Pampanelli 2015, 4-1).
// It is missing wherever its stencil meets a gap or an edge, so that neither looks like a fault.
#include "core/coarse.cuh"
#include "layers/slopes.cuh"

constexpr float STEEP = 0.5f;  // samples per trace

KERNEL layer_derivatives(GRID, In u, Slopes slopes, Out along_i, Out along_j) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        // Fourth order downwards, where a wavelet has few samples to a period.
        Real down = (at(u, 0, 0, 1) - at(u, 0, 0, -1)) * (2.f / 3) - (at(u, 0, 0, 2) - at(u, 0, 0, -2)) * (1.f / 12);
        Real gi = 0.5f * (at(u, 1, 0, 0) - at(u, -1, 0, 0)) + at(slopes.i) * down;
        Real gj = 0.5f * (at(u, 0, 1, 0) - at(u, 0, -1, 0)) + at(slopes.j) * down;
        // Where layers are steep the two terms are large and fail to cancel: follow the layer instead.
        auto follow = [&](Real g, Real slope, int di, int dj) INLINED {
            Mask is_steep = magnitude(slope) > STEEP;
            if (!any_lane(is_steep)) return g;
            Real followed = 0.5f * (at.shifted(u, di, dj, slope) - at.shifted(u, -di, -dj, -slope));
            return is_steep ? followed / root(1.f + slope * slope - STEEP * STEEP) : g;
        };
        gi = follow(gi, at(slopes.i), 1, 0), gj = follow(gj, at(slopes.j), 0, 1);
        bool is_rim = (ni > 2 && (at.i == 0 || at.i == ni - 1)) || (nj > 2 && (at.j == 0 || at.j == nj - 1));
        Mask live = is_live(gi + gj + at(u)) && at.samples() >= 2 && at.samples() < (is_rim ? 0 : nk - 2);
        at.store(along_i, live ? gi : splat(not_a_number()));
        at.store(along_j, live ? gj : splat(not_a_number()));
    });
}

// a^2 + b^2 + c^2 + d^2, or the square of the largest of them (4-2).
KERNEL combine_squares(GRID, In a, In b, In c, In d, int largest, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real aa = at(a) * at(a), bb = at(b) * at(b), cc = at(c) * at(c), dd = at(d) * at(d);
        Real sum = (aa + bb) + (cc + dd);
        at.store(result, largest ? greater(greater(aa, bb), greater(cc, dd)) + 0.f * sum : sum);  // NaN stays NaN
    });
}

// `values`, missing where `mask` is or makes a corner. Diffusion hardly reaches a corner's noise.
KERNEL without_corners(GRID, In values, In mask, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Mask is_kept = is_live(at(mask, -1, 0) + at(mask, 1, 0)) || is_live(at(mask, 0, -1) + at(mask, 0, 1));
        at.store(result, is_kept && is_live(at(mask)) ? at(values) : splat(not_a_number()));
    });
}

// Fills in both derivatives beside a gap or an edge, from the one side that has data. Diffusion
// leaves more noise there, which would draw a line along the edge, so both are divided by
// 1 + `damping` for each of the twelve nearest traces that is missing.
KERNEL edge_derivatives(GRID, In u, Slopes slopes, InOut along_i, InOut along_j, float damping) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const Mask is_unknown = at(along_i) != at(along_i) && at.samples() >= 2 && at.samples() < nk - 2;
        if (damping == 0.f && !any_lane(is_unknown)) return;
        Real x = at(u), gaps = splat(0.f);
        UNROLL for (int n = 0; n < 25; ++n) {
            const int di = n / 5 - 2, dj = n % 5 - 2;
            if (n == 12 || magnitude(di) + magnitude(dj) > 2) continue;
            const int row = ni > 1 ? di : 0;
            gaps += at.has_trace(row, dj) ? one_if(at(u, row, dj) != at(u, row, dj)) : splat(1.f);
        }
        if (!any_lane(gaps > 0.f && is_live(x))) return;
        Mask is_edge = is_live(x + at(u, 0, 0, -2) + at(u, 0, 0, 2)) && is_unknown && gaps > 0.f;
        auto fill = [&](float* along, Real slope, int di, int dj) INLINED {
            auto side = [&](int s) INLINED {
                return at.has_trace(s * di, s * dj) ? or_else(at.shifted(u, s * di, s * dj, (float)s * slope), x) : x;
            };
            Real stretch = root(greater(1.f + slope * slope - STEEP * STEEP, splat(1.f)));
            at.store(along, (is_edge ? 0.5f * (side(1) - side(-1)) / stretch : at(along)) / (1.f + damping * gaps));
        };
        fill(along_j, at(slopes.j), 0, 1);
        fill(along_i, at(slopes.i), 1, 0);
    });
}

// sqrt(squares / energy), with the energy on a coarse grid. It is missing where `mask` is.
KERNEL relative_size(GRID, In squares, In mask, const float* energy SIZED(COARSE_VOXELS), int factor, Out size) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real s = root(at(squares) / (from_coarse(at, energy, factor) + 1e-10f));
        at.store(size, is_live(at(mask)) ? s : splat(not_a_number()));
    });
}
