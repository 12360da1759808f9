// Growing Neural Gas, with Fritzke's rates and quicker growth. For each signal s, with w the nearest node:
//   w += 0.2 (s - w),  n += 0.006 (s - n) for its neighbours,  and w is joined to the second nearest.
// gpufault/_surfaces/neural_gas.py is the plain reference, and gives the same bits.
#pragma once
#include <algorithm>
#include <vector>

#include "surfaces/search.h"

class NeuralGas {
public:
    static constexpr int INSERT_EVERY = 25, OLDEST = 50;
    static constexpr double WINNER_RATE = 0.2, NEIGHBOUR_RATE = 0.006, SPLIT_DECAY = 0.5, DECAY = 0.998;

    NeuralGas(const Point* signals, bool counts_hits) : counts_hits(counts_hits) {
        for (int n = 0; n < 2; ++n) add_node(signals[n], 0);
    }

    void learn(Point signal) {
        auto [winner, second] = search.nearest_two(signal);
        errors[winner] += weight * (counts_hits ? 1 : signal.squared_distance(nodes[winner]));
        weight /= DECAY;  // in place of decaying every error
        move(winner, signal, WINNER_RATE);
        const int time = ++wins[winner];
        bool is_joined = false;
        stale.clear();
        for (Link& link : links[winner]) {
            move(link.to, signal, NEIGHBOUR_RATE);
            is_joined |= link.to == second;
            if (time + wins[link.to] - births[link.edge] > OLDEST && link.to != second) stale.push_back(link.to);
            births[link.edge] = link.to == second ? time + wins[second] : births[link.edge];
        }
        for (int other : stale) cut(winner, other);
        if (!is_joined) join(winner, second);
    }

    // Inserts a node between the node of largest error and its worst neighbour.
    void grow(int most_nodes) {
        const double shrink = 1 / weight;
        for (double& error : errors) error = error * shrink < 1e-100 ? 0 : error * shrink;
        weight = 1;
        if ((int)nodes.size() >= most_nodes) return;
        int worst = 0;
        double largest = -1;
        for (size_t n = 0; n < nodes.size(); ++n)
            if (errors[n] > largest && !links[n].empty()) largest = errors[n], worst = n;
        int partner = links[worst][0].to, fresh = nodes.size();
        for (Link link : links[worst])
            if (errors[link.to] > errors[partner]) partner = link.to;
        errors[partner] *= SPLIT_DECAY;
        add_node(nodes[worst].towards(nodes[partner], 0.5), errors[worst] *= SPLIT_DECAY);
        cut(worst, partner);
        join(worst, fresh);
        join(partner, fresh);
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
        int to, edge;
    };
    std::vector<Point> nodes;
    std::vector<double> errors;
    std::vector<std::vector<Link>> links;
    std::vector<int> wins, births, stale;  // an edge ages whenever either of its nodes wins
    Search search;
    bool counts_hits;
    double weight = 1;

    void add_node(Point at, double error) {
        search.place(nodes.size(), at);
        nodes.push_back(at), errors.push_back(error), wins.push_back(0), links.emplace_back().reserve(8);
    }
    void move(int node, Point signal, double rate) { search.place(node, nodes[node] = nodes[node].towards(signal, rate)); }
    std::vector<Link>::iterator find(int from, int to) {
        return std::find_if(links[from].begin(), links[from].end(), [&](Link link) { return link.to == to; });
    }
    void join(int a, int b) {
        links[a].push_back({b, (int)births.size()});
        links[b].push_back({a, (int)births.size()});
        births.push_back(wins[a] + wins[b]);
    }
    void cut(int a, int b) {
        links[a].erase(find(a, b));
        links[b].erase(find(b, a));
    }
};
