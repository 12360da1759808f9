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

// For each point, its cell of the sheet and its distance from it, which is infinite beyond the fault.
EXPORT void gpufault_place(const double* frame, double cell, int rows, int columns, const double* across, const bool* is_fault,
                           const Point* points, int count, Offset* cells, double* gaps) {
    for (int n = 0; n < count; ++n) {
        const Point at = points[n];
        const double u = (at.x * frame[2] + at.y * frame[3] - frame[0]) / cell, v = (at.z - frame[1]) / cell;
        const int x = clamp(lrint(u), 0, rows - 1), y = clamp(lrint(v), 0, columns - 1);
        cells[n] = x * columns + y, gaps[n] = INFINITY;
        if (!is_fault[cells[n]]) continue;
        auto height = [&](int dx, int dy) { return across[stepped(x, dx, rows) * columns + stepped(y, dy, columns)]; };
        const double p = (height(1, 0) - height(-1, 0)) / 2, q = (height(0, 1) - height(0, -1)) / 2;
        const double gap = at.x * frame[4] + at.y * frame[5] - height(0, 0) - p * (u - x) - q * (v - y);
        gaps[n] = gap / std::min(sqrt(1 + (p * p + q * q) / (cell * cell)), 1 / GridSheet::LEAST_SINE);
    }
}

// Calls use(n, the nearest points to place n). There are at least `count` points, and all is finite.
template <class Use>
void for_nearest(const Place* points, int point_count, const Place* places, int place_count, int count, double radius, int threads, Use use) {
    constexpr int RUN = 256;
    const PointGrid grid(points, point_count);
    caller_threads().wanted = threads;
    run_tasks((place_count + RUN - 1) / RUN, [&](Offset run) {
        PointGrid::Found found, spare;
        for (Offset n = run * RUN; n < lesser<Offset>(run * RUN + RUN, place_count); ++n) {
            grid.nearest(places[n], count, radius, found, spare);
            use(n, found);
        }
    });
}

// Fills `numbers` (place_count x count).
EXPORT void gpufault_nearest(const Place* points, int point_count, const Place* places, int place_count, int count,
                             double radius, int threads, int* numbers) {
    for_nearest(points, point_count, places, place_count, count, radius, threads, [=](Offset n, const PointGrid::Found& found) {
        for (int rank = 0; rank < count; ++rank) numbers[n * count + rank] = found[rank].second;
    });
}

// Fills `covariances` (place_count x 3 x 3).
EXPORT void gpufault_covariances(const Place* points, int point_count, const Place* places, int place_count, int count,
                                 double radius, int threads, Point* covariances) {
    for_nearest(points, point_count, places, place_count, count, radius, threads, [=](Offset n, const PointGrid::Found& found) {
        const Place first = points[found[0].second];
        Point sum{}, x{}, y{}, z{};
        for (int rank = 1; rank < count; ++rank) {
            const Place place = points[found[rank].second];
            const Point p{place[0] - first[0], place[1] - first[1], place[2] - first[2]};
            sum = sum + p, x = x + p * p.x, y = y + p * p.y, z = z + p * p.z;
        }
        auto row = [&](Point products, double total) { return (products * count - sum * total) * (1.0 / (count * count)); };
        covariances[3 * n] = row(x, sum.x), covariances[3 * n + 1] = row(y, sum.y), covariances[3 * n + 2] = row(z, sum.z);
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
        PointGrid::Found found;
        for (int n = run * RUN; n < min(run * RUN + RUN, count); ++n) {
            grid.within(points[n], radius, found);
            for (auto [square, other] : found)
                if ((groups[n] == groups[other]) == are_same && n < other) runs[run].push_back({n, other});
        }
    });
    Offset total = 0;
    for (auto& run : runs) total += run.size();
    if (total <= room)
        for (auto& run : runs) pairs = std::copy(run.begin(), run.end(), pairs);
    return total;
}
