// A position in a volume, with the reads and the arithmetic that all kernels share.
// Reads beyond an edge return the edge's value. NaN marks a missing sample.
#pragma once

template <class T> DEVICE T lesser(T a, T b) { return a < b ? a : b; }
template <class T> DEVICE T greater(T a, T b) { return a > b ? a : b; }
template <class T> DEVICE T magnitude(T x) { return greater(x, -x); }
DEVICE int clamp(int x, int low, int high) { return max(low, min(x, high)); }
DEVICE Real clamp(Real x, float low, float high) { return lesser(greater(x, splat(low)), splat(high)); }
DEVICE Mask is_live(Real x) { return x == x; }
DEVICE Real or_else(Real x, Real fallback) { return is_live(x) ? x : fallback; }
DEVICE Real or_zero(Real x) { return or_else(x, splat(0.f)); }
DEVICE Real one_if(Mask m) { return m ? splat(1.f) : splat(0.f); }

// Guards divisions. Amplitudes reach the kernels with unit variance, so it is scale-free.
constexpr float TINY = 1e-12f;

// atan2 within 2e-6 rad, from operations that give the same bits everywhere.
DEVICE Real angle_of(Real y, Real x) {
    Real ax = magnitude(x), ay = magnitude(y);
    Real t = lesser(ax, ay) / greater(greater(ax, ay), splat(1e-30f)), s = t * t;
    Real a = t * (0.99997726f + s * (-0.33262347f + s * (0.19354346f +
             s * (-0.11643287f + s * (0.05265332f + s * -0.0117212f)))));
    a = ay > ax ? 1.57079633f - a : a;
    a = x < 0.f ? 3.14159265f - a : a;
    return y < 0.f ? -a : a;
}

constexpr float DEGREES = 57.2957795f;  // in a radian

// The share t of the way from b to c.
DEVICE Real catmull_rom(Real a, Real b, Real c, Real d, Real t) {
    return b + 0.5f * t * (c - a + t * (2.f * a - 5.f * b + 4.f * c - d + t * (3.f * (b - c) + d - a)));
}

// n + step, held within 0 and length - 1, where n lies. Steps are mostly constants.
DEVICE int stepped(int n, int step, int length) { return step > 0 ? min(n + step, length - 1) : step < 0 ? max(n + step, 0) : n; }

struct Voxel {
    Grid grid;
    int i, j, k;

    DEVICE Offset trace(int di = 0, int dj = 0) const {
        int row = stepped(i, di, grid.ni), column = stepped(j, dj, grid.nj);
        return (Word)((unsigned)row * grid.nj + column) * (unsigned)grid.nk;  // one wide multiplication
    }
    DEVICE Whole samples() const { return k + lane_numbers(); }
    DEVICE bool has_trace(int di, int dj) const {
        return i + di >= 0 && i + di < grid.ni && j + dj >= 0 && j + dj < grid.nj;
    }
    DEVICE Real operator()(const float* volume, int di = 0, int dj = 0, int dk = 0) const {
        const float* values = volume + trace(di, dj);
        return LANES == 1 && dk == 0 ? load_lanes(values + k) : load_run(values, k + dk, grid.nk);
    }
    DEVICE void store(float* volume, Real value) const { store_run(volume + trace(), k, grid.nk, value); }

    // A neighbouring trace, `shift` samples deeper, by Catmull-Rom interpolation. NaN off the trace.
    DEVICE Real shifted(const float* volume, int di, int dj, Real shift) const {
        const Stretch values(volume + trace(di, dj), k - LANES / 2, grid.nk);
        Real wanted = to_real(samples()) + shift, depth = clamp(wanted, 0.f, grid.nk - 1.f);
        Whole at = truncated(depth), first = at - at, last = first + (grid.nk - 1);
        Real t = depth - to_real(at), b = values[at];
        Real a = or_else(values[greater(at - 1, first)], b);
        Real c = or_else(values[lesser(at + 1, last)], b);
        Real d = or_else(values[lesser(at + 2, last)], c);
        Real value = catmull_rom(a, b, c, d, t);
        return magnitude(wanted - depth) <= 0.5f ? value : splat(not_a_number());
    }
};

// Derivative from the samples before, at and after a point: central, or one-sided beside a gap.
DEVICE Real derivative(Real before, Real centre, Real after) {
    return or_zero(or_else(0.5f * (after - before), or_else(after - centre, centre - before)));
}
