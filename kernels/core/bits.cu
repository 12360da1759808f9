// word[w] = sum over b < 16 of 2^b, where sample 16 w + b of the trace is live; and y = x where
// that bit is set, else 0. A word is a whole number in a float, so it travels as any volume does.
#include "core/kernel.cuh"

constexpr int WORD_BITS = 16;

KERNEL pack_live(GRID, In volume, float* words SIZED(ni * nj * ((nk + 15) / 16))) {
    const int count = (nk + WORD_BITS - 1) / WORD_BITS;
    for_each_item((Offset)ni * nj * count, [=](Offset n) INLINED {
        const Offset trace = n / count;
        const int first = (n - trace * count) * WORD_BITS;
        const float* x = volume + trace * nk + first;
        int word = 0;
        for (int b = 0; b < min(WORD_BITS, nk - first); ++b) word |= (x[b] == x[b]) << b;
        words[n] = word;
    });
}

KERNEL where_set(GRID, In volume, const float* words SIZED(ni * nj * ((nk + 15) / 16)), Out result) {
    const int count = (nk + WORD_BITS - 1) / WORD_BITS;
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const int word = words[((Offset)at.i * nj + at.j) * count + at.k / WORD_BITS];
        const Whole bit = word >> (at.samples() & (WORD_BITS - 1)) & 1;  // clang gives a shift another type
        at.store(result, bit != 0 ? at(volume) : splat(0.f));
    });
}
