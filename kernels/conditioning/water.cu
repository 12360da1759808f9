// u = NaN where a sample lies in the water. With s the steps between samples
// and S their mean, the water is the top of a trace down to the first s > 0.4 S, if its mean step is
// under 0.08 S and under an eighth of that just below: a gain that grows smoothly has no such jump.
#include "core/traces.cuh"

constexpr int SHALLOWEST_WATER = 10, BELOW_THE_SEABED = 16;  // samples
constexpr float FIRST_REFLECTION = 0.4f, CALM = 0.08f, SEABED_JUMP = 8.f;

KERNEL without_water(GRID, In u, Out result) {
    for_each_trace({ni, nj, nk}, [=](Trace trace) INLINED {
        float sums[2];
        trace.sum(sums, [=](Voxel at, Real (&term)[2]) INLINED {
            const Real step = magnitude(at(u, 0, 0, 1) - at(u));
            term[0] = or_zero(step), term[1] = one_if(is_live(step));
        });
        const float usual = sums[0] / greater(sums[1], 1.f), *x = u + trace.number() * nk;
        float above = 0.f, count = 0.f, below = 0.f;
        int seabed = 0;
        for (; seabed < nk - 1; ++seabed) {
            const float step = magnitude(x[seabed + 1] - x[seabed]);
            if (step > FIRST_REFLECTION * usual) break;
            if (step == step) above += step, count += 1.f;
        }
        bool is_water = count >= SHALLOWEST_WATER && above < CALM * usual * count;
        for (int k = seabed; is_water && k < min(seabed + BELOW_THE_SEABED, nk - 1); ++k)
            if (const float step = magnitude(x[k + 1] - x[k]); step == step) below += step;
        is_water = is_water && SEABED_JUMP * BELOW_THE_SEABED * above < below * count;
        const int first = is_water ? seabed + 1 : 0;
        trace.each([=](Voxel at) INLINED { at.store(result, at.samples() >= first ? at(u) : splat(not_a_number())); });
    });
}
