// wall(c, d, k) = the amplitude at d + 2 strides from the curtain, bilinear among the live traces.
#include "conditioning/missing.cuh"
#include "throw/curtains.cuh"

// Whole traces of the survey, from this inline and crossline on, with the ends of their data.
// Each of `touching` is a wall: twice its curtain's number, plus 1 for the hanging wall.
struct SurveyPart {
    const float* values SIZED(rows * columns * samples);
    const int* ends SIZED(2 * rows * columns);
    const int* touching SIZED(walls);
    int walls, first_i, first_j, rows, columns, samples;
};

// Fills in what lies among these traces.
KERNEL sample_walls(GRID, Curtains curtains, SurveyPart part) {
    for_each_team(part.walls, [=](int n) {
        const int side = part.touching[n] % 2;
        const Sizes s = curtains.sizes_of(part.touching[n] / 2);
        const Placing p = curtains.placing_of(part.touching[n] / 2);
        float* wall = curtains.wall(s, side);
        for_each_team_voxel(s.wall(), [&](Voxel at) INLINED {
            const float way = side ? p.stride : -p.stride;
            Real out = load_run(curtains.across + s.first_sample + at.i * s.depth, at.k, s.depth) + way * (NEAREST_STRIDES + at.j);
            Real i = (p.origin[0] + at.i * p.step[0] + out * p.normal[0]) - (float)part.first_i;
            Real j = (p.origin[1] + at.i * p.step[1] + out * p.normal[1]) - (float)part.first_j;
            Real x = clamp(i, 0.f, part.rows - 1.f), y = clamp(j, 0.f, part.columns - 1.f);
            Mask is_here = (x == i) & (y == j);
            if (!any_lane(is_here)) return;
            Whole row = truncated(x), column = truncated(y), k = lesser((int)s.top + at.samples(), Whole{} + (part.samples - 1));
            if (LANES > 1) {  // the processor cannot foresee which traces the next column needs
                const int ahead = lane_of(x, 0) + p.step[0], aside = lane_of(y, 0) + p.step[1], middle = s.top + at.k + LANES / 2;
                const Voxel soon{{part.rows, part.columns, part.samples}, clamp(ahead, 0, part.rows - 1), clamp(aside, 0, part.columns - 1), 0};
                UNROLL for (int n = 0; n < 4; ++n) prefetch(part.values + soon.trace(n / 2, n % 2) + min(middle, part.samples - 1));
            }
            Real u = x - to_real(row), v = y - to_real(column), sum = splat(0.f), weights = splat(0.f);
            UNROLL for (int corner = 0; corner < 4; ++corner) {
                Whole trace = lesser(row + corner / 2, Whole{} + (part.rows - 1)) * part.columns + lesser(column + corner % 2, Whole{} + (part.columns - 1));
                Real value = gather(part.values, trace * part.samples + k);
                Mask counts = is_usable(value);
                if (any_lane(value == 0.f)) {  // only a zero can lie in a mute
                    auto end = [&](int which) INLINED { return as_whole(gather((const float*)part.ends, 2 * trace + which)); };
                    counts = counts && k >= end(0) && k < end(1);
                }
                Real weight = (corner / 2 ? u : 1.f - u) * (corner % 2 ? v : 1.f - v) * one_if(counts);
                sum += weight * (counts ? value : splat(0.f)), weights += weight;
            }
            at.store(wall, is_here && weights > 0.f ? sum / weights : at(wall));
        });
    });
}
