// The lag l at which the footwall's face f and the hanging wall's h agree, by dynamic warping with
// a limit on strain (Hale 2013). The error of a lag in a cell of the fault,
//   e = 1 - sum 2 f(k - l/2) h(k + l/2) / sum (f^2 + h^2),
// is carried from cell to cell along paths that change by at most one lag at a step:
//   c[n, l] = (1 - memory) e[n, l] + memory min(c[n - 1, l], c[n - 1, l +- 1] + stiffness).
// Volumes are (cell along the strike, cell down, lag), with the lag 0 in the middle.
#include "throw/faces.cuh"

constexpr float FAINT = 2.f, UNKNOWN = 0.45f, LEAST_POWER = 0.3f;

struct Windows {
    Taps slope_along, slope_down, cell_along, cell_down, smoothing, trust;
};

struct LagSearch {
    float pull, memory, stiffness;
    int rounds;
};

// Room for a team, in floats: five volumes of lags, and maps of the cells.
struct Lags {
    float *products, *powers, *errors, *forwards, *backwards, *maps;
};

// The two sums, over the pairs that have data on both sides.
DEVICE void compare_faces(Grid grid, Sizes s, const float* footwall, const float* hanging_wall, const float* gaps, float nearness, Lags lags) {
    const int depth = s.depth;
    for_each_team_voxel(grid, [&](Voxel at) INLINED {
        const Whole lag = at.samples() - grid.nk / 2, last = Whole{} + (depth - 1);
        const int top = CELL_SAMPLES * at.j, half = (at.k - grid.nk / 2) >> 1, corner = at.i * (grid.nj + 1) + at.j;
        Real product = splat(0.f), power = splat(0.f);
        const bool is_fault = gaps[corner] + gaps[corner + grid.nj + 2] <= nearness;
        for (int c = CELL_COLUMNS * at.i; is_fault && c < min(CELL_COLUMNS * (at.i + 1), (int)s.columns); ++c) {
            const Stretch fs(footwall + c * depth, clamp(top - half - LANES, 0, depth - 1), depth);
            const Stretch hs(hanging_wall + c * depth, clamp(top + half, 0, depth - 1), depth);
            ROLLED for (int k = top; k < top + CELL_SAMPLES; ++k) {
                const Whole up = k - (lag >> 1), down = up + lag;
                const Whole above = lesser(greater(up, Whole{}), last), below = lesser(greater(down, Whole{}), last);
                const Real f = fs[above], h = hs[below], counts = one_if((up == above) & (down == below) & (f * h != 0.f));
                product += counts * (2.f * f * h), power += counts * (f * f + h * h);
            }
        }
        at.store(lags.products, product), at.store(lags.powers, power);
    });
}

// The errors become the mean of those carried each way.
template <int AXIS>
DEVICE void carry_errors(Grid grid, LagSearch search, Lags lags) {
    const int cells = AXIS ? grid.nj : grid.ni;
    if (cells == 1) return;
    for (int n = 0; n < cells; ++n)
        for_each_team_voxel({AXIS ? grid.ni : grid.nj, 2, grid.nk}, [&](Voxel line) INLINED {
            const int cell = line.j ? cells - 1 - n : n, back = line.j ? 1 : -1;
            const Voxel at{grid, AXIS ? line.i : cell, AXIS ? cell : line.i, line.k};
            float* carried = line.j ? lags.backwards : lags.forwards;
            auto before = [&](int dl) INLINED { return at(carried, back * !AXIS, back * AXIS, dl); };
            const Real best = n ? lesser(before(0), lesser(before(-1), before(1)) + search.stiffness) : splat(0.f);
            at.store(carried, (1.f - search.memory) * at(lags.errors) + search.memory * best);
        });
    for_each_team_voxel({1, 1, grid.ni * grid.nj * grid.nk}, [&](Voxel at) INLINED {
        at.store(lags.errors, 0.5f * at(lags.forwards) + 0.5f * at(lags.backwards));
    });
}

// The maps get each cell's lag, to a fraction by a parabola, and the two sums there. With little
// power the error tends to UNKNOWN, so that a lag which leads out of the data is neither preferred
// nor ruled out. Lags far from the last one cost more.
DEVICE void search_lags(Grid grid, LagSearch search, Lags lags) {
    const int cells = grid.ni * grid.nj, count = grid.nk;
    for_each_team_voxel(grid, [&](Voxel at) INLINED {
        const Real off = to_real(at.samples() - count / 2) - lags.maps[at.i * grid.nj + at.j], power = at(lags.powers);
        at.store(lags.errors, (power - at(lags.products) + FAINT * UNKNOWN) / (power + FAINT) + search.pull * off * off);
    });
    for (int round = 0; round < search.rounds; ++round) carry_errors<1>(grid, search, lags), carry_errors<0>(grid, search, lags);
    for_each_member(cells, [&](int cell) INLINED {
        const float* e = lags.errors + cell * count;
        int best = 0;
        float least = e[0];
        for (int l = 1; l < count; ++l) best = e[l] < least ? l : best, least = lesser(e[l], least);
        const float before = e[max(best - 1, 0)] - least, after = e[min(best + 1, count - 1)] - least;
        lags.maps[cell] = (best - count / 2) + 0.5f * (before - after) / (before + after + TINY);
        lags.maps[2 * cells + cell] = lags.products[cell * count + best], lags.maps[3 * cells + cell] = lags.powers[cell * count + best];
    });
}

// For each point, the lags' mean around it, weighted by the products; and how alike the faces are
// there, which is 0 where they are too faint to tell.
DEVICE void read_throws(Grid grid, Sizes s, const float* points, Windows windows, float* maps, float* throws) {
    const int cells = grid.ni * grid.nj;
    const Grid two{2, grid.ni, grid.nj};
    for_each_member(cells, [&](int cell) INLINED { maps[cell] *= maps[cells + cell] = greater(maps[2 * cells + cell], 0.f) + 0.01f; });
    ROLLED for (int n = 0; n < 2; ++n) {
        blur_in_team<1>(two, maps + 2 * n * cells, maps + 4 * cells, n ? windows.trust : windows.smoothing);
        blur_in_team<2>(two, maps + 4 * cells, maps + 2 * n * cells, n ? windows.trust : windows.smoothing);
    }
    for_each_member(s.points, [&](int p) INLINED {
        auto among = [](float x, int count) INLINED { return lesser(greater(x, 0.f), count - 1.f); };
        const float x = among((points[3 * p] - 0.5f * COLUMN_TRACES * (CELL_COLUMNS - 1)) / (COLUMN_TRACES * CELL_COLUMNS), grid.ni);
        const float y = among((points[3 * p + 1] - 0.5f * (CELL_SAMPLES - 1)) / CELL_SAMPLES, grid.nj);
        const int i = x, j = y;
        auto of = [&](int map) INLINED {
            auto line = [&](int column) INLINED {
                const float* cell = maps + map * cells + min(column, grid.ni - 1) * grid.nj;
                return cell[j] * (1.f - (y - j)) + cell[min(j + 1, grid.nj - 1)] * (y - j);
            };
            return line(i) * (1.f - (x - i)) + line(i + 1) * (x - i);
        };
        throws[2 * p] = of(0) / of(1), throws[2 * p + 1] = of(3) > LEAST_POWER ? of(2) / of(3) : 0.f;
    });
}

// Team t takes the curtains t, t + teams and so on, in its own `room` floats of the scratch.
KERNEL match_curtains(GRID, Curtains curtains, Windows windows, float* throws SIZED(2 * curtains.point_count),
                      float* scratch SIZED(teams * room), int teams, Offset room, int is_far) {
    for_each_team(teams, [=](int team) {
        for (int n = team; n < ni; n += teams) {
            const Sizes s = curtains.sizes_of(n);
            const Grid grid{s.cell_columns(), s.cell_rows(), 2 * (int)s.reach + 1};
            const int area = s.columns * s.depth, volume = grid.ni * grid.nj * grid.nk;
            float *faces = scratch + team * room, *rest = faces + 2 * area;
            ROLLED for (int side = 0; side < 2; ++side)
                find_face(s.wall(), curtains.wall(s, side), windows.slope_along, windows.slope_down, rest, faces + side * area);

            const Lags lags{rest, rest + volume, rest + 2 * volume, rest + 3 * volume, rest + 4 * volume, rest + 5 * volume};
            compare_faces(grid, s, faces, faces + area, curtains.gaps + s.first_corner, curtains.placing_of(n).nearness, lags);
            ROLLED for (int which = 0; which < 2; ++which) {
                blur_in_team<0>(grid, rest + which * volume, lags.errors, windows.cell_along);
                blur_in_team<1>(grid, lags.errors, rest + which * volume, windows.cell_down);
            }
            for_each_member(grid.ni * grid.nj, [&](int cell) INLINED { lags.maps[cell] = 0.f; });
            // The first search takes in the whole fault, to find the right cycle. The second stays near it.
            const LagSearch first = is_far ? LagSearch{1.7e-5f, 0.96f, 0.02f, 2} : LagSearch{7e-5f, 0.9f, 0.012f, 2};
            ROLLED for (int pass = 0; pass < 2; ++pass) search_lags(grid, pass ? LagSearch{5e-3f, 0.7f, 0.01f, 1} : first, lags);
            read_throws(grid, s, curtains.points + 3 * s.first_point, windows, lags.maps, throws + 2 * s.first_point);
        }
    });
}
