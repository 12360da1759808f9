// y = x, scaled down where x >= threshold forms a 26-connected region of too few voxels.
// Regions grow in a union-find forest that all threads share. An entry is how far back a voxel's
// parent lies, so zeroed memory is a forest of single voxels, and a root is its region's first.
#include "core/kernel.cuh"

#define FOREST Word* forest SIZED(ni * nj * nk)

DEVICE Offset root_of(const volatile Word* forest, Offset n) {
    for (Word back = forest[n]; back; back = forest[n]) n -= back;
    return n;
}

template <class Body>
DEVICE void for_each_member_voxel(Grid grid, const float* volume, float threshold, Body body) {
    for_each_voxel(grid, [=](Voxel at) INLINED {
        Real x = at(volume);
        if (!any_lane(x >= threshold)) return;
        for (int lane = 0; lane < min(LANES, grid.nk - at.k); ++lane)
            if (lane_of(x, lane) >= threshold) body(at, at.k + lane, at.trace() + at.k + lane);
    });
}

KERNEL link_regions(GRID, In volume, float threshold, FOREST) {
    for_each_member_voxel({ni, nj, nk}, volume, threshold, [=](Voxel at, int k, Offset n) INLINED {
        for (int earlier = 0; earlier < 13; ++earlier) {
            int di = earlier / 9 - 1, dj = earlier / 3 % 3 - 1, depth = k + earlier % 3 - 1;
            if (!at.has_trace(di, dj) || depth < 0 || depth >= nk) continue;
            Offset other = at.trace(di, dj) + depth, a = n, b = other;
            if (!(volume[other] >= threshold)) continue;
            do a = root_of(forest, a), b = root_of(forest, b);
            while (a != b && !claim_atomically(forest + greater(a, b), magnitude(a - b)));
            // These stores race, harmlessly. Their entries are no longer roots, so no claim on them
            // can succeed, and whichever value is read or stays is an ancestor in the same region.
            Offset top = lesser(a, b);
            if (top < n) forest[n] = n - top;
            if (top < other) forest[other] = other - top;
        }
    });
}

// sizes[root] = voxels in its region.
KERNEL measure_regions(GRID, In volume, float threshold, const FOREST, unsigned* sizes SIZED(ni * nj * nk)) {
    for_each_member_voxel({ni, nj, nk}, volume, threshold, [=](Voxel, int, Offset n) INLINED {
        add_atomically(sizes + root_of(forest, n), 1u);
    });
}

KERNEL demote_regions(GRID, InOut volume, float threshold, const FOREST, const unsigned* sizes SIZED(ni * nj * nk),
                      unsigned least, float factor) {
    for_each_member_voxel({ni, nj, nk}, volume, threshold, [=](Voxel, int, Offset n) INLINED {
        if (sizes[root_of(forest, n)] < least) volume[n] *= factor;
    });
}
