// What the layers on one side of a fault would look like on the fault itself:
//   face(k) = mean over d of b(d, k + p d),   p = the slope whose stack has the most energy,
// where b(d, k) is the balanced amplitude d strides from the fault at sample k.
// A flank is (column along the strike, distance, sample).
#include "core/kernel.cuh"

// Column c, sample k and distance d lie at origin + c step + (across[c, k] + way d) normal.
struct Placing {
    float origin_i, origin_j, step_i, step_j, normal_i, normal_j, way;
    int top;
};

// Whole traces of the survey, from this inline and crossline on.
struct SurveyPart {
    const float* values SIZED(rows * columns * samples);
    int first_i, first_j, rows, columns, samples;
};

// Fills in the part of a flank that lies among the traces. Missing ones have no weight.
KERNEL sample_flank(GRID, InOut flank, const float* across SIZED(ni * nk), Placing placing, SurveyPart part,
                    float nearest) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real out = load_run(across + (Offset)at.i * nk, at.k, nk) + placing.way * (nearest + at.j);
        Real i = (placing.origin_i + at.i * placing.step_i + out * placing.normal_i) - (float)part.first_i;
        Real j = (placing.origin_j + at.i * placing.step_j + out * placing.normal_j) - (float)part.first_j;
        Real x = clamp(i, 0.f, part.rows - 1.f), y = clamp(j, 0.f, part.columns - 1.f);
        Mask is_here = (x == i) & (y == j);
        if (!any_lane(is_here)) return;
        Whole row = truncated(x), column = truncated(y), zero = row - row;
        Whole k = lesser(placing.top + at.samples(), zero + (part.samples - 1));
        Real u = x - to_real(row), v = y - to_real(column), sum = splat(0.f), weights = splat(0.f);
        UNROLL for (int corner = 0; corner < 4; ++corner) {
            Whole r = lesser(row + corner / 2, zero + (part.rows - 1));
            Whole c = lesser(column + corner % 2, zero + (part.columns - 1));
            Real value = gather(part.values, (r * part.columns + c) * part.samples + k);
            Real weight = (corner / 2 ? u : 1.f - u) * (corner % 2 ? v : 1.f - v) * one_if(is_live(value));
            sum += weight * or_zero(value), weights += weight;
        }
        at.store(flank, is_here && weights > 0.f ? sum / weights : at(flank));
    });
}

// b = (a - mean a) / mean |a - mean a| over every second sample around, within +-3; 0 where missing.
KERNEL balance_flank(GRID, In flank, int radius, Out balanced) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real sum = splat(0.f), count = splat(TINY), spread = splat(0.f);
        auto sample = [=](int d) INLINED {
            return (at.samples() + d >= 0) & (at.samples() + d < nk) ? at(flank, 0, 0, d) : splat(not_a_number());
        };
        for (int d = -radius; d <= radius; d += 2) sum += or_zero(sample(d)), count += one_if(is_live(sample(d)));
        Real mean = sum / count;
        for (int d = -radius; d <= radius; d += 2) spread += or_zero(magnitude(sample(d) - mean));
        // A constant leaves only rounding errors.
        Real unit = spread / count + 1e-4f * magnitude(mean);
        at.store(balanced, clamp(or_zero((at(flank) - mean) / unit), -3.f, 3.f));
    });
}

// The layers' slope changes slowly, so it is found on one column in this many.
#define SLOPE_COLUMNS 4

// energy is (such column, slope, sample), for slopes `step` apart around 0. It is 0 at the top and the
// bottom, where a steep stack would leave the flank.
KERNEL stack_energies(GRID, InOut energy, const float* flank SIZED((SLOPE_COLUMNS * (ni - 1) + 1) * distances * nk),
                      int distances, float step) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const float* trace = flank + (Offset)SLOPE_COLUMNS * at.i * distances * nk;
        Real stack = splat(0.f);
        for (int d = 0; d < distances; ++d, trace += nk) {
            float shift = step * (at.j - nj / 2) * (d - 0.5f * (distances - 1)), whole = floorf(shift);
            auto sample = [=](int n) INLINED { return load_run(trace, at.k + (int)whole + n, nk); };
            stack += catmull_rom(sample(-1), sample(0), sample(1), sample(2), splat(shift - whole));
        }
        const int margin = (int)(step * (nj / 2) * 0.5f * distances) + 1;
        at.store(energy, (at.samples() >= margin) & (at.samples() < nk - margin) ? stack * stack : splat(0.f));
    });
}

// slope is (such column, 1, sample): the mean of the slopes, weighted by a high power of their energy.
KERNEL strongest_slope(GRID, InOut slope, const float* energy SIZED(ni * slopes * nk), int slopes, float step) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        auto energy_of = [=](int n) INLINED { return Voxel{{ni, slopes, nk}, at.i, n, at.k}(energy); };
        Real most = splat(TINY), sum = splat(0.f), weights = splat(TINY);
        for (int n = 0; n < slopes; ++n) most = greater(most, energy_of(n));
        for (int n = 0; n < slopes; ++n) {
            Real weight = greater(energy_of(n) / most, splat(0.1f));  // no subnormals
            UNROLL for (int squaring = 0; squaring < 5; ++squaring) weight *= weight;
            sum += weight * (step * (n - slopes / 2)), weights += weight;
        }
        at.store(slope, sum / weights);
    });
}

// face is (column, 1, sample).
KERNEL stack_face(GRID, InOut face, const float* flank SIZED(ni * distances * nk),
                  const float* slope SIZED(((ni - 1) / SLOPE_COLUMNS + 1) * nk), int distances, float nearest) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real p = load_run(slope + (Offset)(at.i / SLOPE_COLUMNS) * nk, at.k, nk), sum = splat(0.f);
        for (int d = 0; d < distances; ++d)
            sum += or_zero(Voxel{{ni, distances, nk}, at.i, d, at.k}.shifted(flank, 0, 0, p * (nearest + d)));
        at.store(face, sum / (float)distances);
    });
}
