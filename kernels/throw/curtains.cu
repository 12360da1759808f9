// across(x) = tilt . x + sum of w r / sum of w,  w = 1 / (distance^2 + 4)^2,
// over the five points nearest to x, each r off the plane. That is found at the corners of the
// cells, and is bilinear between them.
#include "throw/curtains.cuh"

constexpr int NEAR_POINTS = 5;
constexpr float BLUNTNESS = 4.f;

KERNEL hang_curtains(GRID, Curtains curtains) {
    for_each_team(ni, [=](int n) {
        const Sizes s = curtains.sizes_of(n);
        const Placing placing = curtains.placing_of(n);
        float* corners = curtains.corners + s.first_corner;
        for_each_team_voxel(s.corners(), [&](Voxel at) INLINED {
            const float along = COLUMN_TRACES * CELL_COLUMNS * at.j, *point = curtains.points + 3 * s.first_point;
            const Real down = to_real(CELL_SAMPLES * at.samples());
            Real squares[NEAR_POINTS], offs[NEAR_POINTS] = {};
            UNROLL for (int m = 0; m < NEAR_POINTS; ++m) squares[m] = splat(1e15f);
            for (int p = 0; p < s.points; ++p, point += 3) {
                const Real square = (along - point[0]) * (along - point[0]) + (down - point[1]) * (down - point[1]);
                if (!any_lane(square < squares[NEAR_POINTS - 1])) continue;
                UNROLL for (int m = NEAR_POINTS - 1; m >= 0; --m) {
                    const int before = max(m - 1, 0);
                    const Mask moves = square < (m ? squares[before] : splat(-1.f)), enters = square < squares[m];
                    offs[m] = moves ? offs[before] : enters ? splat(point[2]) : offs[m];
                    squares[m] = moves ? squares[before] : enters ? square : squares[m];
                }
            }
            Real sum = splat(0.f), weights = splat(0.f);
            UNROLL for (int m = 0; m < NEAR_POINTS; ++m) {
                const Real weight = 1.f / ((squares[m] + BLUNTNESS) * (squares[m] + BLUNTNESS));
                sum += weight * offs[m], weights += weight;
            }
            at.store(corners, (placing.tilt[0] * along + placing.tilt[1] * down) + sum / weights);
            at.store(curtains.gaps + s.first_corner, root(squares[0]));
        });
        for_each_team_voxel({(int)s.columns, 1, (int)s.depth}, [&](Voxel at) INLINED {
            const int rows = s.corners().nk;
            const Whole row = lesser(at.samples() / CELL_SAMPLES, Whole{} + (rows - 2));
            const Real v = to_real(at.samples() % CELL_SAMPLES) / (float)CELL_SAMPLES;
            auto of = [&](int column) INLINED {
                const Stretch line(corners + column * rows, at.k / CELL_SAMPLES, rows);
                return line[row] * (1.f - v) + line[row + 1] * v;
            };
            const float u = (float)(at.i % CELL_COLUMNS) / CELL_COLUMNS;
            at.store(curtains.across + s.first_sample, of(at.i / CELL_COLUMNS) * (1.f - u) + of(at.i / CELL_COLUMNS + 1) * u);
        });
        for_each_team_voxel({2 * (int)s.columns, DISTANCES, (int)s.depth}, [&](Voxel at) INLINED {
            at.store(curtains.wall(s, 0), splat(not_a_number()));
        });
    });
}
