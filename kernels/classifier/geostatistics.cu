// Over the N pairs (a, b) = (Z(x), Z(x + h)) that lie within a window (Motta 2015, 3 to 10):
//   semivariogram  sum (a - b)^2 / 2N       covariogram  C = sum a b / N - mean a  mean b
//   semimadogram   sum |a - b| / 2N         correlogram  C / (deviation a  deviation b)
// A step is six numbers: h, then half the window, each along i, j and k.
#include "core/windows.cuh"

template <class Number>
struct PairSums {
    Number n{}, a{}, b{}, aa{}, bb{}, squared{}, absolute{};

    DEVICE void add(Number x, Number y) {
        Number zero{};
        auto live = x + y == x + y;
        x = live ? x : zero, y = live ? y : zero;
        n += live ? zero + 1.f : zero;
        a += x, b += y, aa += x * x, bb += y * y, squared += (x - y) * (x - y), absolute += magnitude(x - y);
    }
};

DEVICE void four_functions(PairSums<Real> s, Real (&value)[4]) {
    Real share = 1.f / greater(s.n, splat(1.f)), a = s.a * share, b = s.b * share;
    Real first = s.aa * share - a * a, second = s.bb * share - b * b;
    value[0] = 0.5f * s.squared * share;
    value[1] = 0.5f * s.absolute * share;
    value[2] = 0.5f * (first + second + (a - b) * (a - b)) - value[0];
    Mask varies = first > 1e-5f * a * a + TINY && second > 1e-5f * b * b + TINY;
    value[3] = varies ? clamp(value[2] / root(first * second), -1.f, 1.f) : splat(0.f);
}

// The offsets from `centre` at which a pair may start along one axis, so that both its ends are
// in the window and in the volume.
struct Starts {
    int first, last;
    DEVICE Starts(int centre, int length, int h, int half)
        : first(max(-half, -centre) + max(-h, 0)), last(min(half, length - 1 - centre) - max(h, 0)) {}
};

// Adds the four functions of one step, weighted, to `total`.
KERNEL add_weighted_functions(LONG_GRID(ni * nj * nk * (window_traces + 10) * 40),
                              InOut total, In z, const int* steps SIZED(6 * (number + 1)),
                              const float* weights SIZED(4 * (number + 1)), int number, int window_traces) {
    const int* step = steps + 6 * number;
    const int hi = step[0], hj = step[1], hk = step[2], half_i = step[3], half_j = step[4];
    const Window window{step[5] - max(-hk, 0), step[5] - max(hk, 0), false};
    auto sum_across_traces = [=](Voxel at, Real (&terms)[7]) INLINED {
        Starts rows(at.i, ni, hi, half_i), columns(at.j, nj, hj, half_j);
        PairSums<Real> s;
        auto add_pairs = [&](auto load) INLINED {
            for (int di = rows.first; di <= rows.last; ++di) {
                const float* trace = z + ((Offset)(at.i + di) * nj + at.j + columns.first) * nk;
                for (int dj = columns.first; dj <= columns.last; ++dj, trace += nk)
                    s.add(load(trace, at.k), load(trace + ((Offset)hi * nj + hj) * nk, at.k + hk));
            }
        };
        if (at.k + hk >= 0 && at.k + max(hk, 0) + LANES <= nk)
            add_pairs([](const float* trace, int k) INLINED { return load_lanes(trace + k); });
        else
            add_pairs([=](const float* trace, int k) INLINED { return load_run(trace, k, nk); });
        Mask has_partner = (at.samples() + hk >= 0) & (at.samples() + hk < nk);
        Real sums[7] = {s.n, s.a, s.b, s.aa, s.bb, s.squared, s.absolute};
        UNROLL for (int n = 0; n < 7; ++n) terms[n] = has_partner ? sums[n] : splat(0.f);
    };
    for_each_window<7, 62>(PIECE, window, sum_across_traces, [=](Voxel at, Real (&t)[7]) INLINED {
        Real value[4], sum = at(total);
        four_functions({t[0], t[1], t[2], t[3], t[4], t[5], t[6]}, value);
        UNROLL for (int f = 0; f < 4; ++f) sum += weights[4 * number + f] * value[f];
        at.store(total, sum);
    });
}

// features[point, step, function], at listed voxels only.
KERNEL functions_at(LONG_GRID(count * step_count * window_voxels * 20),
                    In z, const int* points SIZED(3 * count), int count, const int* steps SIZED(6 * step_count),
                    int step_count, float* features SIZED(count * step_count * 4), int window_voxels) {
    for_each_item((Offset)count * step_count, [=](Offset n) INLINED {
        const int *point = points + n / step_count * 3, *step = steps + n % step_count * 6;
        Starts rows(point[0], ni, step[0], step[3]), columns(point[1], nj, step[1], step[4]);
        Starts depths(point[2], nk, step[2], step[5]);
        Offset h = ((Offset)step[0] * nj + step[1]) * nk + step[2];
        PairSums<float> s;
        for (int i = point[0] + rows.first; i <= point[0] + rows.last; ++i)
            for (int j = point[1] + columns.first; j <= point[1] + columns.last; ++j) {
                const float* x = z + ((Offset)i * nj + j) * nk + point[2];
                for (int k = depths.first; k <= depths.last; ++k) s.add(x[k], x[k + h]);
            }
        Real value[4];
        four_functions({splat(s.n), splat(s.a), splat(s.b), splat(s.aa), splat(s.bb),
                        splat(s.squared), splat(s.absolute)}, value);
        UNROLL for (int f = 0; f < 4; ++f) features[4 * n + f] = lane_of(value[f], 0);
    }, PIECE);
}
