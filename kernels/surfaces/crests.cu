// excess = max(sign (attribute - level), 0), which is then thinned to its crests.
// The voxels where crests > 0, as a list in C order: each trace's are counted, and then written out.
#include "conditioning/missing.cuh"
#include "core/traces.cuh"

KERNEL excess_over(GRID, In attribute, float level, float sign, Out excess) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        at.store(excess, is_usable(at(attribute)) ? greater((at(attribute) - level) * sign, splat(0.f)) : splat(0.f));
    });
}

KERNEL count_crests(GRID, In crests, int* counts SIZED(ni * nj)) {
    for_each_trace({ni, nj, nk}, [=](Trace trace) INLINED {
        float count[1];
        trace.sum(count, [&](Voxel at, Real (&terms)[1]) INLINED { terms[0] = one_if(at(crests) > 0.f); });
        if (trace.leads()) counts[trace.number()] = count[0];
    });
}

// Trace n has the entries from starts[n] up to starts[n + 1].
KERNEL list_crests(GRID, In crests, const Offset* starts SIZED(ni * nj + 1), int* samples SIZED(count),
                   float* excess SIZED(count), Offset count) {
    for_each_item((Offset)ni * nj, [=](Offset trace) INLINED {
        Offset next = starts[trace];
        for (int k = 0; k < nk && next < starts[trace + 1]; k += LANES) {
            const Real x = load_run(crests + trace * nk, k, nk);
            if (!any_lane(x > 0.f)) continue;
            for (int lane = 0; lane < min(LANES, nk - k); ++lane)
                if (lane_of(x, lane) > 0.f) samples[next] = k + lane, excess[next++] = lane_of(x, lane);
        }
    });
}
