// What the layers on one side of a fault would look like on the fault itself:
//   face(k) = mean over d of b(d, k + p d),   p = the slope whose stack has the most energy,
// where b(d, k) is the balanced amplitude d strides from the fault at sample k.
#pragma once
#include "throw/curtains.cuh"

constexpr int BALANCE_SAMPLES = 40, SLOPES = 21;
constexpr int SLOPE_COLUMNS = 4;  // the layers' slope changes slowly, so it is found on one column in this many
constexpr float SLOPE_STEP = 0.2f;

struct Taps {
    const float* values SIZED(2 * radius + 1);
    int radius;
};

// A sum in two halves, so that an addition does not wait for the one before it.
struct Total {
    Real first{}, second{};

    DEVICE void operator+=(Real x) {
        const Real sum = first + x;
        first = second, second = sum;
    }
    DEVICE Real value() const { return first + second; }
};

// With the edges repeated.
template <int AXIS>
DEVICE void blur_in_team(Grid grid, const float* from, float* to, Taps taps) {
    for_each_team_voxel(grid, [&](Voxel at) INLINED {
        Real sum = splat(0.f);
        ROLLED for (int t = -taps.radius; t <= taps.radius; ++t)
            sum += taps.values[t + taps.radius] * at(from, t * (AXIS == 0), t * (AXIS == 1), t * (AXIS == 2));
        at.store(to, sum);
    });
}

// Calls body(d, sample k + d) for every `step`-th d within the radius, with `beyond` off the trace.
template <class Body>
DEVICE void down_the_window(Voxel at, const float* volume, int radius, int step, float beyond, Body body) {
    const float* here = volume + at.trace() + at.k;
    const int last = min(radius, at.grid.nk - 1 - at.k);
    int d = max(radius - at.k - LANES + 1, 0) / step * step - radius;
    auto overhanging = [&](int until) INLINED {  // a vector can be partly off the trace
        for (; LANES > 1 && d <= until; d += step)
            body(d, (at.samples() + d >= 0) & (at.samples() + d < at.grid.nk) ? load_lanes(here + d) : splat(beyond));
    };
    overhanging(min(last, -1 - at.k));
    if (LANES == 1 && at.k + d < 0) d += step;
    ROLLED for (; d <= min(last, at.grid.nk - LANES - at.k); d += step) body(d, load_lanes(here + d));
    overhanging(last);
}

// b = (a - mean a) / mean |a - mean a| over every second sample around, within +-3; 0 where missing.
DEVICE void balance_wall(Grid grid, const float* wall, float* balanced) {
    for_each_team_voxel(grid, [&](Voxel at) INLINED {
        Total sum, live, spread;
        down_the_window(at, wall, BALANCE_SAMPLES, 2, not_a_number(), [&](int, Real x) INLINED { sum += or_zero(x), live += one_if(is_live(x)); });
        const Real count = live.value() + TINY, mean = sum.value() / count;
        down_the_window(at, wall, BALANCE_SAMPLES, 2, not_a_number(), [&](int, Real x) INLINED { spread += greater(magnitude(x - mean), splat(0.f)); });
        // A constant leaves only rounding errors.
        at.store(balanced, clamp(or_zero((at(wall) - mean) / (spread.value() / count + 1e-4f * magnitude(mean))), -3.f, 3.f));
    });
}

// energy is (such column, slope, sample). It is 0 at the top and the bottom, where a steep stack
// would leave the wall.
DEVICE void stack_energies(Grid grid, const float* balanced, float* energy) {
    constexpr int MARGIN = SLOPE_STEP * (SLOPES / 2) * 0.5f * DISTANCES + 1;
    for_each_team_voxel(grid, [&](Voxel at) INLINED {
        const float* trace = balanced + SLOPE_COLUMNS * at.i * DISTANCES * grid.nk + at.k;
        Real stack = splat(0.f);
        ROLLED for (int d = 0; d < DISTANCES; ++d, trace += grid.nk) {
            const float shift = SLOPE_STEP * (at.j - SLOPES / 2) * (d - 0.5f * (DISTANCES - 1)), whole = floorf(shift);
            const float* x = trace + (int)whole;
            stack += catmull_rom(load_lanes(x - 1), load_lanes(x), load_lanes(x + 1), load_lanes(x + 2), splat(shift - whole));
        }
        at.store(energy, (at.samples() >= MARGIN) & (at.samples() < grid.nk - MARGIN) ? stack * stack : splat(0.f));
    });
}

// The mean of the slopes, weighted by a high power of their energy.
DEVICE void strongest_slopes(Grid grid, const float* energy, float* slope) {
    for_each_team_voxel({grid.ni, 1, grid.nk}, [&](Voxel at) INLINED {
        auto energy_of = [&](int n) INLINED { return Voxel{grid, at.i, n, at.k}(energy); };
        Real most = splat(TINY), sum = splat(0.f), weights = splat(TINY);
        ROLLED for (int n = 0; n < SLOPES; ++n) most = greater(most, energy_of(n));
        ROLLED for (int n = 0; n < SLOPES; ++n) {
            Real weight = greater(energy_of(n) / most, splat(0.1f));  // no subnormals
            UNROLL for (int squaring = 0; squaring < 5; ++squaring) weight *= weight;
            sum += weight * (SLOPE_STEP * (n - SLOPES / 2)), weights += weight;
        }
        at.store(slope, sum / weights);
    });
}

// `scratch` needs room for a wall and two of the energies, between guards.
DEVICE void find_face(Grid grid, const float* wall, Taps along, Taps down, float* scratch, float* face) {
    const Grid stacks{(grid.ni + SLOPE_COLUMNS - 1) / SLOPE_COLUMNS, SLOPES, grid.nk};
    float *balanced = scratch + GUARD, *energy = balanced + grid.ni * DISTANCES * grid.nk + GUARD;
    float* spare = energy + stacks.ni * SLOPES * grid.nk + GUARD;
    balance_wall(grid, wall, balanced);
    stack_energies(stacks, balanced, energy);
    blur_in_team<0>(stacks, energy, spare, along);
    for_each_team_voxel(stacks, [&](Voxel at) INLINED {
        Total sum;
        down_the_window(at, spare, down.radius, 1, 0.f, [&](int d, Real x) INLINED { sum += down.values[d + down.radius] * x; });
        at.store(energy, sum.value());
    });
    strongest_slopes(stacks, energy, spare);
    for_each_team_voxel({grid.ni, 1, grid.nk}, [&](Voxel at) INLINED {
        Real p = load_run(spare + at.i / SLOPE_COLUMNS * grid.nk, at.k, grid.nk), sum = splat(0.f);
        ROLLED for (int d = 0; d < DISTANCES; ++d) sum += or_zero(Voxel{grid, at.i, d, at.k}.shifted(balanced, 0, 0, p * (NEAREST_STRIDES + d)));
        at.store(face, sum / (float)DISTANCES);
    });
}
