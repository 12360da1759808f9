// A dead ant adds T d to every pixel it remembers, d being the straight-line distance it covered
// (Maciel 2014, 4-17), the length of its path (Zhao and Sun) or 1. Under Jevtic's rule a living
// ant adds T eta where it stands, if that is on the mask.
// Deposits are integers, so their order does not matter.
#pragma once
#include "ants/colony.cuh"

DEVICE Word with_deposit(const Colony& colony, Word pixel, int turn, int amount) {
    unsigned sum = (unsigned)(int)pheromone_of(pixel, colony.decay, turn, colony.least) + amount;
    return (Word)lesser(sum, (unsigned)colony.most) << 32 | (unsigned)turn << 16 | (pixel & 65535);
}

DEVICE void deposit_on(const Colony& colony, Word* pixel, int turn, int amount) {
#ifdef __CUDACC__
    // This read races with other deposits, harmlessly: a stale value fails the swap, which gives the
    // fresh one. So do the reads in leave_trail, which use only the low bits that no deposit changes.
    for (Word seen = *pixel, expected = ~seen; seen != expected;) {
        expected = seen;
        seen = atomicCAS(pixel, expected, with_deposit(colony, expected, turn, amount));
    }
#else
    *pixel = with_deposit(colony, *pixel, turn, amount);  // one thread owns the slice
#endif
}

DEVICE void leave_trail(Ant ant, int turn) {
    const Colony& colony = ant.colony;
    bool is_stepwise = colony.deposit == BY_VISIBILITY;
    if (ant[LENGTH] < 2 || !(is_stepwise ? is_consistent(*ant.pixel(ant[POSITION])) : ant[IS_DEAD])) return;
    const int *path = ant.path(), length = ant[LENGTH], last = path[length - 1];
    float rows = (last >> 16) - (path[0] >> 16), columns = (last & 65535) - (path[0] & 65535);
    float merit = colony.deposit == BY_DISTANCE ? sqrtf(rows * rows + columns * columns)
                : colony.deposit == BY_LENGTH   ? (float)length
                : is_stepwise                   ? (visibility_of(*ant.pixel(last)) - 1) / 254.f : 1.f;
    int amount = (int)lesser(merit * colony.amount, (float)colony.most);
    for (int n = is_stepwise ? length - 1 : 0; n < length; ++n) deposit_on(colony, ant.pixel(path[n]), turn, amount);
}
