// y = (x - b) g / s, with E the broad mean of the steps between samples.
//   gain  g = mean E / E on a trace where mean E mean 1/E shows a strong decay, and otherwise 1
//   bias  b = sum w x / sum w,  w = taper / E^2, so that the weak part of a trace decides
//   size  s = (mean sqrt(|x - b| g))^2 / 0.676, which is the deviation of Gaussian samples
// Samples and traces that are then unlike all their neighbours are dropped.
#include "conditioning/notes.cuh"
#include "core/coarse.cuh"
#include "core/traces.cuh"

constexpr float TAPER = 8.f, GAUSSIAN_SIZE = 0.676f, QUIETEST = 1e-8f;
constexpr float NATURAL_SPREAD = 1.7f, FULL_DECAY = 3.2f;  // about 22 and 34 dB from top to bottom

KERNEL vertical_steps(GRID, In u, float cap, Out steps) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real step = magnitude(at(u, 0, 0, 1) - at(u, 0, 0, -1));
        at.store(steps, step > cap ? splat(cap) : step);
    });
}

// `result` holds E, and then g, on the way.
KERNEL balance_traces(GRID, In u, const float* envelope SIZED(COARSE_VOXELS), TRACE_LEVELS, int factor, Out result) {
    for_each_trace({ni, nj, nk}, [=](Trace trace) INLINED {
        float sums[5], roots[3];
        trace.sum(sums, [=](Voxel at, Real (&term)[5]) INLINED {
            Real steps = from_coarse(at, envelope, factor) + QUIETEST, inverse = 1.f / steps;
            Real x = at(u), live = one_if(is_live(x)), k = to_real(at.samples());
            Real weight = inverse * inverse * lesser(lesser(k + 0.5f, nk - 0.5f - k), splat(TAPER));
            at.store(result, steps);
            term[0] = weight * or_zero(x), term[1] = weight * live;
            term[2] = live, term[3] = steps * live, term[4] = inverse * live;
        });
        const float bias = sums[0] / (sums[1] + 1e-30f), count = greater(sums[2], 1.f), usual = sums[3] / count;
        const float decay = (usual * (sums[4] / count) - NATURAL_SPREAD) / (FULL_DECAY - NATURAL_SPREAD);
        const float share = lesser(greater(decay, 0.f), 1.f);
        trace.sum(roots, [=](Voxel at, Real (&term)[3]) INLINED {
            Real size = or_zero(magnitude(at(u) - bias)), gain = (1.f - share) + share * usual / at(result);
            at.store(result, gain);
            term[0] = root(size * gain), term[1] = root(size), term[2] = size * size;
        });
        const float relative = roots[0] / count, plain = roots[1] / count;
        const float size = relative * relative / GAUSSIAN_SIZE + TINY;
        trace.each([=](Voxel at) INLINED { at.store(result, (at(u) - bias) * at(result) / size); });
        float* level = levels + trace.number() * LEVELS;
        if (trace.leads()) level[RMS] = sqrtf(roots[2] / count);
        if (trace.leads()) level[BIAS] = bias, level[LOUDNESS] = plain * plain / GAUSSIAN_SIZE, level[SIZE] = size;
    });
}

constexpr float LEAST_SPIKE = 6.f, SPIKE_RATIO = 3.f;

// A spike is far above all but one of the eight nearest traces, within two samples of its depth.
// It is dropped from `u`, of which `balanced` was made.
KERNEL drop_spikes(GRID, In balanced, InOut u, NOTES) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real size = magnitude(at(balanced));
        if (!any_lane(size > LEAST_SPIKE)) return;
        Real peers = splat(0.f), rivals = peers;
        for (int n = 0; n < 8; ++n) {
            int d = n % 4 < 2 ? n % 4 - 2 : n % 4 - 1, di = n < 4 ? d : 0, dj = n < 4 ? 0 : d;
            if (!at.has_trace(di, dj)) continue;
            Real most = splat(0.f);
            for (int dk = -2; dk <= 2; ++dk) most = greater(most, or_zero(magnitude(at(balanced, di, dj, dk))));
            peers += one_if(most > 0.f), rivals += one_if(SPIKE_RATIO * most >= size);
        }
        Mask is_spike = size > LEAST_SPIKE && peers >= 2.f && rivals < greater(0.25f * peers, splat(1.f));
        if (!any_lane(is_spike)) return;
        at.store(u, is_spike ? splat(not_a_number()) : at(u));
        Byte* note = notes_of(notes, at.grid, at.i, at.j);
        note[SPIKED] = note[GAPPED] = 1;
    });
}

constexpr float FEWEST_COMPARED = 24.f;  // about 15 samples

// sum |a - b| / sum (|a| + |b|) for the most alike of the four nearest traces along each axis:
// 0 for equal traces, 0.71 for unrelated ones, and -1 if there is none to compare with. And the
// same for the next trace alone.
KERNEL compare_traces(GRID, In balanced, TRACE_LEVELS) {
    for_each_trace({ni, nj, nk}, [=](Trace trace) INLINED {
        UNROLL for (int axis = 0; axis < 2; ++axis) {
            auto step = [](int n) INLINED { return n < 2 ? n - 2 : n - 1; };
            float least = -1.f, next = -1.f, sums[8];
            trace.sum(sums, [=](Voxel at, Real (&term)[8]) INLINED {
                const Real a = at(balanced);
                UNROLL for (int n = 0; n < 4; ++n) {
                    const Real b = at(balanced, step(n) * !axis, step(n) * axis);
                    term[2 * n] = greater(magnitude(a - b), splat(0.f)), term[2 * n + 1] = greater(magnitude(a) + magnitude(b), splat(0.f));
                }
            });
            UNROLL for (int n = 0; n < 4; ++n) {
                const float apart = sums[2 * n], size = sums[2 * n + 1];
                if (!Voxel{trace.grid, trace.i, trace.j, 0}.has_trace(step(n) * !axis, step(n) * axis) || !(size > FEWEST_COMPARED)) continue;
                if (least < 0.f || apart < least * size) least = apart / size;
                if (step(n) == 1) next = apart / size;
            }
            float* level = levels + trace.number() * LEVELS + axis;
            if (trace.leads()) level[MISMATCH_I] = least, level[NEXT_I] = next;
        }
    });
}

constexpr float UNRELATED = 0.55f, FAR_WORSE = 1.8f, WORSE = 1.25f, LOUDER = 1.5f;
constexpr float FAINTEST = 0.08f, DROWNED = 12.f;  // of the survey's deviation; a ratio
constexpr int BLOCK_REACH = 4;  // traces; ZFP compresses blocks of 4 x 4

// A trace is bad if it is unrelated to its neighbours, or louder and less alike, where most of the
// 5 x 5 around it are not. One that is faint, and either noise or between a loud and a dead one, is what
// compression left of padding.
KERNEL drop_bad_traces(GRID, InOut balanced, TRACE_LEVELS, NOTES) {
    for_each_item((Offset)ni * nj, [=](Offset trace) INLINED {
        const Voxel at{{ni, nj, 1}, (int)(trace / nj), (int)(trace % nj), 0};
        const float* own = levels + trace * LEVELS;
        Byte* note = notes + trace * KINDS;
        int compared[2] = {}, better[2] = {};
        for (int n = 0; n < 25; ++n) {
            int di = n / 5 - 2, dj = n % 5 - 2;
            if (n == 12 || !at.has_trace(di, dj)) continue;
            const float* other = own + ((Offset)di * nj + dj) * LEVELS;
            UNROLL for (int axis = 0; axis < 2; ++axis) {
                float mine = own[MISMATCH_I + axis], theirs = other[MISMATCH_I + axis];
                if (theirs < 0.f) continue;
                ++compared[axis];
                better[axis] += (mine > UNRELATED && mine > FAR_WORSE * theirs) ||
                                (mine > UNRELATED / FAR_WORSE && mine > WORSE * theirs && own[SIZE] > LOUDER * other[SIZE]);
            }
        }
        const bool is_faint = own[RMS] > 0.f && own[RMS] < FAINTEST && !note[TRENDING];
        float loudest = 0.f, quietest = 1.f;
        for (int di = -BLOCK_REACH; di <= BLOCK_REACH && is_faint; ++di)
            for (int dj = -BLOCK_REACH; dj <= BLOCK_REACH; ++dj) {
                const float rms = levels[at.trace(di, dj) * LEVELS + RMS];
                loudest = greater(loudest, rms), quietest = lesser(quietest, rms);
            }
        const bool is_spill = quietest == 0.f && loudest > DROWNED * own[RMS];
        const bool is_padding = is_faint && (is_spill || greater(own[MISMATCH_I], own[MISMATCH_J]) > UNRELATED);
        if (!is_padding && 2 * better[0] <= compared[0] && 2 * better[1] <= compared[1]) return;
        note[is_padding ? PADDED : BAD] = note[GAPPED] = 1;
        if (is_padding) levels[trace * LEVELS + LOUDNESS] = 0.f;  // or it would pass for a step in gain
        for (int k = 0; k < nk; ++k) balanced[trace * nk + k] = not_a_number();
    });
}
