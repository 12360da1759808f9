// An Open Neural Mesh: a triangulated disc that grows over a cloud of signals.
//   winner += rate (s - winner),  neighbour += smoothing (centroid of its ring - neighbour)
// x and y lie in the fault's mean plane. No change may turn a triangle over in that plane, so the
// mesh cannot fold. gpufault/_surfaces/neural_mesh.py is the plain reference, explains
// each step, and gives the same bits.
#pragma once
#include <algorithm>
#include <array>
#include <utility>
#include <vector>

#include "surfaces/search.h"

class NeuralMesh {
    typedef std::array<int, 3> Triangle;

public:
    explicit NeuralMesh(const Point* corners) {
        for (int n = 0; n < 3; ++n) add_vertex(corners[n], 0);
        add_triangle(0, 1, 2);
    }

    void learn(Point signal, int most_vertices) {
        const int winner = search.nearest(signal);
        hits[winner] += 1;
        last_win[winner] = ++time;
        move(winner, points[winner].towards(signal, rate(winner, signal)));
        if (time % SMOOTH_EVERY == 0)
            for (int neighbour : neighbours(winner, ring)) smooth(neighbour);
        if (time % FLIP_EVERY == 0) flip_around(winner);
        if (time % SPLIT_EVERY == 0 && alive < most_vertices) split_busiest();
        if (time % COLLAPSE_EVERY == 0) collapse_idlest();
    }

    // Removes stray triangles from the border inwards, as far as the mesh stays a disc.
    template <class IsAstray>
    void peel(IsAstray is_astray) {
        std::vector<char> on_border(points.size());
        for (size_t v = 0; v < points.size(); ++v) on_border[v] = border_of(v).first >= 0;
        std::vector<Triangle> waiting = triangles(), left;
        for (bool has_peeled = true; std::exchange(has_peeled, false); waiting.swap(left)) {
            left.clear();
            for (auto [a, b, c] : waiting) {
                const int reached = on_border[a] + on_border[b] + on_border[c];
                const int outer = reached < 2 ? 0 : (apex(b, a) < 0) + (apex(c, b) < 0) + (apex(a, c) < 0);
                if (outer != 2 && (outer != 1 || reached == 3)) left.push_back({a, b, c});
                else if (is_astray((points[a] + points[b] + points[c]) / 3)) {
                    remove_triangle(a, b, c);
                    on_border[a] = on_border[b] = on_border[c] = true;
                    has_peeled = true;
                }
            }
        }
    }

    void copy(Point* vertices, Offset* corners, int* counts) const {
        std::vector<int> number(points.size());
        counts[0] = counts[1] = 0;
        for (size_t v = 0; v < points.size(); ++v)
            if (!fans[v].empty()) vertices[number[v] = counts[0]++] = points[v];
        for (Triangle triangle : triangles()) {
            for (int v : triangle) *corners++ = number[v];
            ++counts[1];
        }
    }

private:
    static constexpr int SMOOTH_EVERY = 3, FLIP_EVERY = 4, SPLIT_EVERY = 12, COLLAPSE_EVERY = 50, IDLE_ROUNDS = 8;
    static constexpr double RATE = 0.1, OUTWARD_RATE = 0.3, INWARD_RATE = 0.03, LEAST_QUALITY = 0.1;
    static constexpr double TANGENTIAL = 0.18, NORMAL = 0.03, ALONG_BORDER = 0.06;

    typedef std::pair<int, int> Edge;
    static constexpr Edge STALE{-2, -2};
    std::vector<Point> points;
    std::vector<std::vector<Edge>> fans;  // for each vertex v, the edges (a, b) of its triangles (v, a, b)
    mutable std::vector<Edge> borders;    // what border_of found, until the vertex's fan changes
    std::vector<double> hits;
    std::vector<Offset> last_win;
    std::vector<int> ring;  // room for the neighbours of one vertex
    Search search;
    Offset time = 0;
    int alive = 0;

    std::vector<Triangle> triangles() const {
        std::vector<Triangle> all;
        for (int v = 0; v < (int)points.size(); ++v)
            for (auto [a, b] : fans[v])
                if (v < a && v < b) all.push_back({v, a, b});
        return all;
    }
    int add_vertex(Point at, double activity) {
        search.place(points.size(), at);
        points.push_back(at), fans.emplace_back().reserve(8), borders.push_back(STALE), hits.push_back(activity), last_win.push_back(time);
        ++alive;
        return points.size() - 1;
    }
    void add_triangle(int a, int b, int c) {
        fans[a].push_back({b, c}), fans[b].push_back({c, a}), fans[c].push_back({a, b});
        borders[a] = borders[b] = borders[c] = STALE;
    }
    void remove_triangle(int a, int b, int c) {
        for (auto [v, x, y] : {std::array{a, b, c}, std::array{b, c, a}, std::array{c, a, b}})
            fans[v].erase(std::find(fans[v].begin(), fans[v].end(), Edge{x, y}));
        borders[a] = borders[b] = borders[c] = STALE;
    }
    int apex(int from, int to) const {
        for (auto [a, b] : fans[from])
            if (a == to) return b;
        return -1;
    }
    Edge border_of(int v) const { return borders[v].first == STALE.first ? borders[v] = find_border(v) : borders[v]; }
    Edge find_border(int v) const {
        Edge ends{-1, -1};
        Offset balance = 0;  // inside, each neighbour starts one edge and ends one
        for (auto [a, b] : fans[v]) balance += a - b;
        if (balance == 0) return ends;
        for (auto [a, b] : fans[v]) {
            auto has = [&](auto test) { return std::any_of(fans[v].begin(), fans[v].end(), test); };
            if (!has([x = b](Edge e) { return e.first == x; })) ends.first = b;
            if (!has([x = a](Edge e) { return e.second == x; })) ends.second = a;
        }
        return ends;
    }
    const std::vector<int>& neighbours(int v, std::vector<int>& ring) const {
        ring.clear();
        for (Edge edge : fans[v]) ring.push_back(edge.first);
        if (int before = border_of(v).first; before >= 0) ring.push_back(before);
        return ring;
    }

    double quality(Point p, int a, int b) const {
        double ax = points[a].x - p.x, ay = points[a].y - p.y, bx = points[b].x - p.x, by = points[b].y - p.y;
        double squares = ax * ax + ay * ay + bx * bx + by * by + (ax - bx) * (ax - bx) + (ay - by) * (ay - by);
        return 3.4641 * (ax * by - ay * bx) / (squares + 0.01);
    }
    void move(int v, Point to) {
        for (auto [a, b] : fans[v]) {
            double after = quality(to, a, b);
            if (after < LEAST_QUALITY && after < quality(points[v], a, b)) {
                to = {points[v].x, points[v].y, to.z};
                break;
            }
        }
        search.place(v, points[v] = to);
    }
    double rate(int v, Point signal) const {
        auto [before, after] = border_of(v);
        if (before < 0) return RATE;
        Point p = points[v], a = points[before], b = points[after];
        return (b.x - a.x) * (signal.y - p.y) < (b.y - a.y) * (signal.x - p.x) ? OUTWARD_RATE : INWARD_RATE;
    }
    void smooth(int v) {
        auto [before, after] = border_of(v);
        if (before >= 0) return move(v, points[v].towards(points[before].towards(points[after], 0.5), ALONG_BORDER));
        Point centre{0, 0, 0};
        for (Edge edge : fans[v]) centre = centre + points[edge.first];
        centre = centre * (1.0 / fans[v].size());
        Point to = points[v].towards(centre, TANGENTIAL);
        move(v, {to.x, to.y, points[v].towards(centre, NORMAL).z});
    }

    void flip_around(int v) {
        for (int a : neighbours(v, ring)) {
            int b = apex(v, a), c = apex(a, v);
            if (b < 0 || c < 0) continue;
            double before = std::min(quality(points[v], a, b), quality(points[a], v, c));
            if (std::min(quality(points[v], c, b), quality(points[a], b, c)) <= before || apex(b, c) >= 0 || apex(c, b) >= 0) continue;
            remove_triangle(v, a, b), remove_triangle(a, v, c);
            add_triangle(v, c, b), add_triangle(a, b, c);
        }
    }
    void split_busiest() {
        int v = std::max_element(hits.begin(), hits.end()) - hits.begin(), far = -1;
        for (int a : neighbours(v, ring))
            if (far < 0 || points[v].squared_distance(points[a]) > points[v].squared_distance(points[far])) far = a;
        double decay = 1 - 1.0 / alive;
        for (double& count : hits) count *= decay;
        int middle = add_vertex(points[v].towards(points[far], 0.5), hits[v] *= 0.5);
        for (auto [from, to] : {Edge{v, far}, Edge{far, v}})
            if (int top = apex(from, to); top >= 0) {
                remove_triangle(from, to, top);
                add_triangle(from, middle, top), add_triangle(middle, to, top);
            }
        flip_around(middle);
    }
    bool can_collapse(int v, int onto) const {
        auto [before, after] = border_of(v);
        if (before >= 0 && onto != before && onto != after) return false;
        std::vector<int> ours, theirs;
        neighbours(onto, theirs);
        int shared = 0;
        for (int a : neighbours(v, ours)) shared += std::count(theirs.begin(), theirs.end(), a);
        if (shared != (before >= 0 ? 1 : 2)) return false;
        for (auto [a, b] : fans[v])
            if (a != onto && b != onto && quality(points[onto], a, b) < LEAST_QUALITY) return false;
        return true;
    }
    void collapse_idlest() {
        int v = std::min_element(last_win.begin(), last_win.end()) - last_win.begin();
        if (alive <= 4 || time - last_win[v] < IDLE_ROUNDS * alive) return;
        last_win[v] = time;
        for (int onto : neighbours(v, ring)) {
            if (!can_collapse(v, onto)) continue;
            const std::vector<Edge> fan = fans[v];
            for (auto [a, b] : fan) remove_triangle(v, a, b);
            for (auto [a, b] : fan)
                if (a != onto && b != onto) add_triangle(onto, a, b);
            search.place(v, {INFINITY, 0, 0});
            hits[v] = 0, last_win[v] = 1ll << 62;
            --alive;
            return;
        }
    }
};
