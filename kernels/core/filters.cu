// y[n] = sum over t of taps[t] x[n + t - radius], along one axis. Missing samples count as zero.
// convolve_product does the same down the traces of x = a b, which it never stores.
#include "core/kernel.cuh"

#ifdef __CUDACC__

KERNEL convolve(GRID, In volume, const float* taps SIZED(2 * radius + 1), int radius, int axis, Out result) {
    int di = axis == 0, dj = axis == 1, dk = axis == 2;
    for_each_stencil({ni, nj, nk}, volume, {di * radius, dj * radius, dk * radius}, [=](Voxel at, auto near) {
        Real sum = 0.f;
        for (int t = -radius; t <= radius; ++t) sum += taps[t + radius] * or_zero(near(t * di, t * dj, t * dk));
        at.store(result, sum);
    });
}

KERNEL convolve_product(GRID, In a, In b, const float* taps SIZED(2 * radius + 1), int radius, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) {
        Real sum = 0.f;
        for (int t = -radius; t <= radius; ++t) sum += taps[t + radius] * or_zero(at(a, 0, 0, t) * at(b, 0, 0, t));
        at.store(result, sum);
    });
}

#else

// Lines are copied once, padded and without NaN, so that the inner loop is bare arithmetic on
// four independent sums.
struct LineFilter {
    static constexpr int WIDE = 4;
    const float* taps;
    int radius, size;

    DEVICE int padded() const { return (size + WIDE * LANES - 1) / (WIDE * LANES) * (WIDE * LANES); }
    DEVICE void copy(const float* from, int first, int count, float* line) const {
        for (int k = 0; k < count; k += LANES) store_lanes(line + k, or_zero(load_run(from, first + k, size)));
    }
    DEVICE void apply(const float* line, Offset step, float* to) const {
        for (int k = 0; k < size; k += WIDE * LANES) {
            Real sum[WIDE] = {};
            for (int t = 0; t <= 2 * radius; ++t)
                UNROLL for (int w = 0; w < WIDE; ++w) sum[w] += taps[t] * load_lanes(line + t * step + k + w * LANES);
            UNROLL for (int w = 0; w < WIDE; ++w)
                if (k + w * LANES < size) store_run(to, k + w * LANES, size, sum[w]);
        }
    }
};

KERNEL convolve(GRID, In volume, const float* taps SIZED(2 * radius + 1), int radius, int axis, Out result) {
    constexpr int STRETCH = 64, RUN = 512;
    // Across inlines, a line is any run of an inline's samples, long enough for the prefetcher.
    const Offset inline_size = (Offset)nj * nk, step = axis == 0 ? inline_size : nk;
    const Offset next = axis == 0 ? RUN : inline_size, across = axis == 0 ? (inline_size + RUN - 1) / RUN : ni;
    const int along = axis == 0 ? ni : nj, stretches = (along + STRETCH - 1) / STRETCH;
    run_tasks(across * stretches, [=](Offset task) {
        const int first = task % stretches * STRETCH, count = min(STRETCH, along - first);
        const Offset start = task / stretches * next;
        const LineFilter filter{taps, radius, axis == 0 ? (int)lesser((Offset)RUN, inline_size - start) : nk};
        const float* from = volume + start;
        float* to = result + start + first * step;
        if (axis == 2) {
            // Two lines in turn: a line is not read while its stores are still in flight.
            const int length = filter.padded() + (2 * radius / LANES + 1) * LANES;
            float* lines = workspace(2 * (Offset)length);
            for (int n = 0; n <= count; ++n) {
                if (n < count) filter.copy(from + (first + n) * step, -radius, length, lines + n % 2 * length);
                if (n > 0) filter.apply(lines + (n - 1) % 2 * length, 1, to + (n - 1) * step);
            }
            return;
        }
        const Offset pitch = filter.padded() + LANES;  // avoids cache-set conflicts at powers of two
        float* lines = workspace((count + 2 * radius) * pitch);
        for (int n = 0; n < count + 2 * radius; ++n) {
            filter.copy(from + clamp(first + n - radius, 0, along - 1) * step, 0, filter.padded(), lines + n * pitch);
            if (n >= 2 * radius) filter.apply(lines + (n - 2 * radius) * pitch, pitch, to + (n - 2 * radius) * step);
        }
    });
}

KERNEL convolve_product(GRID, In a, In b, const float* taps SIZED(2 * radius + 1), int radius, Out result) {
    run_tasks(ni, [=](Offset i) {
        const LineFilter filter{taps, radius, nk};
        const int length = filter.padded() + (2 * radius / LANES + 1) * LANES;
        float* lines = workspace(2 * (Offset)length);
        for (int j = 0; j <= nj; ++j) {
            const Offset trace = (i * nj + j) * nk;
            for (int k = 0; k < length && j < nj; k += LANES) {
                Real product = load_run(a + trace, k - radius, nk) * load_run(b + trace, k - radius, nk);
                store_lanes(lines + j % 2 * length + k, or_zero(product));
            }
            if (j > 0) filter.apply(lines + (j - 1) % 2 * length, 1, result + trace - nk);
        }
    });
}

#endif
