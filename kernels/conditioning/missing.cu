// y = (x - mean) / deviation over live samples, and the way back.
// A sample is missing if it is NaN, infinite or a null of 1e30, or if it lies in a mute: a run
// of zeros at either end of a trace.
#include "conditioning/missing.cuh"

// The first and one past the last live sample of each trace. Shorter runs of zeros than
// `shortest_mute` are data.
KERNEL find_mutes(GRID, In volume, int* ends SIZED(2 * ni * nj), int shortest_mute) {
    for_each_item((Offset)ni * nj, [=](Offset trace) INLINED {
        const float* x = volume + trace * nk;
        auto is_blank = [&](int k) { return x[k] == 0.f || !is_usable(x[k]); };
        int first = 0, end = nk;
        while (first < nk && shortest_mute <= nk && is_blank(first)) ++first;
        while (end > first && shortest_mute <= nk && is_blank(end - 1)) --end;
        ends[2 * trace] = first >= shortest_mute ? first : 0;
        ends[2 * trace + 1] = nk - end >= shortest_mute ? end : nk;
    });
}

// Results beyond `limit` are missing too.
KERNEL standardise(GRID, In volume, ENDS, float mean, float gain, float limit, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real x = at(volume), y = (x - mean) * gain;
        at.store(result, is_data(at, x, ends) && magnitude(y) <= limit ? y : splat(not_a_number()));
    });
}

// Undoes `standardise`. Mutes come back as zeros, and other missing samples as NaN.
KERNEL restore(GRID, In values, In original, float mean, float deviation, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real before = at(original);
        at.store(result, or_else(at(values) * deviation + mean, is_usable(before) ? before : splat(not_a_number())));
    });
}
