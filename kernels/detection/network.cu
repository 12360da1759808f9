// The layers of the refiner, in bytes:
//   y[o] = clamp(gain[o] (bias[o] + carry[o] z[o] + sum over channels c and taps t of w[c, t, o] x[c, t]), 0, 255)
// where z is what the layer adds to: its own input, or the level that a doubling returns to.
// Sums are integers, so their order does not matter and every processor gives the same bits.
#include "core/coarse.cuh"

constexpr int GROUP = 8;  // outputs that share each value read
constexpr int ROWS = LANES == 1 ? 8 : LANES == 16 ? 3 : 1;  // as many as the registers hold
constexpr int NARROW = 4;  // traces to a CPU's patch, whose many channels then stay in the cache

// (quad of channels, plane, row, sample), with four channels to a word and a rim around each quad.
// A section has no rim of planes. A last vector may reach past the last row, so there is room to spare.
struct Features {
    int* values SIZED((quads * (planes + 2 * rim) * (rows + 2) + 8) * (depth + 2) + 32);
    int quads, planes, rows, depth, rim;

    DEVICE Grid grid() const { return {planes, rows, depth}; }
    DEVICE Offset plane_step() const { return (Offset)(rows + 2) * (depth + 2); }
    DEVICE Offset quad_step() const { return (planes + 2 * rim) * plane_step(); }
    DEVICE float* trace(int quad, int i, int j) const {
        return (float*)values + quad * quad_step() + (i + rim) * plane_step() + (Offset)(j + 1) * (depth + 2) + 1;
    }
};

// Weights are (group of outputs, quad of inputs, tap, output in the group). A layer that `is_wide`
// gives 16 bits, two channels to a word: the last one, whose rounding nothing would average out.
struct Layer {
    const int* weights SIZED(outputs * quads * taps);
    const int* bias SIZED(outputs);
    const int* carry SIZED(outputs);
    const float* gain SIZED(outputs);
    int quads, taps, outputs, is_wide;
};

struct alignas(16) Group {
    int of[GROUP];
};

DEVICE const Group* weights_of(Layer layer, int group) {
    return (const Group*)layer.weights + group * layer.quads * layer.taps;
}

#ifdef __CUDACC__
typedef const Group HeldGroup;  // two wide loads
#define EACH_COLUMN _Pragma("unroll 1")  // a longer body gains little, and costs registers
#else
typedef const Group& HeldGroup;
#define EACH_COLUMN UNROLL
#endif

DEVICE void start_sums(Whole (&sums)[GROUP], Layer layer, int group) {
    UNROLL for (int o = 0; o < GROUP; ++o) sums[o] = Whole{} + layer.bias[group * GROUP + o];
}

DEVICE void accumulate(Whole (&sums)[GROUP], Whole x, const Group& weights) {
    UNROLL for (int o = 0; o < GROUP; ++o) sums[o] = add_byte_products(x, weights.of[o], sums[o]);
}

// Writes a group's two quads at a voxel of y. `z` has y's grid, and counts only if `carries`.
DEVICE void store_group(const Whole (&sums)[GROUP], Layer layer, int group, Features y, Features z, bool carries, Voxel at) {
    if (layer.is_wide) {
        auto level = [&](int o) INLINED { return truncated(clamp(to_real(sums[o]) * layer.gain[group * GROUP + o], 0.f, 65535.f)); };
        UNROLL for (int o = 0; o < GROUP; o += 2)
            store_run(y.trace(4 * group + o / 2, at.i, at.j), at.k, y.depth, as_real(level(o) | shifted_up(level(o + 1), 16)));
        return;
    }
    UNROLL for (int half = 0; half < 2; ++half) {
        const int quad = 2 * group + half;
        const Whole carried = carries ? as_whole(load_lanes(z.trace(quad, at.i, at.j) + at.k)) : Whole{};
        Whole word{};
        UNROLL for (int n = 0; n < 4; ++n) {
            const Whole sum = sums[4 * half + n] + layer.carry[4 * quad + n] * (carried >> 8 * n & 255);
            word |= shifted_up(truncated(clamp(to_real(sum) * layer.gain[4 * quad + n], 0.f, 255.f)), 8 * n);
        }
        store_run(y.trace(quad, at.i, at.j), at.k, y.depth, as_real(word));
    }
}

#if !defined(__CUDACC__) && !defined(__AVX512F__)
#include "detection/winograd.h"
#endif

// 3 x 3 x 3 taps, or 3 x 3 on a section.
KERNEL convolve_features(GRID, Features x, Features y, Layer layer) {
#if !defined(__CUDACC__) && !defined(__AVX512F__)
    if (x.rim) return Winograd(x, y, layer).run();
#endif
    const int pitch = x.depth + 2;
    for_each_voxel<NARROW>({y.planes, (y.rows + ROWS - 1) / ROWS, y.depth}, [=](Voxel at) INLINED {
        const int j = at.j * ROWS;
        for (int group = 0; group < layer.outputs / GROUP; ++group) {
            Whole sums[ROWS][GROUP];
            UNROLL for (int r = 0; r < ROWS; ++r) start_sums(sums[r], layer, group);
            for (int di = -x.rim; di <= x.rim; ++di) {
                const Group* taps = weights_of(layer, group) + 9 * (di + x.rim);
                const float* corner = x.trace(0, at.i + di, j - 1) + at.k - 1;
                for (int c = 0; c < layer.quads; ++c, taps += layer.taps, corner += x.quad_step())
                    EACH_COLUMN for (int dk = 0; dk < 3; ++dk) {
                        Whole near[ROWS + 2];
                        UNROLL for (int r = 0; r < ROWS + 2; ++r) near[r] = as_whole(load_lanes(corner + r * pitch + dk));
                        UNROLL for (int dj = 0; dj < 3; ++dj) {
                            HeldGroup weights = taps[3 * dj + dk];
                            // Not `accumulate`: with the rows outermost, GCC spills the sums.
                            UNROLL for (int o = 0; o < GROUP; ++o)
                                UNROLL for (int r = 0; r < ROWS; ++r) sums[r][o] = add_byte_products(near[r + dj], weights.of[o], sums[r][o]);
                        }
                    }
            }
            UNROLL for (int r = 0; r < ROWS; ++r)
                if (j + r < y.rows) store_group(sums[r], layer, group, y, x, layer.outputs == 4 * layer.quads, {at.grid, at.i, j + r, at.k});
        }
    });
}

// To half the resolution: the taps are the corners of a cube of 2 x 2 x 2, or of a square.
KERNEL halve_features(GRID, Features x, Features y, Layer layer) {
    const int deep = layer.taps / 4;
    for_each_voxel<NARROW>(y.grid(), [=](Voxel at) INLINED {
        for (int group = 0; group < layer.outputs / GROUP; group += 2) {
            Whole sums[2][GROUP];
            UNROLL for (int n = 0; n < 2; ++n) start_sums(sums[n], layer, group + n);
            const Group *low = weights_of(layer, group), *high = weights_of(layer, group + 1);
            for (int c = 0; c < layer.quads; ++c)
                for (int di = 0; di < deep; ++di, low += 4, high += 4)
                    UNROLL for (int t = 0; t < 4; ++t) {
                        Whole value = as_whole(load_every_second(x.trace(c, deep * at.i + di, 2 * at.j + t / 2) + 2 * at.k + t % 2));
                        HeldGroup a = low[t], b = high[t];
                        accumulate(sums[0], value, a), accumulate(sums[1], value, b);
                    }
            UNROLL for (int n = 0; n < 2; ++n) store_group(sums[n], layer, group + n, y, y, false, at);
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
            Whole sums[GROUP];
            start_sums(sums, layer, group);
            const Group* taps = weights_of(layer, group) + tap;
            const float* from = x.trace(0, at.i / deep, at.j / 2) + at.k / 2;
            for (int c = 0; c < layer.quads; ++c, taps += layer.taps, from += x.quad_step()) {
#ifdef __CUDACC__
                HeldGroup weights = taps[is_odd];
                accumulate(sums, as_whole(*from), weights);
#else
                Whole value = as_whole(permuted(load_lanes(from), lane_numbers() / 2));
                accumulate(sums, value & ~is_odd, taps[0]), accumulate(sums, value & is_odd, taps[1]);
#endif
            }
            store_group(sums, layer, group, y, y, true, at);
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

constexpr float LARGEST_INPUT = 3.9f, EVIDENCE_GAIN = 2.f, INPUT_UNIT = 32.f;
constexpr int INPUT_ZERO = 128;

KERNEL fill_words(GRID, int* words SIZED(ni * nj * nk), unsigned word) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED { at.store((float*)words, as_real(Whole{} + (int)word)); });
}

// The corners of each cube of 2 x 2 x 2 voxels become channels. A word has amplitude / rms on two
// neighbouring traces, and then their evidence; its quad is 2 (i mod 2) + k mod 2.
// y must be filled with INPUT_ZERO beforehand, which also stands for missing samples.
KERNEL fold_inputs(GRID, In amplitude, In evidence, Coarse rms, Features y, Strides strides) {
    const int pair = 2 * strides.traces;
    for_each_voxel({(ni + strides.traces - 1) / strides.traces, (nj + pair - 1) / pair, nk}, [=](Voxel cell) INLINED {
        Whole word{};
        UNROLL for (int side = 0; side < 2; ++side) {
            const int j = cell.j * pair + side * strides.traces;
            const Voxel at{{ni, nj, nk}, cell.i * strides.traces, min(j, nj - 1), cell.k};
            const Real x[2] = {at(amplitude) / from_coarse(at, rms.values, rms.factor), EVIDENCE_GAIN * at(evidence)};
            UNROLL for (int n = 0; n < 2; ++n) {
                const Real value = j < nj ? clamp(or_zero(x[n]), -LARGEST_INPUT, LARGEST_INPUT) : splat(0.f);
                word |= shifted_up(truncated(INPUT_UNIT * value + (INPUT_ZERO + 0.5f)), 16 * n + 8 * side);
            }
        }
        float* even = y.trace(2 * (cell.i & y.rim), cell.i >> y.rim, cell.j);
        const Real packed = as_real(word);
        const int lanes = min(LANES, nk - cell.k);
#ifndef __CUDACC__
        if (strides.samples == 1) {
            UNROLL for (int odd = 0; odd < 2; ++odd)
                store_first(even + odd * y.quad_step() + cell.k / 2, (lanes + 1 - odd) / 2, permuted(packed, packed, 2 * lane_numbers() + odd));
            return;
        }
#endif
        for (int lane = 0; lane < lanes; ++lane) {
            const int k = strides.samples > 1 ? (cell.k + lane) / strides.samples : cell.k + lane;
            if (k * strides.samples == cell.k + lane) even[(k & 1) * y.quad_step() + (k >> 1)] = lane_of(packed, lane);
        }
    });
}

struct Blend {
    float network, evidence, offset, least_guess;
};

constexpr float LEAST_LOGIT = -20.f, LOGIT_STEP = 1.f / 2048;

// network sqrt(p) + evidence e + offset,  p = 1 / (1 + exp(-z)),  with exp(x) as (1 + x / 64)^64.
// Where e is missing, the rest stands if it reaches `least_guess`.
KERNEL blend_logits(GRID, In evidence, Features logits, Strides strides, Blend blend, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const int i = strides.traces > 1 ? at.i / strides.traces : at.i, j = strides.traces > 1 ? at.j / strides.traces : at.j;
        Whole k = lesser(at.samples(), lane_numbers() * 0 + (nk - 1));
        if (strides.samples > 1) k /= strides.samples;
        const Stretch words(logits.trace(2 * (i & logits.rim) + (j & 1), i >> logits.rim, j >> 1), at.k / strides.samples >> 1, logits.depth);
        Real z = LEAST_LOGIT + LOGIT_STEP * to_real(words.integers(k >> 1) >> 16 * (k & 1) & 65535);
        Real power = 1.f - z * (1.f / 64);
        UNROLL for (int n = 0; n < 6; ++n) power *= power;
        Real guess = blend.network / root(1.f + power) + blend.offset;
        at.store(result, guess + blend.evidence * (guess >= blend.least_guess ? or_zero(at(evidence)) : at(evidence)));
    });
}
