// Loops on a GPU. All stride over the launch grid, so any number of blocks of BLOCK threads is
// right. A warp always covers 32 consecutive samples of one trace, so its accesses coalesce.
// A launch has no more blocks than the GPU runs at once, so that at any time they work on
// neighbouring traces, whose samples a stencil then finds in the cache.
#pragma once

constexpr int WARP = 32, WARPS = BLOCK / WARP;

DEVICE int warp_number() { return threadIdx.x / WARP; }
DEVICE int lane_number() { return threadIdx.x % WARP; }
DEVICE unsigned parts_of(int length, int part) { return (length + part - 1) / part; }

// The pieces of a long kernel stride together, as the blocks of one launch would.
DEVICE unsigned block_number(Grid grid) { return grid.piece * gridDim.x + blockIdx.x; }
DEVICE unsigned block_count(Grid grid) { return grid.pieces * gridDim.x; }

// A warp goes down a whole trace, so that all that depends on the trace alone, the division
// included, is worked out once. Launches check that traces can be counted in 32 bits.
template <int CPU_WIDTH = 0, class Body>
DEVICE void for_each_voxel(Grid grid, Body body) {
    const unsigned traces = (unsigned)grid.ni * grid.nj;
    for (unsigned trace = block_number(grid) * WARPS + warp_number(); trace < traces; trace += block_count(grid) * WARPS) {
        const int i = trace / grid.nj, j = trace - i * grid.nj;
        ROLLED for (int k = lane_number(); k < grid.nk; k += WARP) body(Voxel{grid, i, j, k});
    }
}

// Calls body(corner of the brick, this thread's voxel) for bricks of rows x (8 / rows) x 32.
// All threads of a block make the same calls; the voxel may lie outside the grid.
template <class Body>
DEVICE void for_each_brick(Grid grid, int rows, Body body) {
    int columns = WARPS / rows;
    unsigned depth = parts_of(grid.nk, WARP), across = parts_of(grid.nj, columns);
    unsigned bricks = parts_of(grid.ni, rows) * across * depth;
    for (unsigned brick = block_number(grid); brick < bricks; brick += block_count(grid)) {
        int i = brick / depth / across * rows, j = brick / depth % across * columns, k = brick % depth * WARP;
        body(Voxel{grid, i, j, k},
             Voxel{grid, i + warp_number() / columns, j + warp_number() % columns, k + lane_number()});
    }
}

DEVICE bool is_inside(Voxel at) { return at.i < at.grid.ni && at.j < at.grid.nj && at.k < at.grid.nk; }

template <class Body>
DEVICE void for_each_item(Offset count, Body body, Grid piece = {}) {
    for (Offset n = (Offset)block_number(piece) * BLOCK + threadIdx.x; n < count; n += (Offset)block_count(piece) * BLOCK) body(n);
}

// A team is a block. Its members share out a loop, and all finish it before any goes on.
template <class Body>
DEVICE void for_each_team(int count, Body body) {
    for (int team = blockIdx.x; team < count; team += gridDim.x) body(team);
}

template <class Body>
DEVICE void for_each_member(int count, Body body) {
    for (int n = threadIdx.x; n < count; n += BLOCK) body(n);
    __syncthreads();
}

template <class Body>
DEVICE void for_each_team_voxel(Grid grid, Body body) {
    for (int trace = warp_number(); trace < grid.ni * grid.nj; trace += WARPS)
        ROLLED for (int k = lane_number(); k < grid.nk; k += WARP) body(Voxel{grid, trace / grid.nj, trace % grid.nj, k});
    __syncthreads();
}

DEVICE void add_atomically(unsigned* total, unsigned amount) { atomicAdd(total, amount); }

struct AtomicAdditions {
    DEVICE void add(unsigned* total, unsigned amount) { add_atomically(total, amount); }
};

// Sets *place if it is zero, and says whether it was.
DEVICE bool claim_atomically(Word* place, Word value) { return atomicCAS(place, 0ull, value) == 0; }

// Up to three running sums.
struct Sums {
    double of[3] = {};

    DEVICE void add(Voxel, Real a) { of[0] += a; }
    DEVICE void add(Voxel, Real a, Real b) { of[0] += a, of[1] += b; }
    DEVICE void add(Voxel, Real a, Real b, Real c) { of[0] += a, of[1] += b, of[2] += c; }
    // x, its square and 1, where x is counted. The square cannot overflow.
    DEVICE void add_moments(Voxel, Real x, Mask is_counted) {
        if (is_counted) of[0] += x, of[1] += (double)x * x, of[2] += 1;
    }
};

// The sum over a block, valid in thread 0.
DEVICE double block_sum(double value) {
    __shared__ double of_warp[WARPS];
    for (int step = WARP / 2; step > 0; step /= 2) value += __shfl_down_sync(0xffffffffu, value, step);
    if (lane_number() == 0) of_warp[warp_number()] = value;
    __syncthreads();
    if (threadIdx.x == 0)
        for (int warp = 1; warp < WARPS; ++warp) value += of_warp[warp];
    __syncthreads();
    return value;
}

// The last block to arrive adds all partial sums in a fixed order and calls finish(three sums)
// once. The result thus stays on the device, and does not depend on the order of the blocks.
template <class Finish>
DEVICE void finish_sums(Sums sums, double* scratch, Finish finish) {
    __shared__ bool is_last;
    volatile double* partial = scratch + 1;
    UNROLL for (int s = 0; s < 3; ++s) {
        double total = block_sum(sums.of[s]);
        if (threadIdx.x == 0) partial[3 * blockIdx.x + s] = total;
    }
    if (threadIdx.x == 0) {
        __threadfence();
        is_last = atomicInc((unsigned*)scratch, gridDim.x - 1) == gridDim.x - 1;
        __threadfence();
    }
    __syncthreads();
    if (!is_last) return;
    UNROLL for (int s = 0; s < 3; ++s) {
        double total = 0;
        for (unsigned block = threadIdx.x; block < gridDim.x; block += BLOCK) total += partial[3 * block + s];
        sums.of[s] = block_sum(total);
    }
    if (threadIdx.x == 0) finish(sums.of[0], sums.of[1], sums.of[2]);
}

template <class Body, class Finish>
DEVICE void sum_over_voxels(Grid grid, double* scratch, Body body, Finish finish) {
    Sums sums;
    for_each_voxel(grid, [&](Voxel at) { body(at, sums); });
    finish_sums(sums, scratch, finish);
}
