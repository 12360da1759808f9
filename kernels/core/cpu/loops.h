// The loops of cuda/loops.cuh for a CPU. Work is cut into patches of traces by the shape alone,
// so sums have the same bits for any number of threads.
#pragma once
#include "core/cpu/pool.h"

struct Patch {
    int i0, i1, j0, j1;
};

struct Patches {
    Grid grid;
    int rows, columns, across;

    explicit Patches(Grid grid, int width = 0, int rows = 16)
        : grid(grid), rows(rows), columns(width ? width : grid.ni == 1 ? 64 : 16), across((grid.nj + columns - 1) / columns) {}
    Offset count() const { return (Offset)((grid.ni + rows - 1) / rows) * across; }
    Patch operator[](Offset n) const {
        int i = n / across * rows, j = n % across * columns;
        return {i, min(i + rows, grid.ni), j, min(j + columns, grid.nj)};
    }
};

template <class Body>
DEVICE void visit(Grid grid, Patch patch, Body body) {
    for (int i = patch.i0; i < patch.i1; ++i)
        for (int j = patch.j0; j < patch.j1; ++j)
            for (int k = 0; k < grid.nk; k += LANES) body(Voxel{grid, i, j, k});
}

// A `WIDTH` of patches other than the usual one is a matter of speed alone.
template <int WIDTH = 0, class Body>
void for_each_voxel(Grid grid, Body body) {
    Patches patches(grid, WIDTH);
    run_tasks(patches.count(), [&](Offset n) { visit(grid, patches[n], body); });
}

template <class Body>
void for_each_item(Offset count, Body body, Grid = {}) {
    constexpr Offset RUN = 256;
    run_tasks((count + RUN - 1) / RUN, [&](Offset run) {
        for (Offset n = run * RUN; n < lesser(count, (run + 1) * RUN); ++n) body(n);
    });
}

// A team is a block of threads on a GPU and a single thread here.
template <class Body>
void for_each_team(int count, Body body) {
    run_in_turn(count, body);
}

template <class Body>
DEVICE void for_each_member(int count, Body body) {
    for (int n = 0; n < count; ++n) body(n);
}

template <class Body>
DEVICE void for_each_team_voxel(Grid grid, Body body) {
    visit(grid, {0, grid.ni, 0, grid.nj}, body);
}

DEVICE void add_atomically(unsigned* total, unsigned amount) { __atomic_fetch_add(total, amount, __ATOMIC_RELAXED); }

// Many of those. Each holds up the processor until its line has come, so a few are fetched together.
struct AtomicAdditions {
    static constexpr int MOST = 64;
    unsigned *totals[MOST], amounts[MOST];
    int count = 0;

    DEVICE void add(unsigned* total, unsigned amount) {
        __builtin_prefetch(total, 1);
        totals[count] = total, amounts[count] = amount;
        if (++count == MOST) finish();
    }
    DEVICE void finish() {
        for (int n = 0; n < count; ++n) add_atomically(totals[n], amounts[n]);
        count = 0;
    }
    ~AtomicAdditions() { finish(); }
};

DEVICE bool claim_atomically(Word* place, Word value) { return __sync_bool_compare_and_swap(place, 0, value); }

// Up to three running sums.
struct Sums {
    typedef double Wide __attribute__((vector_size(4 * LANES)));
    Wide of[3][2] = {};  // each in two registers, for the low and the high lanes

    DEVICE void add(Voxel at, Real a) { add_to(of[0], at, a, false); }
    DEVICE void add(Voxel at, Real a, Real b) { add(at, a), add_to(of[1], at, b, false); }
    DEVICE void add(Voxel at, Real a, Real b, Real c) { add(at, a, b), add_to(of[2], at, c, false); }
    // x, its square and 1, where x is counted. The square cannot overflow.
    DEVICE void add_moments(Voxel at, Real x, Mask is_counted) {
        x = is_counted ? x : splat(0.f);
        add(at, x), add_to(of[1], at, x, true), add_to(of[2], at, one_if(is_counted), false);
    }

private:
    static DEVICE void add_to(Wide (&sum)[2], Voxel at, Real x, bool squared) {
        typedef double All __attribute__((vector_size(8 * LANES)));
        union {
            All all;
            Wide half[2];
        } wide{__builtin_convertvector(at.samples() < at.grid.nk ? x : splat(0.f), All)};
        UNROLL for (int h = 0; h < 2; ++h) sum[h] += squared ? wide.half[h] * wide.half[h] : wide.half[h];
    }
};

template <class PatchBody, class Finish>
void sum_over_patches(Patches patches, PatchBody body, Finish finish) {
    std::vector<double> partial(3 * patches.count());
    run_tasks(patches.count(), [&](Offset n) {
        Sums sums;
        body(patches[n], sums);
        UNROLL for (int s = 0; s < 3; ++s) {
            Sums::Wide both = sums.of[s][0] + sums.of[s][1];
            for (int lane = 0; lane < LANES / 2; ++lane) partial[3 * n + s] += both[lane];
        }
    });
    double total[3] = {};
    for (size_t n = 0; n < partial.size(); ++n) total[n % 3] += partial[n];
    finish(total[0], total[1], total[2]);
}

template <class Body, class Finish>
void sum_over_voxels(Grid grid, double*, Body body, Finish finish) {
    sum_over_patches(Patches(grid), [&](Patch patch, Sums& sums) INLINED {
        visit(grid, patch, [body, &sums](Voxel at) INLINED { body(at, sums); });
    }, finish);
}

// Uninitialised, aligned memory of this thread, valid until the next call.
inline float* workspace(Offset floats) {
    auto& memory = of_this_thread<std::vector<float>>();
    if ((Offset)memory.size() < floats + 16) memory.resize(floats + 16);
    return (float*)(((size_t)memory.data() + 63) & ~(size_t)63);
}
