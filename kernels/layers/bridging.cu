// y = (b u_a + a u_b) / (a + b) at a missing sample, from the nearest live ones a traces to one side
// and b to the other, along the layers. The two lateral axes are weighted by 1 / (a + b)^2, and the
// trace itself serves only where they cannot.
#include "conditioning/notes.cuh"
#include "layers/slopes.cuh"

constexpr int WIDEST_GAP = 5, TALLEST_GAP = 3;
constexpr float VERTICAL_WEIGHT = 1e-3f;

// Without `steered`, the slopes are not read. With it, `level` is the result without.
KERNEL bridge_gaps(GRID, In u, In level, Slopes slopes, NOTES, int steered, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real x = at(u), total = splat(0.f), weights = total;
        Byte* note = notes_of(notes, at.grid, at.i, at.j);
        if (!note[GAPPED] || !any_lane(x != x)) return at.store(result, x);
        for (int axis = 0; axis < 3; ++axis) {
            const int reach = axis == 2 ? TALLEST_GAP : WIDEST_GAP;
            Real value[2], distance[2];
            UNROLL for (int side = 0; side < 2; ++side) {
                value[side] = distance[side] = splat(not_a_number());
                for (int n = 1; n <= reach && any_lane(value[side] != value[side] && x != x); ++n) {
                    int d = side ? n : -n, di = axis == 0 ? d : 0, dj = axis == 1 ? d : 0, dk = axis == 2 ? d : 0;
                    if (!at.has_trace(di, dj)) break;
                    Real other = steered && axis < 2 ? at.shifted(u, di, dj, (float)d * at(axis ? slopes.j : slopes.i))
                                                     : at(u, di, dj, dk);
                    distance[side] = is_live(value[side]) ? distance[side] : splat(n);
                    value[side] = or_else(value[side], other);
                }
            }
            Real span = distance[0] + distance[1], between = (value[0] * distance[1] + value[1] * distance[0]) / span;
            Real weight = is_live(between) && span <= reach + 1.f ? (axis == 2 ? VERTICAL_WEIGHT : 1.f) / (span * span)
                                                                  : splat(0.f);
            total += weight * or_zero(between), weights += weight;
        }
        Real bridged = or_else(x, or_else(total / weights, at(level)));
        at.store(result, bridged);
        if (any_lane(x != x && is_live(bridged) && at.samples() < nk)) note[BRIDGED] = 1;
    });
}
