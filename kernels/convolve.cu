// y[n] = sum over t of taps[t] x[n + t - radius], along one axis. Missing samples count as zero.
#include "common.cuh"

#ifdef __CUDACC__

KERNEL convolve(GRID, In volume, const float taps[SIZED(2 * radius + 1)], int radius, int axis, Out result) {
    int di = axis == 0, dj = axis == 1, dk = axis == 2;
    for_each_stencil({ni, nj, nk}, volume, {di * radius, dj * radius, dk * radius}, [=](Voxel at, auto near) {
        Real sum = 0.f;
        for (int t = -radius; t <= radius; ++t) sum += taps[t + radius] * or_zero(near(t * di, t * dj, t * dk));
        at.store(result, sum);
    });
}

#else

// Lines are copied once, padded and without NaN, so that the inner loop is bare arithmetic on
// four independent sums.
KERNEL convolve(GRID, In volume, const float taps[SIZED(2 * radius + 1)], int radius, int axis, Out result) {
    constexpr int WIDE = 4, STRETCH = 64;
    const int length = (nk + WIDE * LANES - 1) / (WIDE * LANES) * (WIDE * LANES);
    auto filter = [=](const float* line, Offset step, float* trace) INLINED {
        for (int k = 0; k < nk; k += WIDE * LANES) {
            Real sum[WIDE] = {};
            for (int t = 0; t <= 2 * radius; ++t)
                UNROLL for (int w = 0; w < WIDE; ++w) sum[w] += taps[t] * load_lanes(line + t * step + k + w * LANES);
            UNROLL for (int w = 0; w < WIDE; ++w)
                if (k + w * LANES < nk) store_run(trace, k + w * LANES, nk, sum[w]);
        }
    };
    auto copy = [=](const float* trace, int first, int count, float* line) INLINED {
        for (int k = 0; k < count; k += LANES) store_lanes(line + k, or_zero(load_run(trace, first + k, nk)));
    };
    const int along = axis == 0 ? ni : nj, across = axis == 0 ? nj : ni, stretches = (along + STRETCH - 1) / STRETCH;
    const Offset step = axis == 0 ? (Offset)nj * nk : nk, next = axis == 0 ? nk : (Offset)nj * nk;
    run_tasks((Offset)across * stretches, [=](Offset task) {
        int first = task / across * STRETCH, count = min(STRETCH, along - first);
        const float* from = volume + task % across * next;
        float* to = result + task % across * next + first * step;
        if (axis == 2) {
            // Two lines in turn: a line is not read while its stores are still in flight.
            const int padded = length + (2 * radius / LANES + 1) * LANES;
            float* lines = workspace(2 * padded);
            for (int n = 0; n <= count; ++n) {
                if (n < count) copy(from + (first + n) * step, -radius, padded, lines + n % 2 * padded);
                if (n > 0) filter(lines + (n - 1) % 2 * padded, 1, to + (n - 1) * step);
            }
            return;
        }
        const int pitch = length + LANES;  // avoids cache-set conflicts at powers of two
        float* lines = workspace((Offset)(count + 2 * radius) * pitch);
        for (int n = 0; n < count + 2 * radius; ++n) {
            copy(from + clamp(first + n - radius, 0, along - 1) * step, 0, length, lines + (Offset)n * pitch);
            if (n >= 2 * radius) filter(lines + (Offset)(n - 2 * radius) * pitch, pitch, to + (n - 2 * radius) * step);
        }
    });
}

#endif
