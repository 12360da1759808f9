// The directional field of a stack of slices (Maciel 2014, 4-3 to 4-12):
//   ridge direction = atan2(2 Gxy, Gxx - Gyy) / 2 + 90 degrees
//   consistency     = sqrt((Gxx - Gyy)^2 + 4 Gxy^2) / (Gxx + Gyy)
// Arrays are (slice, row, column); y runs along rows and x along columns.
#include "ants/ground.cuh"

// Gxx - Gyy, 2 Gxy and Gxx + Gyy.
struct Squares {
    In difference, cross, total;
};

// Those, before their window.
KERNEL gradient_squares(GRID, In slices, Out difference, Out cross, Out total) {
    for_each_stencil({ni, nj, nk}, slices, {0, 1, 1}, [=](Voxel at, auto near) INLINED {
        Real gy = (near(0, 1, 0) - near(0, -1, 0)) * (at.j == 0 || at.j == nj - 1 ? 1.f : 0.5f);
        Real gx = near(0, 0, 1) - near(0, 0, -1);
        gx = at.samples() == 0 || at.samples() == nk - 1 ? gx : 0.5f * gx;
        at.store(difference, gx * gx - gy * gy);
        at.store(cross, 2.f * gx * gy);
        at.store(total, gx * gx + gy * gy);
    });
}

// The direction as a number below DIRECTIONS, or NO_DIRECTION; and 1 where it is consistent.
KERNEL directional_field(GRID, Squares squares, In visibility,
                         float min_consistency, float min_visibility, Out direction, Out mask) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real d = at(squares.difference), c = at(squares.cross), strength = root(d * d + c * c);
        Whole number = truncated(angle_of(c, d) * (DIRECTIONS / 6.28318531f) + (1.5f * DIRECTIONS + 0.5f));
        at.store(direction, strength > TINY ? to_real(number & (DIRECTIONS - 1)) : splat(NO_DIRECTION));
        at.store(mask, one_if(strength >= min_consistency * at(squares.total) && at(visibility) >= min_visibility));
    });
}

// Packs all that an ant reads of a pixel into one word, inside a rim where it cannot walk.
// The ground must be zero beforehand.
KERNEL lay_ground(GRID, In visibility, In live, In direction, In mask, Word* ground SIZED(GROUND_WORDS), int rim) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real level = to_real(truncated(clamp(at(visibility), 0.f, 1.f) * 254.f + 1.5f)) * one_if(is_live(at(live)));
        Real way = clamp(at(direction), 0.f, (float)NO_DIRECTION);
        Real packed = level + 256.f * way + 32768.f * one_if(at(mask) > 0.5f);
        store_integers(ground + ground_row({ni, nj, nk}, rim, at.i, at.j) + at.k, nk - at.k, truncated(packed));
    });
}

// The square root of the pheromone above its floor, after `turn` turns, times `gain`.
KERNEL read_trails(GRID, InOut trails, const Word* ground SIZED(GROUND_WORDS), int rim,
                   const float* decay SIZED(turn + 1), int turn, float least, float gain) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const int* halves = (const int*)(ground + ground_row({ni, nj, nk}, rim, at.i, at.j));
        Whole low = 2 * lesser(at.samples(), lane_numbers() * 0 + (nk - 1));
        Whole age = turn - (gather_integers(halves, low) >> 16 & 65535);
        Real pheromone = greater(to_real(gather_integers(halves, low + 1)) * gather(decay, age), splat(least));
        at.store(trails, root(pheromone - least) * gain);
    });
}
