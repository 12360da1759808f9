// The convolution of network.cu on squares of 2 x 2 traces (Winograd's F(2, 3); Lavin and Gray 2016):
//   y = A' [ sum over channels and vertical taps of (G w G') * (B' x B) ] A / 4
//   B' x = (x0 - x2, x1 + x2, x2 - x1, x1 - x3),  G w = (2 w0, w0 + w1 + w2, w0 - w1 + w2, 2 w2),
//   A' m = (m0 + m1 + m2, m1 - m2 - m3)
// It takes 16 products in place of 36. Their factors fit 16 bits, so the sums are exact. That pays
// where no instruction multiplies bytes and adds them into a whole word.
#pragma once
#include <array>

class Winograd {
public:
    Winograd(Features x, Features y, Layer layer) : x(x), y(y), layer(layer), pairs(2 * layer.quads), weights(TERMS * layer.outputs * pairs * 3) {
        for (int o = 0; o < layer.outputs; ++o)
            for (int c = 0; c < 4 * layer.quads; ++c)
                for (int dk = 0; dk < 3; ++dk) transform_weights(o, c, dk);
    }

    void run() const {
        const int across = (y.rows + 1) / 2;
        run_tasks((Offset)(y.planes + 1) / 2 * across, [=](Offset square) {
            float *inputs = workspace(TERMS * (pairs * PITCH + GROUP * RUN)), *sums = inputs + TERMS * pairs * PITCH;
            for (int k = 0; k < y.depth; k += RUN) {
                const Voxel corner{y.grid(), (int)(square / across) * 2, (int)(square % across) * 2, k};
                const int count = min(RUN, y.depth - k);
                transform_inputs(corner, count, inputs);
                for (int group = 0; group < layer.outputs / GROUP; ++group) multiply(group, count, inputs, sums), finish(group, corner, count, sums);
            }
        });
    }

private:
    static constexpr int TERMS = 16, RUN = 64, PITCH = RUN + LANES;  // in samples
    static constexpr int TOGETHER = 4, VECTORS = 2;                  // outputs and vectors, whose sums fill the registers
    Features x, y;
    Layer layer;
    int pairs;  // of channels: the even ones of a quad, and then the odd ones
    std::vector<std::array<short, 2>> weights;  // (outputs together, term, pair, vertical tap, output among them)

    size_t first_weight(int o, int term) const { return ((size_t)o / TOGETHER * TERMS + term) * pairs * 3 * TOGETHER; }

    void transform_weights(int o, int c, int dk) {
        constexpr int G[4][3] = {{2, 0, 0}, {1, 1, 1}, {1, -1, 1}, {0, 0, 2}};
        const Group* taps = weights_of(layer, o / GROUP) + c / 4 * layer.taps + dk;
        UNROLL for (int term = 0; term < TERMS; ++term) {
            int sum = 0;
            UNROLL for (int t = 0; t < 9; ++t) sum += G[term / 4][t / 3] * G[term % 4][t % 3] * (Byte)(taps[3 * t].of[o % GROUP] >> c % 4 * 8);
            weights[first_weight(o, term) + ((c / 4 * 2 + c % 2) * 3 + dk) * TOGETHER + o % TOGETHER][c % 4 / 2] = sum;
        }
    }

    static DEVICE void spread(Halves& a, Halves& b, Halves& c, Halves& d) {
        const Halves first = a - c, second = b + c, third = c - b, fourth = b - d;
        a = first, b = second, c = third, d = fourth;
    }

    // inputs is (term, pair, sample), from one sample above the corner.
    void transform_inputs(Voxel corner, int count, float* inputs) const {
        const Offset pitch = x.depth + 2, terms_apart = pairs * PITCH;
        for (int pair = 0; pair < pairs; ++pair) {
            const float* planes[4];
            UNROLL for (int a = 0; a < 4; ++a) planes[a] = x.trace(pair / 2, min(corner.i + a - 1, x.planes), corner.j - 1) + corner.k - 1;
            for (int k = 0; k < count + 2; k += LANES) {
                Halves v[4][4];
                UNROLL for (int a = 0; a < 4; ++a) {
                    UNROLL for (int b = 0; b < 4; ++b) v[a][b] = (Halves)(as_whole(load_lanes(planes[a] + b * pitch + k)) >> pair % 2 * 8 & 0x00ff00ff);
                    spread(v[a][0], v[a][1], v[a][2], v[a][3]);
                }
                UNROLL for (int b = 0; b < 4; ++b) {
                    spread(v[0][b], v[1][b], v[2][b], v[3][b]);
                    UNROLL for (int a = 0; a < 4; ++a) store_lanes(inputs + (4 * a + b) * terms_apart + pair * PITCH + k, (Real)v[a][b]);
                }
            }
        }
    }

    // sums is (vector, output in the group, term, lane).
    void multiply(int group, int count, const float* inputs, float* sums) const {
        const int pairs = this->pairs;
        for (int term = 0; term < TERMS; ++term)
            for (int first = 0; first < GROUP; first += TOGETHER)
                for (int k = 0; k < count; k += VECTORS * LANES) {
                    const auto* next = &weights[first_weight(group * GROUP + first, term)];
                    const float* from = inputs + term * pairs * PITCH + k;
                    Whole totals[TOGETHER][VECTORS] = {};
                    for (int pair = 0; pair < pairs; ++pair, from += PITCH)
                        UNROLL for (int tap = 0; tap < 3 * TOGETHER; ++tap) {
                            int weight;
                            memcpy(&weight, next++, sizeof weight);
                            UNROLL for (int v = 0; v < VECTORS; ++v) {
                                Whole& total = totals[tap % TOGETHER][v];
                                total = in_order(total + half_products(as_whole(load_lanes(from + v * LANES + tap / TOGETHER)), weight));
                            }
                        }
                    UNROLL for (int o = 0; o < TOGETHER; ++o)
                        UNROLL for (int v = 0; v < VECTORS; ++v)
                            store_lanes(sums + (k + v * LANES) * GROUP * TERMS + ((first + o) * TERMS + term) * LANES, as_real(totals[o][v]));
                }
    }

    void finish(int group, Voxel corner, int count, const float* sums) const {
        for (int k = 0; k < count; k += LANES) {
            Whole results[4][GROUP];
            for (int o = 0; o < GROUP; ++o, sums += TERMS * LANES) {
                auto m = [&](int term) INLINED { return as_whole(load_lanes(sums + term * LANES)); };
                UNROLL for (int b = 0; b < 2; ++b) {
                    auto row = [&](int a) INLINED { return b ? m(4 * a + 1) - m(4 * a + 2) - m(4 * a + 3) : m(4 * a) + m(4 * a + 1) + m(4 * a + 2); };
                    const int bias = layer.bias[group * GROUP + o];
                    results[b][o] = ((row(0) + row(1) + row(2)) >> 2) + bias, results[2 + b][o] = ((row(1) - row(2) - row(3)) >> 2) + bias;
                }
            }
            for (int n = 0; n < 4; ++n)
                if (const Voxel at{corner.grid, corner.i + n / 2, corner.j + n % 2, corner.k + k}; at.i < y.planes && at.j < y.rows)
                    store_group(results[n], layer, group, y, x, layer.outputs == 4 * layer.quads, at);
        }
    }
};
