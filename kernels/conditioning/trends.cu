// y = x - g (line + blur(x - line)), with the least-squares line of each trace.
// g opens as var(x[k + lag] - x[k]) / var(x) falls from 0.9 to 0.5 for both of two lags. Seismic
// has 1.5 or more for one of them, and an impedance, whose trend holds most of its variance, far less.
#include "conditioning/notes.cuh"
#include "core/traces.cuh"

constexpr int SHORT_LAG = 7, LONG_LAG = 12, FEWEST_FOR_A_TREND = 32;
constexpr float NO_TREND = 0.9f, ALL_TREND = 0.5f;

// `trends` gets g, the line's value at the middle of the trace, and its slope.
KERNEL find_trends(GRID, In u, float* trends SIZED(ni * nj * 3), NOTES) {
    for_each_trace({ni, nj, nk}, [=](Trace trace) INLINED {
        float s[9], t[3];
        trace.sum(s, [=](Voxel at, Real (&term)[9]) INLINED {
            const Real x = at(u);
            auto moments = [&](int n, Real value) INLINED {
                term[n] = one_if(is_live(value)), term[n + 1] = or_zero(value), term[n + 2] = or_zero(value * value);
            };
            auto step = [&](int lag) INLINED { return at.samples() + lag < nk ? at(u, 0, 0, lag) - x : splat(not_a_number()); };
            moments(0, x), moments(3, step(SHORT_LAG)), moments(6, step(LONG_LAG));
        });
        auto variance = [&](int n) INLINED {
            const float count = greater(s[n], 1.f), mean = s[n + 1] / count;
            return s[n + 2] / count - mean * mean;
        };
        const float ratio = greater(variance(3), variance(6)) / (variance(0) + TINY);
        const bool is_judged = s[6] >= FEWEST_FOR_A_TREND - LONG_LAG && variance(0) > 1e-3f * s[2] / s[0] + TINY;
        const float gate = is_judged ? lesser(greater((NO_TREND - ratio) / (NO_TREND - ALL_TREND), 0.f), 1.f) : 0.f;
        float* trend = trends + 3 * trace.number();
        if (trace.leads()) trend[0] = gate, trend[1] = trend[2] = 0.f;
        if (gate == 0.f) return;
        trace.sum(t, [=](Voxel at, Real (&term)[3]) INLINED {
            const Real x = at(u), k = one_if(is_live(x)) * (to_real(at.samples()) - 0.5f * nk);
            term[0] = k, term[1] = k * k, term[2] = k * or_zero(x);
        });
        const float slope = (t[2] - t[0] * s[1] / s[0]) / (t[1] - t[0] * t[0] / s[0]);
        if (trace.leads()) trend[1] = (s[1] - slope * t[0]) / s[0], trend[2] = slope, notes[trace.number() * KINDS + TRENDING] = 1;
    });
}

// x - g (line + weight slow). With a weight of 0, it leaves what the blur is taken of.
KERNEL remove_trends(GRID, In u, In slow, const float* trends SIZED(ni * nj * 3), float weight, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const float* trend = trends + 3 * ((Offset)at.i * nj + at.j);
        const Real line = trend[1] + trend[2] * (to_real(at.samples()) - 0.5f * nk);
        at.store(result, at(u) - trend[0] * (line + weight * or_zero(at(slow))));
    });
}
