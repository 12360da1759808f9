// tau(t) = max(least, (1 - h) tau(t - 1)) + deposits(t)   (Maciel 2014, chapter 4)
// In each turn all ants move, and then all deposit. One thread is one ant.
#include "ants/deposit.cuh"
#include "ants/transition.cuh"

KERNEL ant_transition(GRID, Colony colony, int turn) {
    const int ants = colony.ants;
    for_each_item((Offset)ni * ants, [&](Offset n) INLINED {
        take_turn({colony, (int)(n / ants), (int)(n % ants)}, turn);
    });
}

KERNEL ant_deposit(GRID, Colony colony, int turn) {
    const int ants = colony.ants;
#ifdef __CUDACC__
    for_each_item((Offset)ni * ants, [&](Offset n) { leave_trail({colony, (int)(n / ants), (int)(n % ants)}, turn); });
#else
    for_each_team(ni, [&](int slice) {
        for_each_member(ants, [&](int ant) INLINED { leave_trail({colony, slice, ant}, turn); });
    });
#endif
}

// A CPU thread has no other ants to move while it waits for memory, so it asks early.
DEVICE void look_ahead([[maybe_unused]] Ant ant) {
#ifndef __CUDACC__
    const Colony& colony = ant.colony;
    bool is_walking = ant[LENGTH] && !ant[IS_DEAD];
    int home = (colony.homes[ant.number] + colony.rim) << 16 | (colony.homes[colony.ants + ant.number] + colony.rim);
    const Word* centre = ant.pixel(is_walking ? ant[POSITION] : home);
    for (int row = -min(colony.rim, 4); row <= min(colony.rim, 4); ++row)
        __builtin_prefetch(centre + row * colony.width);
    __builtin_prefetch(ant.path() + ant[LENGTH]);
#endif
}

// Both, for many turns in one launch. A team keeps to one slice, which thus stays in its cache.
KERNEL ant_turns(GRID, Colony colonies, int first_turn, int last_turn) {
    for_each_team(ni, [&](int slice) {
        const Colony colony = colonies;  // a local copy stays in registers
        const int ants = colony.ants;
        for (int turn = first_turn; turn <= last_turn; ++turn) {
            for_each_member(ants, [&](int ant) INLINED {
                look_ahead({colony, slice, min(ant + 4, ants - 1)});
                take_turn({colony, slice, ant}, turn);
            });
            for_each_member(ants, [&](int ant) INLINED { leave_trail({colony, slice, ant}, turn); });
        }
    });
}
