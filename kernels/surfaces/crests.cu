// excess = max(sign (attribute - level), 0), thinned to its crests.
// The voxels where crests > 0, as a list in C order: each trace's are counted, and then written out.
#include "conditioning/missing.cuh"
#include "core/traces.cuh"
#include "ridges/thinning.cuh"

// Few voxels pass the level, so the guide is made only at those: by 1 2 1 across each axis, and
// the seven `taps` along it.
KERNEL crests_over(GRID, In attribute, const float* taps SIZED(7), float level, float sign, Out crests) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        auto over = [=](Real x) INLINED { return is_usable(x) ? greater((x - level) * sign, splat(0.f)) : splat(0.f); };
        auto excess = [=](int di, int dj, int dk) INLINED { return over(at(attribute, di, dj, dk)); };
        auto guide_along = [=](int di, int dj, int dk) INLINED {
            const bool is_inner = at.k >= 5 && at.k + LANES + 5 <= nk;
            // To the traces on either side, which are the same all along the axis.
            const Offset rows[] = {at.trace(-!di, 0) - at.trace(), 0, at.trace(!di, 0) - at.trace()};
            const Offset columns[] = {at.trace(0, -!dj) - at.trace(), 0, at.trace(0, !dj) - at.trace()};
            Real line[5] = {};
            ROLLED for (int d = -5; d <= 5; ++d) {
                const float* middle = attribute + Voxel{at.grid, clamp(at.i + d * di, 0, ni - 1), clamp(at.j + d * dj, 0, nj - 1), 0}.trace();
                auto smoothed = [&](auto load) INLINED {
                    auto row = [&](int a) INLINED {
                        auto of = [&](int b) INLINED { return over(load(middle + rows[1 + a] + columns[1 + (dk ? b : a)], at.k + (dk ? d : b))); };
                        return of(-1) + of(1) + 2.f * of(0);
                    };
                    return row(-1) + row(1) + 2.f * row(0);
                };
                const Real across = is_inner ? smoothed([](const float* trace, int k) INLINED { return load_lanes(trace + k); })
                                             : smoothed([=](const float* trace, int k) INLINED { return load_run(trace, k, nk); });
                UNROLL for (int n = 0; n < 5; ++n)
                    if (d + 5 >= n && d + 5 < n + 7) line[n] += taps[d + 5 - n] * across;
            }
            return [=](int d) INLINED { return line[d + 2]; };
        };
        at.store(crests, crest_at(at, 1, excess, guide_along));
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
