// A colony's tables, rules and state. The grid is that of the ground, rim included.
// A position is (row << 16) + column. Each field of the state is an array over (slice, ant).
#pragma once
#include "ants/ground.cuh"

constexpr int HEADINGS = 2 * DIRECTIONS, ALL_ROUND = HEADINGS;
enum { POSITION, HEADING, LENGTH, ERRORS, IS_DEAD, FIELDS };
enum { BY_FIELD, BY_FIRST_STEP, UNSTEERED };
enum { CONSTANT, BY_LENGTH, BY_DISTANCE, BY_VISIBILITY };

// A pixel in a cone of vision, as seen from its tip.
struct Sight {
    int offset;   // in the ground
    int move;     // as a difference of positions
    int pixels;   // on the Bresenham line to it
    int heading;
};

struct Colony {
    Word* ground SIZED(ni * height * width);
    int* state SIZED(ni * 5 * ants);
    int* paths SIZED(ni * ants * max_path);
    const int* homes SIZED(5 * ants);
    const int* cone_sizes SIZED(65);
    const int* cones SIZED(65 * cone_width * 4);
    const int* lines SIZED(65 * cone_width * rim);
    const float* decay SIZED(turns + 1);
    const float* pheromone_weights SIZED(4096);
    const float* visibility_weights SIZED(256);
    const int* birth_odds SIZED(3 * 256);
    int height, width, ants, turns, max_path, max_errors, rim, cone_width, birth_tries, steering, greedy, deposit;
    float amount, least;
    int most;
    unsigned seed;
    int first_slice;

    DEVICE const Sight* sights(int cone) const { return (const Sight*)cones + cone * cone_width; }
};

DEVICE unsigned scramble(unsigned x) {
    x = (x ^ x >> 16) * 0x7feb352du;
    x = (x ^ x >> 15) * 0x846ca68bu;
    return x ^ x >> 16;
}

// Random numbers from a counter, so that no result depends on which thread moves which ant.
struct Dice {
    unsigned value;
    DEVICE Dice(unsigned seed, int slice, int ant, int turn)
        : value(scramble(scramble(scramble(seed + slice) + ant) + turn)) {}
    DEVICE unsigned roll() { return value = value * 747796405u + 2891336453u; }
    DEVICE int below(int limit) { return (roll() >> 16) * (unsigned)limit >> 16; }
    DEVICE float fraction() { return (int)(roll() >> 8) * (1.f / 16777216); }
};

struct Ant {
    const Colony& colony;
    int slice, number;

    DEVICE int& operator[](int field) const {
        return colony.state[((Offset)slice * FIELDS + field) * colony.ants + number];
    }
    // Its number on the survey's whole slice, so that it is the same ant in any tile.
    DEVICE int name() const { return colony.homes[4 * colony.ants + number]; }
    // Neighbouring threads are at unrelated steps, so a path is contiguous on a GPU too.
    DEVICE int* path() const { return colony.paths + ((Offset)slice * colony.ants + number) * colony.max_path; }
    DEVICE Word* pixel(int position) const {
        Offset row = (Offset)slice * colony.height + (position >> 16);
        return colony.ground + row * colony.width + (position & 65535);
    }
};
