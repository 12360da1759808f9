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

#ifdef __CUDACC__

// Both, for many turns in one launch. A team keeps to one slice, which thus stays in its cache.
KERNEL ant_turns(GRID, Colony colonies, int first_turn, int last_turn) {
    for_each_team(ni, [&](int slice) {
        const Colony colony = colonies;  // a local copy stays in registers
        for (int turn = first_turn; turn <= last_turn; ++turn) {
            for_each_member(colony.ants, [&](int ant) { take_turn({colony, slice, ant}, turn); });
            for_each_member(colony.ants, [&](int ant) { leave_trail({colony, slice, ant}, turn); });
        }
    });
}

#else

// Most of a survey has no fault, and no ant is ever born in a small home where nothing is visible.
DEVICE bool can_be_born(Ant ant) {
    const Colony& colony = ant.colony;
    const int* home = colony.homes + ant.number;
    const int rows = home[2 * colony.ants], columns = home[3 * colony.ants];
    if (ant[LENGTH] || rows * columns > 256 || colony.birth_odds[1]) return true;
    Word seen = 0;
    for (int row = 0; row < rows; ++row) {
        const Word* pixels = ant.pixel((home[0] + row) << 16 | home[colony.ants]);
        for (int column = 0; column < columns; ++column) seen |= pixels[column];
    }
    return visibility_of(seen) > 1;
}

// A CPU thread has no other ants to move while it waits for memory, so it asks early.
DEVICE void look_ahead(Ant ant) {
    const Colony& colony = ant.colony;
    if (!ant[LENGTH] || ant[IS_DEAD]) return;
    const Word* centre = ant.pixel(ant[POSITION]);
    for (int row = -min(colony.rim, 4); row <= min(colony.rim, 4); ++row) __builtin_prefetch(centre + row * colony.width);
    __builtin_prefetch(ant.path() + ant[LENGTH]);
}

KERNEL ant_turns(GRID, Colony colonies, int first_turn, int last_turn) {
    for_each_team(ni, [&](int slice) {
        const Colony colony = colonies;
        std::vector<int> awake, moved;
        for (int ant = 0; ant < colony.ants; ++ant)
            if (can_be_born({colony, slice, ant})) awake.push_back(ant);
        const int count = awake.size();
        moved.resize(count);
        for (int turn = first_turn; turn <= last_turn; ++turn) {
            int laying = 0;
            for (int n = 0; n < count; ++n) {
                look_ahead({colony, slice, awake[min(n + 4, count - 1)]});
                const Ant ant{colony, slice, awake[n]};
                take_turn(ant, turn);
                moved[laying] = ant.number;
                laying += ant[IS_DEAD] | (colony.deposit == BY_VISIBILITY);
            }
            for (int n = 0; n < laying; ++n) leave_trail({colony, slice, moved[n]}, turn);
        }
    });
}

#endif
