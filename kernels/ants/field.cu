// The directional field of a stack of slices (Maciel 2014, 4-3 to 4-12):
//   ridge direction = atan2(2 Gxy, Gxx - Gyy) / 2 + 90 degrees
//   consistency     = sqrt((Gxx - Gyy)^2 + 4 Gxy^2) / (Gxx + Gyy)
// Arrays are (slice, row, column); y runs along rows and x along columns. A broad window leaves the
// field smooth, so it is found for each square of `factor` x `factor` pixels, 1 or 2.
#include "ants/ground.cuh"

// Gxx - Gyy, 2 Gxy and Gxx + Gyy.
struct Squares {
    InOut difference, cross, total;
};

#define FIELD_PIXELS ni * ((nj + factor - 1) / factor) * ((nk + factor - 1) / factor)

// Those, before their window. The gradient is that of the slices blurred by 1 2 1; on the coarse
// grid, by 1 3 3 1 about the middle of each square.
KERNEL gradient_squares(GRID, Squares squares, const float* slices SIZED(ni * height * width), int height, int width,
                        int factor) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const int is_coarse = factor > 1;
        const float smooth[4] = {1.f, is_coarse ? 3.f : 2.f, is_coarse ? 3.f : 1.f, is_coarse ? 1.f : 0.f};
        const float change[4] = {-1.f, is_coarse ? -1.f : 0.f, 1.f, is_coarse ? 1.f : 0.f};
        const Whole zero = lane_numbers() * 0;
        Real gx = splat(0.f), gy = gx;
        UNROLL for (int r = 0; r < 4; ++r) {
            const float* row = slices + ((Offset)at.i * height + clamp(factor * at.j + r - 1, 0, height - 1)) * width;
            Real level = splat(0.f), rise = level;
            UNROLL for (int c = 0; c < 4; ++c) {
                const Stretch near(row, factor * at.k + c - 1, width);
                Real x = or_zero(near[lesser(greater(factor * at.samples() + (c - 1), zero), zero + (width - 1))]);
                level += smooth[c] * x, rise += change[c] * x;
            }
            gx += smooth[r] * rise, gy += change[r] * level;
        }
        at.store(squares.difference, gx * gx - gy * gy);
        at.store(squares.cross, 2.f * gx * gy);
        at.store(squares.total, gx * gx + gy * gy);
    });
}

// The direction as a number below DIRECTIONS, or NO_DIRECTION; and 1 where it is consistent.
KERNEL directional_field(GRID, Squares squares, float min_consistency, Out direction, Out mask) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real d = at(squares.difference), c = at(squares.cross), strength = root(d * d + c * c);
        Whole number = truncated(angle_of(c, d) * (DIRECTIONS / 6.28318531f) + (1.5f * DIRECTIONS + 0.5f));
        at.store(direction, strength > TINY ? to_real(number & (DIRECTIONS - 1)) : splat(NO_DIRECTION));
        at.store(mask, one_if(strength >= min_consistency * at(squares.total)));
    });
}

// Blurs the visibility by 1 2 1, and packs all that an ant reads of a pixel into one word, inside a
// rim where it cannot walk. The ground must be zero beforehand.
KERNEL lay_ground(GRID, In slices, const float* direction SIZED(FIELD_PIXELS), const float* mask SIZED(FIELD_PIXELS),
                  Word* ground SIZED(GROUND_WORDS), int rim, int factor, float min_visibility) {
    const int shift = factor - 1;
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        auto across = [&](int dj) INLINED {
            return (or_zero(at(slices, 0, dj, -1)) + or_zero(at(slices, 0, dj, 1))) + 2.f * or_zero(at(slices, 0, dj));
        };
        Real visibility = ((across(-1) + across(1)) + 2.f * across(0)) * (1.f / 16);
        const int width = (nk + shift) >> shift;
        const Offset row = ((Offset)at.i * ((nj + shift) >> shift) + (at.j >> shift)) * width;
        const Whole column = lesser(at.samples(), lane_numbers() * 0 + (nk - 1)) >> shift;
        auto of = [&](const float* field) INLINED { return Stretch(field + row, at.k >> shift, width)[column]; };
        Real level = to_real(truncated(clamp(visibility, 0.f, 1.f) * 254.f + 1.5f)) * one_if(is_live(at(slices)));
        Real way = clamp(of(direction), 0.f, (float)NO_DIRECTION);
        Real packed = level + 256.f * way + 32768.f * one_if(of(mask) > 0.5f && visibility >= min_visibility);
        store_integers(ground + ground_row({ni, nj, nk}, rim, at.i, at.j) + at.k, nk - at.k, truncated(packed));
    });
}

// The square root of the pheromone above its floor, after `turn` turns, times `gain`.
KERNEL read_trails(GRID, InOut trails, const Word* ground SIZED(GROUND_WORDS), int rim,
                   const float* decay SIZED(turn + 1), int turn, float least, float gain) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const Stretch halves(ground + ground_row({ni, nj, nk}, rim, at.i, at.j), 2 * at.k, 2 * nk);
        Whole low = 2 * lesser(at.samples(), lane_numbers() * 0 + (nk - 1));
        const Real stored = to_real(halves.integers(low + 1));
        if (LANES > 1 && !any_lane(stored > 0.f)) return at.store(trails, splat(0.f));  // no ant came by
        Whole age = turn - (halves.integers(low) >> 16 & 65535);
        Real pheromone = greater(stored * Stretch(decay, 0, turn + 1)[age], splat(least));
        at.store(trails, root(pheromone - least) * gain);
    });
}
