// y = x cos t + H(x) sin t, where t spreads a seam's step in phase over 12 traces on each side.
// Between two traces, with R(lag) their correlation,
//   c = R(0) + i sum of h(lag) R(lag),  h the Hilbert filter
// is their correlation at the best rotation, whose angle is the step. It is a seam if the step is
// large, the traces on each side show none, and no shift in time, which a fault would give, fits as well.
#include "conditioning/notes.cuh"

constexpr int LAGS = 15, SEAM_RAMP = 12, SEAM_SIDE = 2, FEWEST_ON_A_SEAM = 4;
constexpr float STANDS_OUT = 1.3f, LEAST_MISMATCH = 0.3f, LEAST_STEP = 0.7f, AS_ALIKE = 0.88f, FAIRLY_ALIKE = 0.5f, BETTER = 0.01f;
constexpr float HALF_TURN = 3.14159265f, LOWEST_STEP = -2.6f;  // so that a step of about 180 degrees has one sign

struct Likeness {
    float real, imaginary, shifted;

    DEVICE float size() const { return sqrtf(real * real + imaginary * imaginary); }
    DEVICE float angle() const { return lane_of(angle_of(splat(imaginary), splat(real)), 0); }
};

DEVICE Likeness likeness_of(const float* a, const float* b, int nk, const float* hilbert) {
    auto correlation = [=](const float* x, const float* y, int lag) INLINED {
        float sum = 0.f;
        ROLLED for (int k = max(-lag, 0); k < nk - max(lag, 0); ++k)
            if (float product = x[k] * y[k + lag]; product == product) sum += product;
        return sum;
    };
    const float unit = 1.f / (sqrtf(correlation(a, a, 0) * correlation(b, b, 0)) + TINY);
    Likeness found{0.f, 0.f, -1.f};
    ROLLED for (int lag = -LAGS; lag <= LAGS; ++lag) {
        const float r = unit * correlation(a, b, lag);
        found.imaginary += hilbert[lag + LAGS] * r, found.shifted = greater(found.shifted, r);
        if (lag == 0) found.real = r;
    }
    return found;
}

// The step to the next trace along each axis, in radians; 0 where there is no seam.
KERNEL find_phase_steps(GRID, In u, const TRACE_LEVELS, const float* hilbert SIZED(31), float* steps SIZED(ni * nj * 2)) {
    for_each_item((Offset)ni * nj * 2, [=](Offset n) INLINED {
        const int di = 1 - (n & 1), dj = n & 1;
        const Voxel at{{ni, nj, 1}, (int)(n / 2 / nj), (int)(n / 2 % nj), 0};
        steps[n] = 0.f;
        if (!at.has_trace(-di, -dj) || !at.has_trace(2 * di, 2 * dj)) return;
        auto mismatch = [=](int d) INLINED { return levels[at.trace(d * di, d * dj) * LEVELS + NEXT_I + dj]; };
        if (lesser(mismatch(-1), mismatch(1)) < 0.f) return;
        if (mismatch(0) <= greater(STANDS_OUT * greater(mismatch(-1), mismatch(1)), LEAST_MISMATCH)) return;
        float size = 0.f, beside = 0.f, step = 0.f, usual = 0.f, shifted = 0.f;
        ROLLED for (int d = -1; d <= 1; ++d) {
            const Likeness found = likeness_of(u + at.trace(d * di, d * dj) * nk, u + at.trace((d + 1) * di, (d + 1) * dj) * nk, nk, hilbert);
            if (d == 0) size = found.size(), step = found.angle(), shifted = found.shifted;
            else beside += 0.5f * found.size(), usual += 0.5f * found.angle();
        }
        step -= usual;
        step += step < LOWEST_STEP ? 2.f * HALF_TURN : 0.f;
        if (magnitude(step) > LEAST_STEP && size > greater(AS_ALIKE * beside, FAIRLY_ALIKE) && size > shifted + BETTER) steps[n] = step;
    });
}

// A seam in a volume runs on. Each step becomes the mean of those around it, which also fills in
// where noise hid one.
KERNEL join_phase_steps(GRID, const float* steps SIZED(ni * nj * 2), float* joined SIZED(ni * nj * 2), NOTES) {
    for_each_item((Offset)ni * nj * 2, [=](Offset n) INLINED {
        const Voxel at{{ni, nj, 1}, (int)(n / 2 / nj), (int)(n / 2 % nj), 0};
        const int axis = n & 1;
        int around = 0, along = 0;
        float sum = 0.f;
        for (int di = -SEAM_SIDE; di <= SEAM_SIDE; ++di)
            for (int dj = -SEAM_SIDE; dj <= SEAM_SIDE; ++dj) {
                if (!at.has_trace(di, dj)) continue;
                const float* both = steps + 2 * at.trace(di, dj);
                around += (both[0] != 0.f) + (both[1] != 0.f);
                if ((axis ? dj : di) == 0 && both[axis] != 0.f) ++along, sum += both[axis];
            }
        const bool is_seam = along > SEAM_SIDE || (steps[n] != 0.f && (ni == 1 || around >= FEWEST_ON_A_SEAM));
        joined[n] = is_seam ? sum / along : 0.f;
        if (is_seam) notes[n / 2 * KINDS + SEAM] = 1;
    });
}

// Each trace turns towards the far side of the nearest seam. `turns` gets cos t and sin t.
KERNEL spread_phase_steps(GRID, const float* steps SIZED(ni * nj * 2), float* turns SIZED(ni * nj * 2)) {
    for_each_item((Offset)ni * nj, [=](Offset trace) INLINED {
        const Voxel at{{ni, nj, 1}, (int)(trace / nj), (int)(trace % nj), 0};
        float t = 0.f;
        for (int n = 4 * SEAM_RAMP - 1; n >= 0; --n) {
            const int away = n / 4, axis = n & 1, d = n & 2 ? -away - 1 : away, di = axis ? 0 : d, dj = d - di;
            const float step = at.has_trace(di, dj) ? steps[2 * at.trace(di, dj) + axis] : 0.f;
            if (step != 0.f) t = (d < 0 ? 0.5f : -0.5f) * step * (1.f - (away + 0.5f) / SEAM_RAMP);
        }
        const float s = t * t;
        turns[2 * trace] = 1.f + s * (-0.5f + s * (1.f / 24 - s / 720.f));
        turns[2 * trace + 1] = t * (1.f + s * (-1.f / 6 + s * (1.f / 120 - s / 5040.f)));
    });
}

KERNEL turn_phase(GRID, InOut u, In quadrature, const float* turns SIZED(ni * nj * 2)) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const float* turn = turns + 2 * ((Offset)at.i * nj + at.j);
        at.store(u, turn[0] * at(u) + turn[1] * or_zero(at(quadrature)));
    });
}
