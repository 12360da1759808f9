// Likeness of neighbouring traces u_j, read flat or along the layers (Pampanelli 2015, 2.3).
// Most are a ratio of two sums over a vertical window of 2 half + 1 samples:
//   variance    sum (u_j - mean u)^2 / sum u_j^2                          2-28
//   Sobel       (Sobel_i^2 + Sobel_j^2) / sum of weighted u_j^2           2.3.7
//   prediction  sum (u - u_j)^2 / sum (u^2 + u_j^2), four neighbours      2.3.6
// Missing traces are left out, so that a gap is not unlike anything.
#include "core/windows.cuh"
#include "layers/slopes.cuh"

struct Traces {
    In u;
    Slopes slopes;
    int steered;

    DEVICE Real operator()(Voxel at, int di, int dj, int dk = 0) const {
        if (!at.has_trace(di, dj)) return splat(not_a_number());
        if (steered && (di || dj))
            return at.shifted(u, di, dj, (float)di * at(slopes.i) + (float)dj * at(slopes.j) + (float)dk);
        if (dk == 0) return at(u, di, dj);
        return at.samples() + dk >= 0 && at.samples() + dk < at.grid.nk ? at(u, di, dj, dk) : splat(not_a_number());
    }
};

// offset + gain x the ratio of the window's sums, limited to 0 .. 1; `offset` where u is missing.
template <class Terms>
DEVICE void window_ratio(Grid grid, const float* u, int half, float gain, float offset, float* result, Terms terms) {
    auto both = [=](Voxel at, Real (&values)[2]) INLINED { terms(at, values[0], values[1]); };
    for_each_window<2, 254>(grid, {half, half, true}, both, [=](Voxel at, Real (&sums)[2]) INLINED {
        Real ratio = clamp(sums[0] / (sums[1] + 1e-20f), 0.f, 1.f);
        at.store(result, is_live(at(u)) ? offset + gain * ratio : splat(offset));
    });
}

// Variance, or 1 less it.
KERNEL trace_variance(LONG_GRID(ni * nj * nk * (half + 16) * (2 * radius + 1) * (2 * radius + 1) * 5),
                      Traces traces, int half, int radius, int as_semblance, Out result) {
    const In u = traces.u;
    const float gain = as_semblance ? -1.f : 1.f, offset = as_semblance;
    window_ratio(PIECE, u, half, gain, offset, result, [=](Voxel at, Real& above, Real& below) INLINED {
        Real count = splat(0.f), sum = count, squares = count;
        if (!traces.steered && radius == 1 && at.has_trace(-1, -1) && at.has_trace(1, 1) && at.k + LANES <= nk) {
            // The usual case: nine flat traces, with one check for all of them.
            const float* centre = u + at.trace() + at.k;
            UNROLL for (int di = -1; di <= 1; ++di) {
                const float* row = centre + di * (Offset)nj * nk;
                Real a = load_lanes(row - nk), b = load_lanes(row), c = load_lanes(row + nk);
                sum += a + b + c, squares += a * a + b * b + c * c;
            }
            above = squares - sum * sum * (1.f / 9), below = squares;
            if (!any_lane(sum != sum)) return;
            sum = squares = count;
        }
        for (int di = -radius; di <= radius; ++di)
            for (int dj = -radius; dj <= radius; ++dj) {
                Real x = traces(at, di, dj);
                count += one_if(is_live(x)), sum += or_zero(x), squares += or_zero(x * x);
            }
        above = squares - sum * sum / greater(count, splat(1.f)), below = squares;
    });
}

KERNEL sobel_ratio(LONG_GRID(ni * nj * nk * (half + 16) * 50),
                   Traces traces, int half, Out result) {
    const In u = traces.u;
    window_ratio(PIECE, u, half, 1.f, 0.f, result, [=](Voxel at, Real& above, Real& below) INLINED {
        Real centre = at(u), gi = splat(0.f), gj = gi, energy = gi;
        for (int n = 0; n < 9; ++n) {
            int di = n / 3 - 1, dj = n % 3 - 1;
            float weight = (2 - di * di) * (2 - dj * dj) / 16.f;
            Real x = or_zero(or_else(traces(at, ni > 1 ? di : 0, dj), centre));
            gi += 2.f * di * weight * x;
            gj += 2.f * dj * weight * x;
            energy += weight * x * x;
        }
        above = is_live(centre) ? gi * gi + gj * gj : splat(0.f);
        below = 2.f * energy;
    });
}

KERNEL prediction_error(LONG_GRID(ni * nj * nk * (half + 16) * 35),
                        Traces traces, int half, Out result) {
    const In u = traces.u;
    window_ratio(PIECE, u, half, 1.f, 0.f, result, [=](Voxel at, Real& above, Real& below) INLINED {
        Real centre = at(u);
        above = below = splat(0.f);
        for (int n = 1; n < 9; n += 2) {
            Real x = traces(at, n / 3 - 1, n % 3 - 1);
            above += or_zero((centre - x) * (centre - x));
            below += 2.f * or_zero(centre * centre + x * x);
        }
    });
}

// The best Pearson correlation with the next trace over all lags, 2-11; the last trace looks back.
DEVICE Real best_correlation(Voxel at, const float* u, int di, int dj, int half, int lags) {
    if (!at.has_trace(di, dj)) di = -di, dj = -dj;
    const Traces traces{u, {u, u}, 0};
    Real best = splat(-1.f);
    for (int lag = -lags; lag <= lags; ++lag) {
        Real n = splat(0.f), a = n, b = n, aa = n, bb = n, ab = n;
        for (int dk = -half; dk <= half; ++dk) {
            Real x = traces(at, 0, 0, dk), y = traces(at, di, dj, dk + lag), live = one_if(is_live(x + y));
            x = or_zero(x) * live, y = or_zero(y) * live;
            n += live, a += x, b += y, aa += x * x, bb += y * y, ab += x * y;
        }
        Real first = n * aa - a * a, second = n * bb - b * b;
        Mask is_defined = n > (float)half && first > 1e-5f * n * aa + TINY && second > 1e-5f * n * bb + TINY;
        best = is_defined ? greater(best, clamp((n * ab - a * b) / root(first * second), 0.f, 1.f)) : best;
    }
    return best < 0.f ? splat(1.f) : best;
}

// The geometric mean of both directions, 2-15.
KERNEL next_trace_correlation(LONG_GRID(ni * nj * nk * (2 * half + 3) * (2 * lags + 1) * 60),
                              In u, int half, int lags, Out result) {
    for_each_voxel(PIECE, [=](Voxel at) INLINED {
        Real value = best_correlation(at, u, 0, 1, half, lags);
        if (ni > 1) value = root(value * best_correlation(at, u, 1, 0, half, lags));
        at.store(result, is_live(at(u)) ? value : splat(1.f));
    });
}

DEVICE constexpr int packed(int a, int b) { return a > b ? a * (a + 1) / 2 + b : b * (b + 1) / 2 + a; }

// l1 / Tr C for the covariance C of 3 x 3 traces, 2-22. l1 is (Tr C^128)^(1/128), by squaring:
// there is no starting vector to be unlucky with, and two equal eigenvalues cost 0.5%.
KERNEL largest_eigenvalue(LONG_GRID(ni * nj * nk * (half + 5) * 1400),
                          Traces traces, int half, Out result) {
    const In u = traces.u;
    for_each_voxel(PIECE, [=](Voxel at) INLINED {
        Real c[45] = {}, square[45];
        for (int dk = -half; dk <= half; ++dk) {
            Real x[9];
            Mask is_whole = is_live(traces(at, 0, 0, dk));
            UNROLL for (int a = 0; a < 9; ++a)
                x[a] = is_whole ? or_zero(traces(at, a / 3 - 1, a % 3 - 1, dk)) : splat(0.f);
            UNROLL for (int a = 0; a < 9; ++a)
                UNROLL for (int b = 0; b < 9; ++b)
                    if (b <= a) c[packed(a, b)] += x[a] * x[b];
        }
        Real trace = splat(0.f), value = splat(1.f);
        UNROLL for (int a = 0; a < 9; ++a) trace += c[packed(a, a)];
        Mask has_energy = trace > TINY && is_live(at(u));
        UNROLL for (int n = 0; n < 45; ++n) square[n] = c[n];
        for (int round = 1; round <= 7; ++round) {
            Real scale = 1.f / (trace + 1e-30f);
            UNROLL for (int n = 0; n < 45; ++n) c[n] = square[n] * scale;
            trace = splat(0.f);
            UNROLL for (int a = 0; a < 9; ++a) {
                UNROLL for (int b = 0; b < 9; ++b) {
                    if (b > a) continue;
                    Real sum = splat(0.f);
                    UNROLL for (int m = 0; m < 9; ++m) sum += c[packed(a, m)] * c[packed(m, b)];
                    square[packed(a, b)] = sum;
                }
                trace += square[packed(a, a)];
            }
            Real factor = trace;
            for (int n = 0; n < round; ++n) factor = root(factor);
            value *= factor;
        }
        at.store(result, has_energy ? lesser(value, splat(1.f)) : splat(1.f));
    });
}
