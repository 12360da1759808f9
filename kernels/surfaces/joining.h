// Joins the regions that face each other in one plane across a short gap, if one sheet fits both.
// gpufault/_surfaces/joining.py is the plain reference, and explains each step.
#pragma once
#include <map>

#include "surfaces/regions.h"

class Joining {
public:
    Joining(const Grouping& grouping, std::vector<Region>& regions) : nodes(grouping.nodes), voxels(grouping.voxels), regions(regions) {}

    // A region that is taken in is left with no nodes.
    void join(double reach, int least_links) {
        Numbers home(regions.size());
        std::iota(home.begin(), home.end(), 0);
        auto root = [&](int region) {
            while (home[region] != region) region = home[region];
            return region;
        };
        for (const Couple& couple : couples(reach, least_links)) {
            const int first = root(couple.first), second = root(couple.second);
            Region &a = regions[first], &b = regions[second];
            if (first == second || dip_apart(facing(a), facing(b)) || (2 * couple.flush < couple.links && run_abreast(a, b))) continue;
            Numbers both = a.nodes;
            both.insert(both.end(), b.nodes.begin(), b.nodes.end());
            const Sheet sheet(nodes, both);
            if (!fits(sheet, a) || !fits(sheet, b)) continue;
            a = {std::move(both), united(std::move(a.voxels), b.voxels)}, b = {};
            home[second] = first;
        }
    }

private:
    static constexpr double JOINED_STEP = 5, JOINED_MISFIT = 2.4, STRAND_GAP = 2.5, STRAND_OVERLAP = 3, CELL = 2, MOST_PASSING = 4;
    struct Couple {
        int first, second, flush, links, near;
    };
    const Nodes& nodes;
    const Place* voxels;
    std::vector<Region>& regions;

    // Those with the most links first.
    std::vector<Couple> couples(double reach, int least_links) const {
        std::vector<Place> places;
        Numbers members, owners;
        for (size_t r = 0; r < regions.size(); ++r)
            for (int n : regions[r].nodes) places.push_back(nodes.points[n]), members.push_back(n), owners.push_back(r);
        const PointGrid grid(places.data(), places.size(), reach / 2);
        std::vector<std::map<int, Couple>> found(regions.size());
        run_in_turn(regions.size(), [&](int r) {
            PointGrid::Found around;
            for (int a : regions[r].nodes) {
                grid.within(nodes.points[a], reach, around);
                for (auto [square, n] : around) {
                    const int b = members[n];
                    if (owners[n] <= r || fabs(nodes.normals[a].dot(nodes.normals[b])) < LEAST_COSINE) continue;
                    const Point gap = nodes.points[a] - nodes.points[b];
                    const double step = std::max(fabs(nodes.normals[a].dot(gap)), fabs(nodes.normals[b].dot(gap)));
                    if (step > 2 * JOINED_STEP) continue;
                    Couple& couple = found[r].try_emplace(owners[n], Couple{r, owners[n]}).first->second;
                    couple.flush += step <= STRAND_GAP, couple.links += step <= JOINED_STEP, ++couple.near;
                }
            }
        });
        std::vector<Couple> linked;
        for (auto& own : found)
            for (auto [other, c] : own)
                if (c.links >= least_links && c.near - c.links <= MOST_PASSING * c.links) linked.push_back(c);
        std::stable_sort(linked.begin(), linked.end(), [](const Couple& a, const Couple& b) { return a.links > b.links; });
        return linked;
    }

    Point facing(const Region& region) const {
        Point sum{};
        for (int n : region.nodes) sum = sum + nodes.normals[n] * copysign(1, nodes.normals[n].dot(nodes.normals[region.nodes[0]]));
        return sum / region.nodes.size();
    }

    bool fits(const Sheet& sheet, const Region& region) const {
        double squares = 0;
        for (int n : region.nodes) squares += sheet.misfit(nodes.points[n]) * sheet.misfit(nodes.points[n]);
        return sqrt(squares / region.nodes.size()) <= JOINED_MISFIT;
    }

    bool run_abreast(const Region& a, const Region& b) const {
        if (a.voxels.empty() || b.voxels.empty()) return false;
        const Basis frame(mean_normal(nodes, b.nodes.size() < a.nodes.size() ? b.nodes : a.nodes));
        Points places[2];
        Bounds bounds;
        for (int side = 0; side < 2; ++side)
            for (int n : (side ? b : a).voxels) bounds.add(places[side].emplace_back(frame.local(Point::of(voxels[n]))));
        const Point sides = (bounds.high - bounds.low) / CELL;
        const Offset columns = (int)sides.y + 1;
        std::vector<std::array<double, 2>> heights(((int)sides.x + 1) * columns, {NAN, NAN});
        for (int side = 0; side < 2; ++side)
            for (Point p : places[side]) heights[(int)((p.x - bounds.low.x) / CELL) * columns + (int)((p.y - bounds.low.y) / CELL)][side] = p.z;
        Bounds strip;
        int abreast = 0;
        for (Offset n = 0; n < (Offset)heights.size(); ++n)
            if (fabs(heights[n][0] - heights[n][1]) > STRAND_GAP) ++abreast, strip.add({double(n / columns), double(n % columns), 0});
        return abreast && CELL * abreast >= STRAND_OVERLAP * (sqrt(strip.high.squared_distance(strip.low)) + 1);
    }
};
