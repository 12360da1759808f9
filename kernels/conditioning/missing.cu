// y = (x - mean) / deviation over live samples, and the way back.
// A sample is missing if it is NaN, infinite or a null of 1e30, or if it lies in a mute: a run
// of zeros at either end of a trace.
#include "core/kernel.cuh"

DEVICE Mask is_usable(Real x) { return magnitude(x) < 9e29f; }

// The first and one past the last live sample of each trace. Shorter runs of zeros than
// `shortest_mute` are data.
KERNEL find_mutes(GRID, In volume, int* ends SIZED(2 * ni * nj), int shortest_mute) {
    for_each_item((Offset)ni * nj, [=](Offset trace) INLINED {
        const float* x = volume + trace * nk;
        auto is_blank = [&](int k) { return x[k] == 0.f || !(magnitude(x[k]) < 9e29f); };
        int first = 0, end = nk;
        while (first < nk && shortest_mute <= nk && is_blank(first)) ++first;
        while (end > first && shortest_mute <= nk && is_blank(end - 1)) --end;
        ends[2 * trace] = first >= shortest_mute ? first : 0;
        ends[2 * trace + 1] = nk - end >= shortest_mute ? end : nk;
    });
}

#define ENDS const int* ends SIZED(2 * ni * nj)

DEVICE Mask is_data(Voxel at, Real x, const int* ends) {
    const int* end = ends + 2 * ((Offset)at.i * at.grid.nj + at.j);
    Mask is_within = (at.samples() >= end[0]) & (at.samples() < end[1]);
    return is_usable(x) & is_within;
}

KERNEL standardise(GRID, In volume, ENDS, float mean, float gain, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real x = at(volume);
        at.store(result, is_data(at, x, ends) ? (x - mean) * gain : splat(not_a_number()));
    });
}

// totals = the count, the sum and the sum of squares of live samples.
KERNEL sum_live(GRID, In volume, ENDS, double* totals SIZED(3), double* scratch SIZED(SUM_SCRATCH)) {
    sum_over_voxels({ni, nj, nk}, scratch, [=](Voxel at, Sums& sums) INLINED {
        Real x = at(volume);
        sums.add_moments(at, x, is_data(at, x, ends));
    }, [=](double sum, double squares, double count) {
        totals[0] = count;
        totals[1] = sum;
        totals[2] = squares;
    });
}

// Undoes `standardise`. Mutes come back as zeros, and other missing samples as NaN.
KERNEL restore(GRID, In values, In original, float mean, float deviation, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real before = at(original);
        at.store(result, or_else(at(values) * deviation + mean, is_usable(before) ? before : splat(not_a_number())));
    });
}
