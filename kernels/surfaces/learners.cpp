// The loops of the surfaces, as the cpu backend calls them. gpufault/_surfaces/host_loops.py has
// their plain references. Those that fill no array leave theirs among the `Results`.
#include "core/kernel.cuh"
#include "surfaces/completing.h"
#include "surfaces/joining.h"
#include "surfaces/neural_gas.h"
#include "surfaces/neural_mesh.h"

// Returns how many there are, and gives the bytes of each if `sizes` is not null.
EXPORT int gpufault_count_results(Offset* sizes) {
    for (size_t n = 0; sizes && n < results().size(); ++n) sizes[n] = results()[n].size();
    return results().size();
}

EXPORT void gpufault_take_results(const Offset* starts, char* memory) {
    for (auto& bytes : std::exchange(results(), {})) std::copy(bytes.begin(), bytes.end(), memory + *starts++);
}

// Evenly spaced draws from the running sum of the weights, in the given order.
template <class Weight>
Numbers drawn(int count, Weight weight, const Offset* order, int draws, double phase) {
    double total = 0, sum = weight(0);
    for (int n = 0; n < count; ++n) total += weight(n);
    Numbers sorted(draws), shuffled(draws);
    for (int n = 0, at = 0; n < draws; sorted[n++] = at)
        while (at < count - 1 && sum < (n + phase) * (total / draws)) sum += weight(++at);
    for (int n = 0; n < draws; ++n) shuffled[n] = sorted[order[n]];
    return shuffled;
}

// Fills `nodes` (most_nodes x 3) and `edges` (most_edges x 2); counts[0] and counts[1] say how far.
EXPORT void gpufault_grow_gas(const Place* points, const double* weights, const Offset* block, int count, const Offset* order, int draws,
                              double phase, int most_nodes, int counts_hits, Point* nodes, int* edges, int most_edges, int* counts) {
    Points signals;
    for (int n : drawn(count, [=](int n) { return weights[block[n]]; }, order, draws, phase)) signals.push_back(Point::of(points[block[n]]));
    NeuralGas gas(signals.data(), counts_hits);
    for (int n = 0; n < draws; ++n) {
        gas.learn(signals[n]);
        if ((n + 1) % NeuralGas::INSERT_EVERY == 0) gas.grow(most_nodes);
    }
    counts[0] = gas.copy_nodes(nodes);
    counts[1] = gas.copy_edges(edges, most_edges);
}

// `vertices` holds most_vertices, and `triangles` twice as many; counts[0] and counts[1] say how far they are filled.
EXPORT void gpufault_grow_mesh(const Point* given, const double* weights, int count, const Offset* order, int draws, double phase,
                               int most_vertices, double farthest, Point* vertices, Offset* triangles, int* counts) {
    Points points(given, given + count), signals;
    const Point centre = mean_of(points), aim{0.31, 0.17, 0};
    const Basis frame(normal_of(points, false));
    for (Point& p : points) p = frame.local(p - centre);
    for (int n : drawn(count, [=](int n) { return weights[n]; }, order, draws, phase)) signals.push_back(points[n]);
    const Point start = *std::min_element(points.begin(), points.end(), [&](Point a, Point b) { return a.squared_distance(aim) < b.squared_distance(aim); });
    const Point corners[] = {start + Point{2, 0, 0}, start + Point{-1, 1.7, 0}, start + Point{-1, -1.7, 0}};
    NeuralMesh mesh(corners);
    for (Point signal : signals) mesh.learn(signal, most_vertices);

    const PointGrid grid(std::vector<Place>(points.begin(), points.end()).data(), count, farthest);
    PointGrid::Found found;
    mesh.peel([&](Point middle) { return grid.within(middle, farthest, found), found.empty(); });
    mesh.copy(vertices, triangles, counts);
    for (int n = 0; n < counts[0]; ++n) vertices[n] = frame.global(vertices[n]) + centre;
}

// Each piece's voxels.
EXPORT void gpufault_find_pieces(const Point* nodes, const int* components, int count, const Place* voxels, const int* owners, int voxel_count,
                                 int is_section, double spacing, int least_nodes) {
    results().clear();
    Grouping grouping{voxels, voxel_count, (bool)is_section, {{nodes, nodes + count}}};
    grouping.describe_nodes(components, owners, spacing);
    std::vector<Region> regions = grouping.grow_regions(least_nodes);
    if (regions.size()) Joining(grouping, regions).join((is_section ? 7 : 5.5) * spacing, is_section ? 1 : 4);
    for (Region& region : regions)
        if (region.nodes.size()) hand_over(std::move(region.voxels));
}

// Each fault's voxels, and then the points on its sheet, if it has grown.
EXPORT void gpufault_complete(const Place* voxels, int voxel_count, const int* shape, const int* rows, const Offset* starts, int count) {
    results().clear();
    Rows parts;
    for (int n = 0; n < count; ++n) parts.emplace_back(rows + starts[n], rows + starts[n + 1]);
    Completing completing(voxels, voxel_count, shape, parts);
    for (auto& fault : completing.faults)
        if (fault.is_kept) hand_over(std::move(fault.voxels)), hand_over(std::move(fault.sheet));
}

// Fills `pairs` (place_count x 2). There are at least two points, and all is finite.
EXPORT void gpufault_nearest_two(const Place* points, int point_count, const Place* places, int place_count, double radius, int* pairs) {
    const PointGrid grid(points, point_count);
    for_each_search(place_count, [&](int n, PointGrid::Found& found, PointGrid::Found& spare) {
        grid.nearest(places[n], 2, radius, found, spare);
        pairs[2 * (Offset)n] = found[0].second, pairs[2 * (Offset)n + 1] = found[1].second;
    });
}

// Pairs of a point and its nearest in each other group within the radius. The groups' numbers do not fall.
EXPORT void gpufault_nearest_on_others(const Place* points, const Offset* groups, int count, double radius) {
    results().clear();
    const PointGrid grid(points, count, radius);
    Rows nearest(count);
    for_each_search(count, [&](int n, PointGrid::Found& found, PointGrid::Found& others) {
        grid.within(points[n], radius, found);
        others.clear();
        for (auto one : found)
            if (groups[one.second] != groups[n]) others.push_back(one);
        std::sort(others.begin(), others.end(), [&](auto a, auto b) { return std::pair(groups[a.second], a) < std::pair(groups[b.second], b); });
        for (auto [square, other] : others)
            if (nearest[n].empty() || groups[nearest[n].back()] != groups[other]) nearest[n].push_back(other);
    });
    Numbers pairs;
    for (int n = 0; n < count; ++n)
        for (int other : nearest[n]) pairs.insert(pairs.end(), {n, other});
    hand_over(std::move(pairs));
}
