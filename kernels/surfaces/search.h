// The nearest of some moving points, by the squared distance in float32, whose last bits give way to
// the point's number. One minimum then finds both.
// For the few hundred points of a gas or a mesh, trying all of them in vectors beats any grid.
#pragma once
#include <algorithm>
#include <vector>

#include "core/kernel.cuh"
#include "surfaces/point.h"

class Search {
public:
    void place(size_t n, Point at) {
        if (n >= xs.size())
            for (auto* column : {&xs, &ys, &zs}) column->resize(n + LANES, INFINITY);
        if (n > (size_t)numbers) numbers = 2 * numbers + 1;
        xs[n] = at.x, ys[n] = at.y, zs[n] = at.z;
    }

    int nearest(Point to) const {
        Whole best = NONE + Whole{};
        for (int n = 0; n < (int)xs.size(); n += LANES) best = lesser(best, keys_from(n, to));
        return least_lane(best)[0] & numbers;
    }

    std::pair<int, int> nearest_two(Point to) const {
        Whole best = NONE + Whole{}, second = best;
        for (int n = 0; n < (int)xs.size(); n += LANES) {
            const Whole keys = keys_from(n, to);
            second = lesser(second, greater(best, keys)), best = lesser(best, keys);
        }
        const Whole winner = least_lane(best);
        return {winner[0] & numbers, least_lane(best == winner ? second : best)[0] & numbers};
    }

private:
    static constexpr int NONE = 0x7fffffff;
    std::vector<float> xs, ys, zs;  // filled up to whole vectors, with points at infinity
    int numbers = 0;                // the bits that they need

    // In every lane.
    static DEVICE Whole least_lane(Whole x) {
        UNROLL for (int step = LANES / 2; step > 0; step /= 2) x = lesser(x, as_whole(permuted(as_real(x), lane_numbers() ^ step)));
        return x;
    }

    DEVICE Whole keys_from(int n, Point to) const {
        const Real x = (float)to.x - load_lanes(&xs[n]), y = (float)to.y - load_lanes(&ys[n]), z = (float)to.z - load_lanes(&zs[n]);
        return (as_whole(x * x + y * y + z * z) & ~numbers) | (lane_numbers() + n);
    }
};
