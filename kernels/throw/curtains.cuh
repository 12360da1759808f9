// A batch of curtains, of any sizes. A team takes a whole one, so a launch does them all.
// A curtain is (column along the strike, sample), and a wall (column, distance from the fault, sample).
#pragma once
#include "core/kernel.cuh"

constexpr int CELL_COLUMNS = 2, CELL_SAMPLES = 4, DISTANCES = 6;
constexpr float COLUMN_TRACES = 2.f, NEAREST_STRIDES = 2.f;
constexpr int GUARD = 128;  // floats around the walls, so that a window may overrun a trace

struct Sizes {
    Offset first_sample, first_corner, first_point, points, columns, depth, top, reach;

    DEVICE Grid wall() const { return {(int)columns, DISTANCES, (int)depth}; }
    DEVICE int cell_columns() const { return (columns + CELL_COLUMNS - 1) / CELL_COLUMNS; }
    DEVICE int cell_rows() const { return (depth + CELL_SAMPLES - 1) / CELL_SAMPLES; }
    DEVICE Grid corners() const { return {1, cell_columns() + 1, cell_rows() + 1}; }
};

// Column c, sample k and distance d lie at origin + c step + (across[c, k] +- stride d) normal.
// A cell is on the fault if the gaps from two opposite corners to the points add up to `nearness`.
struct Placing {
    float origin[2], step[2], normal[2], stride, tilt[2], nearness;
};

// A point is along the strike, down, and across less the tilted plane. `corners` has the place
// across at each corner of the cells, and `gaps` its distance from the nearest point.
struct Curtains {
    const Offset* sizes SIZED(8 * ni);
    const float* placings SIZED(10 * ni);
    const float* points SIZED(3 * point_count);
    float* corners SIZED(corner_count);
    float* gaps SIZED(corner_count);
    float* across SIZED(area);
    float* walls SIZED(12 * area + 256);
    Offset point_count, corner_count, area;

    DEVICE Sizes sizes_of(int n) const { return ((const Sizes*)sizes)[n]; }
    DEVICE Placing placing_of(int n) const { return ((const Placing*)placings)[n]; }
    DEVICE float* wall(Sizes s, int side) const { return walls + GUARD + DISTANCES * (2 * s.first_sample + side * s.columns * s.depth); }
};
