// Growing Neural Gas, with Fritzke's rates and quicker growth. For each signal s, with w the nearest node:
//   w += 0.2 (s - w),  n += 0.006 (s - n) for its neighbours,  and w is joined to the second nearest.
// gpufault/_surfaces/neural_gas.py is the plain reference, and gives the same bits.
#pragma once
#include <algorithm>
#include <vector>

#include "surfaces/point.h"

struct Cell {
    int i, j, k;
};

// Nodes by cell of a regular grid, to find the two nearest to a point.
class NodeGrid {
public:
    NodeGrid(const Point* points, Offset count) : low(points[0]), high(points[0]) {
        for (const Point* p = points; p < points + count; ++p) {
            low = {std::min(low.x, p->x), std::min(low.y, p->y), std::min(low.z, p->z)};
            high = {std::max(high.x, p->x), std::max(high.y, p->y), std::max(high.z, p->z)};
        }
    }

    // Cells are sized for the number of nodes, so this is repeated as the gas grows.
    void fill(const std::vector<Point>& nodes) {
        side = 1 + sqrt(low.squared_distance(high));
        while (side > 1 && cell_count() < 2.0 * nodes.size()) side *= 0.8;
        size = place(high), size = {size.i + 1, size.j + 1, size.k + 1};
        cells.assign((size_t)size.i * size.j * size.k, {});
        for (size_t n = 0; n < nodes.size(); ++n) add(n, nodes[n]);
    }

    void add(int node, Point at) { cell(place(at)).push_back(node); }

    void move(int node, Point from, Point to) {
        auto &before = cell(place(from)), &after = cell(place(to));
        if (&before == &after) return;
        before.erase(std::find(before.begin(), before.end(), node));
        after.push_back(node);
    }

    std::pair<int, int> two_nearest(Point to, const std::vector<Point>& nodes) {
        std::pair<double, int> first{1e300, -1}, second = first;
        const Cell c = place(to);
        for (int ring = 1;; ++ring) {
            for (int i = max(c.i - ring, 0); i <= min(c.i + ring, size.i - 1); ++i)
                for (int j = max(c.j - ring, 0); j <= min(c.j + ring, size.j - 1); ++j)
                    for (int k = max(c.k - ring, 0); k <= min(c.k + ring, size.k - 1); ++k) {
                        if (ring > 1 && max(abs(i - c.i), max(abs(j - c.j), abs(k - c.k))) < ring) continue;
                        for (int node : cell({i, j, k})) {
                            std::pair<double, int> found{to.squared_distance(nodes[node]), node};
                            if (found < second) second = found;
                            if (second < first) std::swap(first, second);
                        }
                    }
            if (second.first < ring * side * ring * side) return {first.second, second.second};
        }
    }

private:
    Point low, high;
    double side = 1;
    Cell size{};
    std::vector<std::vector<int>> cells;

    Cell place(Point p) const {
        auto along = [&](double x, double from, double to) { return (int)((std::clamp(x, from, to) - from) / side); };
        return {along(p.x, low.x, high.x), along(p.y, low.y, high.y), along(p.z, low.z, high.z)};
    }
    double cell_count() const {
        Cell last = place(high);
        return (last.i + 1.0) * (last.j + 1.0) * (last.k + 1.0);
    }
    std::vector<int>& cell(Cell at) { return cells[((size_t)at.i * size.j + at.j) * size.k + at.k]; }
};

class NeuralGas {
public:
    static constexpr int INSERT_EVERY = 25, OLDEST = 50;
    static constexpr double WINNER_RATE = 0.2, NEIGHBOUR_RATE = 0.006, SPLIT_DECAY = 0.5, DECAY = 0.998;

    NeuralGas(const Point* signals, Offset count, bool counts_hits)
        : nodes{signals[0], signals[1]}, errors(2), links(2), grid(signals, count), counts_hits(counts_hits) {
        grid.fill(nodes);
    }

    void learn(Point signal) {
        auto [winner, second] = grid.two_nearest(signal, nodes);
        errors[winner] += weight * (counts_hits ? 1 : signal.squared_distance(nodes[winner]));
        weight /= DECAY;  // in place of decaying every error
        move(winner, signal, WINNER_RATE);
        stale.clear();
        for (Link& link : links[winner]) {
            move(link.to, signal, NEIGHBOUR_RATE);
            find(link.to, winner)->age = ++link.age;
            if (link.age > OLDEST) stale.push_back(link.to);
        }
        for (int other : stale) cut(winner, other);
        cut(winner, second);
        join(winner, second);
    }

    // Inserts a node between the node of largest error and its worst neighbour.
    void grow(int most_nodes) {
        int worst = -1;
        for (size_t n = 0; n < nodes.size(); ++n) {
            errors[n] /= weight;
            if (errors[n] < 1e-100) errors[n] = 0;
            if (!links[n].empty() && (worst < 0 || errors[n] > errors[worst])) worst = n;
        }
        weight = 1;
        if ((int)nodes.size() >= most_nodes) return;
        int partner = links[worst][0].to, fresh = nodes.size();
        for (Link link : links[worst])
            if (errors[link.to] > errors[partner]) partner = link.to;
        nodes.push_back(nodes[worst].towards(nodes[partner], 0.5));
        errors[partner] *= SPLIT_DECAY;
        errors.push_back(errors[worst] *= SPLIT_DECAY);
        links.emplace_back();
        cut(worst, partner);
        join(worst, fresh);
        join(partner, fresh);
        if (fresh & (fresh - 1)) grid.add(fresh, nodes[fresh]);
        else grid.fill(nodes);
    }

    int copy_nodes(Point* to) const { return std::copy(nodes.begin(), nodes.end(), to) - to; }

    int copy_edges(int* to, int most) const {
        int count = 0;
        for (int node = 0; node < (int)nodes.size(); ++node)
            for (Link link : links[node])
                if (node < link.to && count < most) to[2 * count] = node, to[2 * count++ + 1] = link.to;
        return count;
    }

private:
    struct Link {
        int to, age;
    };
    std::vector<Point> nodes;
    std::vector<double> errors;
    std::vector<std::vector<Link>> links;
    std::vector<int> stale;
    NodeGrid grid;
    bool counts_hits;
    double weight = 1;

    void move(int node, Point signal, double rate) {
        Point to = nodes[node].towards(signal, rate);
        grid.move(node, nodes[node], to);
        nodes[node] = to;
    }
    std::vector<Link>::iterator find(int from, int to) {
        return std::find_if(links[from].begin(), links[from].end(), [&](Link link) { return link.to == to; });
    }
    void join(int a, int b) {
        links[a].push_back({b, 0});
        links[b].push_back({a, 0});
    }
    void cut(int a, int b) {
        if (find(a, b) == links[a].end()) return;
        links[a].erase(find(a, b));
        links[b].erase(find(b, a));
    }
};
