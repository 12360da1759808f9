// The count, the sum and the sum of squares of the live samples. An amplitude counts only if
//   0 < max |x[k] - x[k + d]| <= 32 s,  d = +-1, +-2
// where s is the step between samples that a tenth exceed. That leaves out padding and spikes.
#include "conditioning/missing.cuh"

constexpr int PROBES = 4096, OCTAVES = 255, WILD_OCTAVES = 5;
enum { COUNT, TOTAL, SQUARES, NULL_SHARE, NULL_VALUE };

// From a few samples all over the volume: the largest step that is not wild, and any constant other
// than zero that fills runs. `counts` has an entry for each exponent, then one for those runs.
KERNEL probe_steps(GRID, In volume, unsigned* counts SIZED(256), float* widest SIZED(1), double* totals SIZED(5)) {
    auto probe = [=](int n, float& step) INLINED {
        Offset at = n * 2654435761ll % ((Offset)ni * nj * nk);
        const float* x = volume + at;
        int room = nk - at % nk, run = 1;
        step = room > 1 && is_usable(x[0]) && is_usable(x[1]) ? magnitude(x[1] - x[0]) : 0.f;
        while (run < min(room, SHORTEST_PADDING) && x[run] == x[0]) ++run;
        return run == SHORTEST_PADDING && is_usable(x[0]) ? x[0] : 0.f;
    };
    for_each_team(1, [=](int) {
        for_each_member(PROBES, [=](int n) INLINED {
            float step, constant = probe(n, step);
            if (step > 0.f || constant != 0.f) add_atomically(counts + (step > 0.f ? bits_of(step) >> 23 : OCTAVES), 1u);
        });
        for_each_member(1, [=](int) INLINED {
            unsigned all = 0, below = 0;
            for (int octave = 0; octave < OCTAVES; ++octave) all += counts[octave];
            float limit = 1.17549435e-38f * (1 << WILD_OCTAVES), step, constant = 0.f;
            for (int octave = 0; 10 * (below += counts[octave]) < 9 * all; ++octave) limit *= 2.f;
            *widest = all ? limit : 3e38f;
            for (int n = 0; counts[OCTAVES] && constant == 0.f; ++n) constant = probe(n, step);
            totals[NULL_SHARE] = (double)counts[OCTAVES] / PROBES;
            totals[NULL_VALUE] = constant;
        });
    });
}

KERNEL sum_live(GRID, In volume, ENDS, const float* widest SIZED(1), double* totals SIZED(5),
                double* scratch SIZED(SUM_SCRATCH), int is_amplitude) {
    const float limit = *widest;
    sum_over_voxels({ni, nj, nk}, scratch, [=](Voxel at, Sums& sums) INLINED {
        Real x = at(volume), step = splat(0.f);
        Mask counts = is_data(at, x, ends);
        if (is_amplitude) {
            UNROLL for (int d = -2; d <= 2; ++d) {
                Real other = at(volume, 0, 0, d);
                if (d) step = greater(step, is_usable(other) ? magnitude(other - x) : splat(0.f));
            }
            counts = counts && step > 0.f && step <= limit;
        }
        sums.add_moments(at, x, counts);
    }, [=](double sum, double squares, double count) {
        totals[COUNT] = count;
        totals[TOTAL] = sum;
        totals[SQUARES] = squares;
    });
}
