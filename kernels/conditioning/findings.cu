// Whether a volume can be seismic as it was read, from the mean steps D(axis, lag) = |x - x'|:
//   garbled   most samples are 2^16 times their neighbours, or all but zero
//   noise     D(sample, 1) is as large as D(sample, 3), and as D(crossline, 1)
//   time      along another axis D(3) is far larger than down the trace, and D(1) well below it;
//             and it is a good part of the mean |x|, which it is not in layers that merely dip
//   fine      D(sample, 3) is a small part of the mean |x|
#include "conditioning/notes.cuh"

constexpr int JUDGED_EVERY = 8, FEWEST_SAMPLES = 24;
constexpr float AS_LARGE = 0.85f, FAR_LARGER = 1.4f, WELL_BELOW = 0.75f, DECAY = 50.f, SWINGING = 0.8f, SLOW = 0.6f;

KERNEL judge_traces(GRID, In volume, In screened, NOTES) {
    for_each_item((Offset)ni * nj, [=](Offset trace) INLINED {
        const Voxel at{{ni, nj, nk}, (int)(trace / nj), (int)(trace % nj), 0};
        if ((at.i + at.j) % JUDGED_EVERY) return;
        const float *raw = volume + trace * nk, *x = screened + trace * nk;
        int odd = 0;
        for (int k = 1; k < nk; ++k) {
            int bits = bits_of(raw[k]) & 0x7fffffff, above = bits_of(raw[k - 1]) & 0x7fffffff;
            odd += bits && above && (bits >> 23 < 4 || magnitude((bits >> 23) - (above >> 23)) > 16);
        }
        auto mean_step = [=](int di, int dj, int dk, int first, int end) INLINED {
            const float* other = screened + at.trace(di, dj) + dk;
            float total = 0.f, count = 0.f;
            for (int k = first; k < min(end, nk - dk) && at.has_trace(di, dj); ++k)
                if (float step = magnitude(x[k] - other[k]); step == step) total += step, count += 1.f;
            return 4.f * count >= FEWEST_SAMPLES ? total / count : not_a_number();
        };
        const float down = mean_step(0, 0, 1, 0, nk), far_down = mean_step(0, 0, 3, 0, nk);
        Byte* note = notes + trace * KINDS;
        note[GARBLED] = nk >= FEWEST_SAMPLES && 2 * odd > nk;
        note[JUDGED] = nk >= FEWEST_SAMPLES && (note[GARBLED] || down == down);
        if (!note[JUDGED]) return;
        note[NOISE] = down > AS_LARGE * far_down && mean_step(0, 1, 0, 0, nk) > AS_LARGE * far_down;
        float total = 0.f, count = 0.f;
        for (int k = 0; k < nk; ++k)
            if (x[k] == x[k]) total += magnitude(x[k]), count += 1.f;
        const float size = total / count;
        note[FINE] = far_down < SLOW * size;
        UNROLL for (int axis = 0; axis < 2; ++axis) {
            float far = mean_step(3 - 3 * axis, 3 * axis, 0, 0, nk);
            note[TIME_FIRST + axis] = far > greater(FAR_LARGER * far_down, SWINGING * size) && mean_step(1 - axis, axis, 0, 0, nk) < WELL_BELOW * far;
        }
        note[DECAYS] = mean_step(0, 0, 1, 0, nk / 4) > DECAY * mean_step(0, 0, 1, nk - nk / 4 - 1, nk);
    });
}

struct Area {
    int top, bottom, left, right;
};

// counts[kind] += the traces of the area with that note.
KERNEL count_notes(GRID, const Byte* notes SIZED(ni * nj * 12), unsigned* counts SIZED(12), Area area) {
    for_each_item((Offset)ni * KINDS, [=](Offset n) INLINED {
        int i = n / KINDS, kind = n % KINDS;
        unsigned count = 0;
        for (int j = area.left; j < min(area.right, nj); ++j) count += notes[((Offset)i * nj + j) * KINDS + kind];
        if (i >= area.top && i < area.bottom) add_atomically(counts + kind, count);
    });
}
