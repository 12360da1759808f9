// The layers of the refiner:  y[o] = max(0, bias[o] + sum over channels c and taps t of w[c, t, o] x[c, t])
// Features are (channel, plane, row, sample), with a rim of zeros around each plane. Every sum is one
// chain of fused multiply-adds in a fixed order, however many rows a processor takes at once.
#include "core/coarse.cuh"

constexpr int GROUP = 8;  // outputs that share each value read
constexpr int ROWS = LANES == 1 ? 8 : LANES == 16 ? 3 : 1;  // as many as the registers hold
constexpr int NARROW = 2;  // traces to a CPU's patch, whose many channels then stay in the cache

// A last vector may reach past the last row, so `values` holds a little more.
struct Features {
    float* values SIZED((channels * planes * (rows + 2) + 8) * (depth + 2) + 16);
    int channels, planes, rows, depth;

    DEVICE Grid grid() const { return {planes, rows, depth}; }
    DEVICE Offset channel_step() const { return (Offset)planes * (rows + 2) * (depth + 2); }
    DEVICE float* trace(int channel, int i, int j) const {
        return values + channel * channel_step() + ((Offset)i * (rows + 2) + j + 1) * (depth + 2) + 1;
    }
};

// Weights are (group of outputs, input, tap, output in the group).
struct Layer {
    const float* weights SIZED(outputs * inputs * taps);
    const float* bias SIZED(outputs);
    int inputs, taps, outputs;
};

struct alignas(16) Group {
    float of[GROUP];
};

DEVICE const Group* weights_of(Layer layer, int group) {
    return (const Group*)layer.weights + group * layer.inputs * layer.taps;
}

DEVICE void accumulate(Real (&sums)[GROUP], Real x, const Group& weights) {
    UNROLL for (int o = 0; o < GROUP; ++o) sums[o] = multiply_add(x, weights.of[o], sums[o]);
}

#ifdef __CUDACC__
typedef const Group HeldGroup;  // two wide loads
#define EACH_COLUMN _Pragma("unroll 1")  // a longer body gains little, and costs registers
#else
typedef const Group& HeldGroup;
#define EACH_COLUMN UNROLL
#endif

// 3 x 3 x 3 taps, or 3 x 3 on a section. `floor` is 0, or very low for the last layer.
KERNEL convolve_features(GRID, Features x, Features y, Layer layer, float floor) {
    const int reach = layer.taps > 9, pitch = x.depth + 2;
    for_each_voxel<NARROW>({y.planes, (y.rows + ROWS - 1) / ROWS, y.depth}, [=](Voxel at) INLINED {
        const int j = at.j * ROWS, first = max(-reach, -at.i), last = min(reach, y.planes - 1 - at.i);
        for (int group = 0; group < layer.outputs / GROUP; ++group) {
            Real sums[ROWS][GROUP];
            UNROLL for (int n = 0; n < ROWS * GROUP; ++n) sums[n / GROUP][n % GROUP] = splat(layer.bias[group * GROUP + n % GROUP]);
            for (int di = first; di <= last; ++di) {
                const Group* taps = weights_of(layer, group) + 9 * (di + reach);
                const float* corner = x.trace(0, at.i + di, j - 1) + at.k - 1;
                for (int c = 0; c < layer.inputs; ++c, taps += layer.taps, corner += x.channel_step()) {
                    UNROLL for (int r = 0; r < ROWS + 2; ++r) prefetch(corner + r * pitch + 2 * LANES);
                    EACH_COLUMN for (int dk = 0; dk < 3; ++dk) {
                        Real near[ROWS + 2];
                        UNROLL for (int r = 0; r < ROWS + 2; ++r) near[r] = load_lanes(corner + r * pitch + dk);
                        UNROLL for (int dj = 0; dj < 3; ++dj) {
                            HeldGroup weights = taps[3 * dj + dk];
                            // Not `accumulate`: with the rows outermost, GCC spills the sums.
                            UNROLL for (int o = 0; o < GROUP; ++o)
                                UNROLL for (int r = 0; r < ROWS; ++r) sums[r][o] = multiply_add(near[r + dj], weights.of[o], sums[r][o]);
                        }
                    }
                }
            }
            UNROLL for (int r = 0; r < ROWS; ++r)
                UNROLL for (int o = 0; o < GROUP; ++o)
                    if (j + r < y.rows)
                        store_run(y.trace(group * GROUP + o, at.i, j + r), at.k, y.depth, greater(sums[r][o], splat(floor)));
        }
    });
}

// To half the resolution: the taps are the corners of a cube of 2 x 2 x 2, or of a square.
KERNEL halve_features(GRID, Features x, Features y, Layer layer) {
    const int deep = layer.taps / 4;
    for_each_voxel<NARROW>(y.grid(), [=](Voxel at) INLINED {
        for (int group = 0; group < layer.outputs / GROUP; group += 2) {
            Real sums[2][GROUP];
            UNROLL for (int o = 0; o < 2 * GROUP; ++o) sums[o / GROUP][o % GROUP] = splat(layer.bias[group * GROUP + o]);
            const Group *low = weights_of(layer, group), *high = weights_of(layer, group + 1);
            for (int c = 0; c < layer.inputs; ++c)
                for (int di = 0; di < deep; ++di, low += 4, high += 4)
                    UNROLL for (int t = 0; t < 4; ++t) {
                        Real value = load_every_second(x.trace(c, deep * at.i + di, 2 * at.j + t / 2) + 2 * at.k + t % 2);
                        HeldGroup a = low[t], b = high[t];
                        accumulate(sums[0], value, a), accumulate(sums[1], value, b);
                    }
            UNROLL for (int o = 0; o < 2 * GROUP; ++o)
                store_run(y.trace(group * GROUP + o, at.i, at.j), at.k, y.depth, greater(sums[o / GROUP][o % GROUP], splat(0.f)));
        }
    });
}

// To twice the resolution, where each corner has its own tap. The result is added to y.
KERNEL double_features(GRID, Features x, Features y, Layer layer) {
    const int deep = layer.taps / 4;
    for_each_voxel<NARROW>(y.grid(), [=](Voxel at) INLINED {
        const int tap = 4 * (at.i % deep) + 2 * (at.j % 2);
        const Mask is_odd = (at.samples() & 1) == 1;
        for (int group = 0; group < layer.outputs / GROUP; ++group) {
            Real sums[GROUP];
            UNROLL for (int o = 0; o < GROUP; ++o) sums[o] = splat(layer.bias[group * GROUP + o]);
            const Group* taps = weights_of(layer, group) + tap;
            const float* from = x.trace(0, at.i / deep, at.j / 2) + at.k / 2;
            for (int c = 0; c < layer.inputs; ++c, taps += layer.taps, from += x.channel_step()) {
#ifdef __CUDACC__
                HeldGroup weights = taps[is_odd];
                accumulate(sums, *from, weights);
#else
                Real value = permuted(load_lanes(from), lane_numbers() / 2);
                accumulate(sums, is_odd ? splat(0.f) : value, taps[0]), accumulate(sums, is_odd ? value : splat(0.f), taps[1]);
#endif
            }
            UNROLL for (int o = 0; o < GROUP; ++o) {
                float* to = y.trace(group * GROUP + o, at.i, at.j);
                store_run(to, at.k, y.depth, greater(sums[o] + load_lanes(to + at.k), splat(0.f)));
            }
        }
    });
}

// The network takes every `traces`-th trace and every `samples`-th sample.
struct Strides {
    int traces, samples;
};

struct Coarse {
    const float* values SIZED(COARSE_VOXELS);
    int factor;
};

constexpr float LARGEST_INPUT = 3.9f, EVIDENCE_GAIN = 2.f;

// The corners of each cube of amplitude / rms become channels, and then those of the evidence.
// y must be zero beforehand, which also stands for missing samples.
KERNEL fold_inputs(GRID, In amplitude, In evidence, Coarse rms, Features y, Strides strides) {
    const int deep = ni > 1;
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const int i = at.i / strides.traces, j = at.j / strides.traces;
        if (i * strides.traces != at.i || j * strides.traces != at.j) return;
        const Real x[2] = {at(amplitude) / from_coarse(at, rms.values, rms.factor), EVIDENCE_GAIN * at(evidence)};
        UNROLL for (int n = 0; n < 2; ++n) {
            const Real value = clamp(or_zero(x[n]), -LARGEST_INPUT, LARGEST_INPUT);
            float* even = y.trace((n << (2 + deep)) + 4 * (i & deep) + 2 * (j & 1), i >> deep, j >> 1);
            const int lanes = min(LANES, nk - at.k);
#ifndef __CUDACC__
            if (strides.samples == 1) {
                UNROLL for (int odd = 0; odd < 2; ++odd)
                    store_first(even + odd * y.channel_step() + at.k / 2, (lanes + 1 - odd) / 2, permuted(value, value, 2 * lane_numbers() + odd));
                continue;
            }
#endif
            for (int lane = 0; lane < lanes; ++lane) {
                const int k = strides.samples > 1 ? (at.k + lane) / strides.samples : at.k + lane;
                if (k * strides.samples == at.k + lane) even[(k & 1) * y.channel_step() + (k >> 1)] = lane_of(value, lane);
            }
        }
    });
}

struct Blend {
    float network, evidence, offset, least_guess;
};

// network sqrt(p) + evidence e + offset,  p = 1 / (1 + exp(-z)),  with exp(x) as (1 + x / 64)^64.
// Where e is missing, the rest stands if it reaches `least_guess`.
KERNEL blend_odds(GRID, In evidence, Features odds, Strides strides, Blend blend, Out result) {
    const int deep = ni > 1;
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const int i = strides.traces > 1 ? at.i / strides.traces : at.i, j = strides.traces > 1 ? at.j / strides.traces : at.j;
        Whole k = lesser(at.samples(), lane_numbers() * 0 + (nk - 1));
        if (strides.samples > 1) k /= strides.samples;
        const float* even = odds.trace(4 * (i & deep) + 2 * (j & 1), i >> deep, j >> 1);
        auto from = [&](const float* trace) INLINED { return Stretch(trace, at.k / strides.samples >> 1, odds.depth)[k >> 1]; };
        Real z = (k & 1) == 1 ? from(even + odds.channel_step()) : from(even);
        Real power = 1.f - clamp(z, -20.f, 20.f) * (1.f / 64);
        UNROLL for (int n = 0; n < 6; ++n) power *= power;
        Real guess = blend.network / root(1.f + power) + blend.offset;
        at.store(result, guess + blend.evidence * (guess >= blend.least_guess ? or_zero(at(evidence)) : at(evidence)));
    });
}
