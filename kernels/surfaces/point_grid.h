// Points that stay put, sorted into cubes, to find the few nearest to any place.
#pragma once
#include <algorithm>
#include <array>
#include <numeric>
#include <vector>

#include "core/kernel.cuh"
#include "surfaces/point.h"

class PointGrid {
public:
    typedef std::pair<double, int> Near;  // a squared distance, and the point's number
    typedef std::vector<Near> Found;

    PointGrid() = default;
    PointGrid(const Place* points, int count, double least_side = 1) : low(points[0]), high(points[0]), density(1 / least_side), sorted(count) {
        for (int n = 0; n < count; ++n)
            for (int a = 0; a < 3; ++a) low[a] = std::min(low[a], points[n][a]), high[a] = std::max(high[a], points[n][a]);
        while ((double)size(0) * size(1) * size(2) > CUBES_PER_POINT * count) density *= 0.9;
        rows = size(1), depth = size(2);
        starts.resize((size_t)size(0) * rows * depth + 1);
        auto home = [&](Place p) { return cube(along(0, p[0]), along(1, p[1]), along(2, p[2])); };
        for (int n = 0; n < count; ++n) ++starts[home(points[n])];
        std::partial_sum(starts.begin(), starts.end(), starts.begin());
        for (int n = 0; n < count; ++n) sorted[--starts[home(points[n])]] = {points[n], n};
    }

    // Leaves the `count` nearest in `found`, two or more, nearest first. Any positive `radius` will do to start from.
    void nearest(Place to, int count, double radius, Found& found, Found& spare) const {
        for (found.clear(); (int)found.size() < count; radius *= 1.4) {
            if (count > 2) {
                within(to, radius, spare);
                if ((int)spare.size() >= count) put_in_order(spare, radius * radius, count, found);
                continue;
            }
            // Squares in the high bits and numbers in the low ones compare without a branch.
            Word first = -1, second = -1;
            around(to, radius, [&](double square, int number) {
                const Word here = (Word)bits_of(square) << 32 | number;
                second = std::min(second, std::max(first, here)), first = std::min(first, here);
            });
            if (second >> 32 <= bits_of(radius * radius)) found = {{0, (int)first}, {0, (int)second}};
        }
    }

    // Leaves those within the radius in `found`.
    void within(Place to, double radius, Found& found) const {
        size_t count = 0;
        found.resize(found.capacity());
        around(to, radius, [&](double square, int number) {
            if (count == found.size()) found.resize(2 * count + 64);
            found[count] = {square, number};
            count += square <= radius * radius;  // a branch would be mispredicted
        });
        found.resize(count);
    }

private:
    // Calls visit(squared distance, number) for each point in the cubes that the radius reaches.
    template <class Visit>
    void around(Place to, double radius, Visit visit) const {
        int first[3], last[3];
        for (int a = 0; a < 3; ++a) first[a] = along(a, to[a] - radius), last[a] = along(a, to[a] + radius);
        for (int i = first[0]; i <= last[0]; ++i)
            for (int j = first[1]; j <= last[1]; ++j)
                for (int n = starts[cube(i, j, first[2])], end = starts[cube(i, j, last[2]) + 1]; n < end; ++n) {
                    auto& [p, number] = sorted[n];
                    const double x = (double)p[0] - to[0], y = (double)p[1] - to[1], z = (double)p[2] - to[2];
                    visit(x * x + y * y + z * z, number);
                }
    }

    static constexpr double CUBES_PER_POINT = 3;
    Place low{}, high{};
    double density = 1;  // cubes in a unit of length
    int rows = 0, depth = 0;
    std::vector<int> starts;
    std::vector<std::pair<Place, int>> sorted;

    // At least the first `count`. Buckets leave few to swap, and are far quicker than a sort.
    static void put_in_order(const Found& from, double most, int count, Found& to) {
        constexpr int BUCKETS = 128;
        int ends[BUCKETS + 2] = {};
        const double scale = BUCKETS / most;
        for (Near one : from) ++ends[(int)(one.first * scale) + 1];
        std::partial_sum(ends, ends + BUCKETS + 2, ends);
        to.resize(from.size());
        for (Near one : from) to[ends[(int)(one.first * scale)]++] = one;
        for (int n = 1, end = *std::lower_bound(ends, ends + BUCKETS + 1, count); n < end; ++n)
            for (int m = n; m > 0 && to[m] < to[m - 1]; --m) std::swap(to[m], to[m - 1]);
    }

    int along(int axis, double x) const { return (std::clamp<double>(x, low[axis], high[axis]) - low[axis]) * density; }
    int size(int axis) const { return along(axis, high[axis]) + 1; }
    size_t cube(int i, int j, int k) const { return ((size_t)i * rows + j) * depth + k; }
};

// Calls search(n, found, spare) on all threads, each with lists of its own.
template <class Search>
void for_each_search(int count, Search search) {
    constexpr int RUN = 256;
    run_tasks((count + RUN - 1) / RUN, [&](Offset run) {
        PointGrid::Found found, spare;
        for (Offset n = run * RUN; n < lesser<Offset>(run * RUN + RUN, count); ++n) search(n, found, spare);
    });
}
