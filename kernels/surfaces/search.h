// The nearest of some moving points, by the squared distance in float32; the first of equals.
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
        xs[n] = at.x, ys[n] = at.y, zs[n] = at.z;
    }

    int nearest(Point to) const {
        Found best;
        for (int n = 0; n < (int)xs.size(); n += LANES) {
            const Found here = from(n, to);
            best = either(here.square < best.square, here, best);
        }
        return best.least();
    }

    std::pair<int, int> nearest_two(Point to) const {
        Found best, second;
        for (int n = 0; n < (int)xs.size(); n += LANES) {
            const Found here = from(n, to);
            const Mask wins = here.square < best.square;
            second = either(wins, best, either(here.square < second.square, here, second));
            best = either(wins, here, best);
        }
        const int winner = best.least();
        return {winner, either(best.number == winner, second, best).least()};
    }

private:
    std::vector<float> xs, ys, zs;  // filled up to whole vectors, with points at infinity

    // In every lane.
    static DEVICE Real least_lane(Real x) {
        UNROLL for (int step = LANES / 2; step > 0; step /= 2) x = lesser(x, permuted(x, lane_numbers() ^ step));
        return x;
    }

    // One point in each lane.
    struct Found {
        Real square = splat(INFINITY);
        Whole number{};

        int least() const {
            const Real first = least_lane(square);
            return least_lane(square == first ? to_real(number) : splat(INFINITY))[0];
        }
    };
    DEVICE Found from(int n, Point to) const {
        const Real x = (float)to.x - load_lanes(&xs[n]), y = (float)to.y - load_lanes(&ys[n]), z = (float)to.z - load_lanes(&zs[n]);
        return {x * x + y * y + z * z, lane_numbers() + n};
    }
    static DEVICE Found either(Mask is_first, Found a, Found b) { return {is_first ? a.square : b.square, is_first ? a.number : b.number}; }
};
