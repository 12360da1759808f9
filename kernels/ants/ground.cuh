// The ground that ants walk on: one 64-bit word a pixel, so that a look costs one load.
//   bits 0-7    visibility, 1 to 255; 0 where no ant may walk
//   bits 8-14   ridge direction
//   bit 15      set where the direction is consistent
//   bits 16-31  the turn of the last deposit
//   bits 32-62  the pheromone just after it, in integer units
// Evaporation (Maciel 2014, 4-16) is applied on reading: tau = max(least, stored (1 - h)^age).
#pragma once
#include "core/kernel.cuh"

constexpr int DIRECTIONS = 32;  // in half a turn; a heading is one of twice as many
constexpr int NO_DIRECTION = DIRECTIONS;

#define GROUND_WORDS ni * (nj + 2 * rim) * (nk + 2 * rim)

DEVICE Offset ground_row(Grid grid, int rim, int slice, int row) {
    return ((Offset)slice * (grid.nj + 2 * rim) + row + rim) * (grid.nk + 2 * rim) + rim;
}

DEVICE int visibility_of(Word pixel) { return pixel & 255; }
DEVICE int direction_of(Word pixel) { return pixel >> 8 & 127; }
DEVICE bool is_consistent(Word pixel) { return pixel >> 15 & 1; }

DEVICE float pheromone_of(Word pixel, const float* decay, int turn, float least) {
    return greater((float)(int)(pixel >> 32) * decay[turn - (int)((unsigned)pixel >> 16)], least);
}
