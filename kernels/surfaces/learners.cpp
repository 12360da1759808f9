// The loops of the surfaces, as the cpu backend calls them.
#include "core/kernel.cuh"
#include "surfaces/neural_gas.h"
#include "surfaces/neural_mesh.h"
#include "surfaces/point_grid.h"
#include "surfaces/sheet.h"
#include "surfaces/sheet_growth.h"

// Fills `nodes` (most_nodes x 3) and `edges` (most_edges x 2); counts[0] and counts[1] say how far.
EXPORT void gpufault_grow_gas(const Point* signals, Offset signal_count, int most_nodes, int counts_hits,
                              Point* nodes, int* edges, int most_edges, int* counts) {
    NeuralGas gas(signals, counts_hits);
    for (Offset n = 0; n < signal_count; ++n) {
        gas.learn(signals[n]);
        if ((n + 1) % NeuralGas::INSERT_EVERY == 0) gas.grow(most_nodes);
    }
    counts[0] = gas.copy_nodes(nodes);
    counts[1] = gas.copy_edges(edges, most_edges);
}

// `vertices` starts with the first triangle, and holds most_vertices; `triangles` twice as many.
EXPORT void gpufault_grow_mesh(const Point* signals, Offset signal_count, int most_vertices, Point* vertices,
                               int* triangles, int* counts) {
    NeuralMesh mesh(vertices);
    for (Offset n = 0; n < signal_count; ++n) mesh.learn(signals[n], most_vertices);
    mesh.copy(vertices, triangles, counts);
}

// Fills `members` and `offsets`, which have room for every node, and returns how far.
EXPORT int gpufault_grow_sheet(const Point* points, const Point* normals, const bool* is_flat, const Offset* starts,
                               const Offset* neighbours, int seed, bool* is_free, int* members, double* offsets) {
    return Region({points, normals, is_flat, starts, neighbours}, seed, is_free).copy(members, offsets);
}

EXPORT void gpufault_misfit(const Point* points, const Point* normals, const int* members, int member_count,
                            const Point* places, int place_count, double* misfits) {
    const Sheet sheet({points, normals}, {members, members + member_count});
    for (int n = 0; n < place_count; ++n) misfits[n] = sheet.misfit(places[n]);
}

// `frame` (the corner, then the axes), `sides`, `across` and `flags` describe the sheet before and after.
EXPORT void gpufault_spread(const unsigned char* bits, const int* shape, const Growth* rules, double* frame, int* sides,
                            double* across, unsigned char* flags, int room) {
    const int cells = sides[0] * sides[1];
    GridSheet sheet{{bits, shape}, *rules, frame, frame + 2, sides[0], sides[1], {across, across + cells}, {flags, flags + cells}};
    sheet.spread(room);
    sides[0] = sheet.rows, sides[1] = sheet.columns;
    std::copy(sheet.across.begin(), sheet.across.end(), across);
    std::copy(sheet.flags.begin(), sheet.flags.end(), flags);
}

// Fills `numbers` (place_count x count). There are at least `count` points, and all is finite.
EXPORT void gpufault_nearest(const Place* points, int point_count, const Place* places, int place_count, int count,
                             double radius, int threads, int* numbers) {
    constexpr int RUN = 256;
    const PointGrid grid(points, point_count);
    caller_threads().wanted = threads;
    run_tasks((place_count + RUN - 1) / RUN, [&](Offset run) {
        PointGrid::Found found, spare;
        for (Offset n = run * RUN; n < lesser<Offset>(run * RUN + RUN, place_count); ++n) {
            grid.nearest(places[n], count, radius, found, spare);
            for (int rank = 0; rank < count; ++rank) numbers[n * count + rank] = found[rank].second;
        }
    });
}

// The pairs of points within the radius whose groups are the same, or else differ; each with its lower
// number first. Returns how many there are, and fills `pairs` if it has room for so many.
EXPORT Offset gpufault_pairs(const Place* points, const Offset* groups, int count, double radius, int are_same, int threads,
                             std::array<int, 2>* pairs, Offset room) {
    constexpr int RUN = 512;
    const PointGrid grid(points, count);
    std::vector<std::vector<std::array<int, 2>>> runs((count + RUN - 1) / RUN);
    caller_threads().wanted = threads;
    run_tasks(runs.size(), [&](Offset run) {
        for (int n = run * RUN; n < min(run * RUN + RUN, count); ++n)
            grid.within(points[n], radius, [&](double, int other) {
                if ((groups[n] == groups[other]) == are_same && n < other) runs[run].push_back({n, other});
            });
    });
    Offset total = 0;
    for (auto& run : runs) total += run.size();
    if (total <= room)
        for (auto& run : runs) pairs = std::copy(run.begin(), run.end(), pairs);
    return total;
}
