// Points that stay put, sorted into cubes, to find the few nearest to any place.
#pragma once
#include <algorithm>
#include <array>
#include <numeric>
#include <vector>

typedef std::array<float, 3> Place;

class PointGrid {
public:
    typedef std::vector<std::pair<double, int>> Found;  // squared distances, and the points' numbers

    PointGrid(const Place* points, int count) : low(points[0]), high(points[0]), sorted(count) {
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

    // Leaves the `count` nearest in `found`, nearest first. Any positive `radius` will do to start from.
    void nearest(Place to, int count, double radius, Found& found) const {
        for (found.clear(); (int)found.size() < count; radius *= 1.5) within(to, radius, found);
        if (count > FEW) std::sort(found.begin(), found.end());
        else for (int n = 0; n < count; ++n) std::iter_swap(found.begin() + n, std::min_element(found.begin() + n, found.end()));
        found.resize(count);
    }

private:
    static constexpr double CUBES_PER_POINT = 3;
    static constexpr int FEW = 4;
    Place low, high;
    double density = 1;  // cubes in a unit of length
    int rows = 0, depth = 0;
    std::vector<int> starts;
    std::vector<std::pair<Place, int>> sorted;

    int along(int axis, double x) const { return (std::clamp<double>(x, low[axis], high[axis]) - low[axis]) * density; }
    int size(int axis) const { return along(axis, high[axis]) + 1; }
    size_t cube(int i, int j, int k) const { return ((size_t)i * rows + j) * depth + k; }

    void within(Place to, double radius, Found& found) const {
        int first[3], last[3];
        for (int a = 0; a < 3; ++a) first[a] = along(a, to[a] - radius), last[a] = along(a, to[a] + radius);
        found.clear();
        for (int i = first[0]; i <= last[0]; ++i)
            for (int j = first[1]; j <= last[1]; ++j)
                for (int n = starts[cube(i, j, first[2])], end = starts[cube(i, j, last[2]) + 1]; n < end; ++n) {
                    auto& [p, number] = sorted[n];
                    const double x = (double)p[0] - to[0], y = (double)p[1] - to[1], z = (double)p[2] - to[2];
                    if (double square = x * x + y * y + z * z; square <= radius * radius) found.push_back({square, number});
                }
    }
};
