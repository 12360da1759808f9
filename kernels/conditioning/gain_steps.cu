// y = b ((r + g (R - r)) (L + g (0.965 - L)) / R)^8, for a balanced trace b whose size was r^8.
// R is the local mean of r, and L is R held within the range that unharmed data has.
// Sizes are noisy and faults change them, so a trace gets its own back (g = 0) unless steps in gain
// lie near (g = 1). Eighth roots stand in for logarithms, whose bits differ between machines.
#include "conditioning/notes.cuh"

constexpr int SEAM_REACH = 3;
constexpr float SEAM_RATIO = 1.16f, SEAM_PER_MISMATCH = 0.4f, LONE_RATIO = 1.4f, LONE_PER_MISMATCH = 2.4f;
constexpr float BIAS_SHARE = 0.2f, WORTH_TELLING = 1.35f;
constexpr float USUAL_ROOT = 0.965f, ROOT_RANGE = 0.045f;  // sizes of 0.5 to 1.1 deviations

// Notes a step in bias to the next trace, and one in gain that is large, or that holds along a
// line; on a section, between the traces beyond. `roots` gets r, and `steps` 1 at a step in gain.
KERNEL note_steps(GRID, In balanced, const TRACE_LEVELS, NOTES, float* roots SIZED(ni * nj), float* steps SIZED(ni * nj)) {
    for_each_item((Offset)ni * nj, [=](Offset trace) INLINED {
        const Voxel at{{ni, nj, 1}, (int)(trace / nj), (int)(trace % nj), 0};
        auto level = [=](int di, int dj, int which) INLINED {
            const float* own = levels + at.trace(di, dj) * LEVELS;
            return own[LOUDNESS] > 0.f ? own[which] : not_a_number();
        };
        const float mismatch = greater(greater(level(0, 0, MISMATCH_I), level(0, 0, MISMATCH_J)), 0.f);
        const float seam = SEAM_RATIO + SEAM_PER_MISMATCH * mismatch, lone = LONE_RATIO + LONE_PER_MISMATCH * mismatch;
        bool is_step = false, is_large = false, is_biased = false;
        for (int di = 0, dj = 1; di < 2; ++di, --dj) {
            int rising = 0, falling = 0;
            for (int n = -SEAM_REACH; n <= SEAM_REACH; ++n) {
                float here = ni > 1 ? level(n * dj, n * di, SIZE) : level(0, dj * min(n, 0), SIZE);
                float next = ni > 1 ? level(di + n * dj, dj + n * di, SIZE) : level(0, dj * (1 + max(n, 0)), SIZE);
                rising += next > seam * here, falling += here > seam * next;
            }
            float here = level(0, 0, SIZE), next = level(di, dj, SIZE);
            bool jumps = max(rising, falling) >= 2 * SEAM_REACH || next > lone * here || here > lone * next;
            is_step |= jumps, is_large |= jumps && greater(here, next) > WORTH_TELLING * lesser(here, next);
            float loudness = level(0, 0, LOUDNESS) + level(di, dj, LOUDNESS);
            is_biased |= magnitude(level(0, 0, BIAS) - level(di, dj, BIAS)) > BIAS_SHARE * loudness;
        }
        steps[trace] = is_step;
        notes[trace * KINDS + GAIN_STEP] = is_large;
        notes[trace * KINDS + BIASED] = is_biased;
        roots[trace] = sqrtf(sqrtf(sqrtf(level(0, 0, SIZE))));
    });
}

KERNEL restore_sizes(GRID, InOut balanced, const float* roots SIZED(ni * nj), const float* usual SIZED(ni * nj),
                     const float* density SIZED(ni * nj), float gain) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const Offset trace = (Offset)at.i * nj + at.j;
        const float gate = lesser(gain * density[trace], 1.f), mean = usual[trace];
        const float level = lesser(greater(mean, USUAL_ROOT - ROOT_RANGE), USUAL_ROOT + ROOT_RANGE);
        float size = (roots[trace] + gate * (mean - roots[trace])) * (level + gate * (USUAL_ROOT - level)) / mean;
        UNROLL for (int n = 0; n < 3; ++n) size *= size;
        at.store(balanced, at(balanced) * size);
    });
}
