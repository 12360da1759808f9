// y[n] = sum over t of taps[t] x[n + t - radius], along one axis. Missing samples count as zero.
// Several `parts` may lie one after another along the inlines, each filtered alone.
// convolve_product does the same down the traces of x = a b, which it never stores.
#include "core/kernel.cuh"

#ifdef __CUDACC__

constexpr int RUN = 8, FEW = 4;

// A thread makes RUN neighbouring results along the axis. Its window slides through registers, a
// few taps at a time, so that each sample is loaded about twice whatever the radius.
DEVICE void convolve_run(const float* x, float* y, Offset step, int first, int length, const float* taps, int radius) {
    auto sample = [&](int n) { return or_zero(x[clamp(first - radius + n, 0, length - 1) * step]); };
    float sums[RUN] = {}, window[RUN + FEW - 1];
    UNROLL for (int n = 0; n < RUN - 1; ++n) window[FEW + n] = sample(n);
    ROLLED for (int t = 0; t < 2 * radius; t += FEW) {
        UNROLL for (int n = 0; n < RUN - 1; ++n) window[n] = window[n + FEW];
        UNROLL for (int n = 0; n < FEW; ++n) window[RUN - 1 + n] = sample(t + RUN - 1 + n);
        UNROLL for (int d = 0; d < FEW; ++d) {
            const float tap = t + d <= 2 * radius ? taps[t + d] : 0.f;
            UNROLL for (int n = 0; n < RUN; ++n) sums[n] += tap * window[n + d];
        }
    }
    if (radius % 2 == 0) {  // one tap is left
        const float tap = taps[2 * radius], last = sample(2 * radius + RUN - 1);
        UNROLL for (int n = 0; n < RUN; ++n) sums[n] += tap * (n < RUN - 1 ? window[n + FEW] : last);
    }
    UNROLL for (int n = 0; n < RUN; ++n)
        if (first + n < length) y[(first + n) * step] = sums[n];
}

KERNEL convolve(GRID, In volume, const float* taps SIZED(2 * radius + 1), int radius, int axis, int parts, Out result) {
    // The volume is (outer, length, inner), and a thread keeps to one place in `inner`.
    const Offset inner = axis == 0 ? (Offset)nj * nk : axis == 1 ? nk : 1;
    const int length = axis == 0 ? ni / parts : axis == 1 ? nj : nk, runs = parts_of(length, RUN);
    const Offset count = (Offset)ni * nj * nk / length * runs;
    for_each_item(count, [=](Offset n) {
        const bool is_small = count >> 32 == 0;  // 64-bit division is slow
        const Offset line = is_small ? (unsigned)n / (unsigned)inner : n / inner;
        const Offset outer = is_small ? (unsigned)line / runs : line / runs;
        const Offset start = outer * length * inner + (n - line * inner);
        convolve_run(volume + start, result + start, inner, (line - outer * runs) * RUN, length, taps, radius);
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
    int radius, size, first = 0, skip = 1;

    // Every second tap of a Hilbert transform is zero.
    DEVICE LineFilter(const float* taps, int radius, int size) : taps(taps), radius(radius), size(size) {
        for (int t = radius % 2; t <= 2 * radius; t += 2)
            if (taps[t] != 0.f) return;
        first = 1 - radius % 2, skip = 2;
    }
    DEVICE int padded() const { return (size + WIDE * LANES - 1) / (WIDE * LANES) * (WIDE * LANES); }
    DEVICE void copy(const float* from, int first, int count, float* line) const {
        for (int k = 0; k < count; k += LANES) store_lanes(line + k, or_zero(load_run(from, first + k, size)));
    }
    DEVICE void apply(const float* line, Offset step, float* to) const {
        for (int k = 0; k < size; k += WIDE * LANES) {
            Real sum[WIDE] = {};
            for (int t = first; t <= 2 * radius; t += skip)
                UNROLL for (int w = 0; w < WIDE; ++w) sum[w] += taps[t] * load_lanes(line + t * step + k + w * LANES);
            UNROLL for (int w = 0; w < WIDE; ++w)
                if (k + w * LANES < size) store_run(to, k + w * LANES, size, sum[w]);
        }
    }
};

KERNEL convolve(GRID, In volume, const float* taps SIZED(2 * radius + 1), int radius, int axis, int parts, Out result) {
    constexpr int STRETCH = 64, RUN = 512;
    // Across inlines, a line is any run of an inline's samples, long enough for the prefetcher.
    const Offset inline_size = (Offset)nj * nk, step = axis == 0 ? inline_size : nk;
    const Offset next = axis == 0 ? RUN : inline_size, across = axis == 0 ? (inline_size + RUN - 1) / RUN : ni;
    const int along = axis == 0 ? ni / parts : nj, stretches = (along + STRETCH - 1) / STRETCH;
    run_tasks(across * stretches * (axis == 0 ? parts : 1), [=](Offset number) {
        const Offset task = number % (across * stretches), part = number / (across * stretches) * along * step;
        const int first = task % stretches * STRETCH, count = min(STRETCH, along - first);
        const Offset start = task / stretches * next;
        const LineFilter filter{taps, radius, axis == 0 ? (int)lesser((Offset)RUN, inline_size - start) : nk};
        const float* from = volume + part + start;
        float* to = result + part + start + first * step;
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
