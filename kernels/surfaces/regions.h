// The graph's nodes, each with the plane that best fits the voxels around it, grouped into regions.
// gpufault/_surfaces/regions.py is the plain reference, and explains each step.
#pragma once
#include "surfaces/point_grid.h"
#include "surfaces/sheet.h"

struct Region {
    Numbers nodes, voxels;
};

struct Grouping {
    static constexpr double FLAT = 0.62, VOXEL_MISFIT = 1.6;
    static constexpr int FIRST_NEIGHBOURS = 2, LEAST_OPPOSED = 12;

    const Place* voxels;
    int voxel_count;
    bool is_section;
    Nodes nodes;

    // `owners` has each voxel's node, or -1.
    void describe_nodes(const int* components, const int* owners, double spacing) {
        const int count = nodes.points.size(), around = min(is_section ? 9 : 56, voxel_count);
        const std::vector<Place> places(nodes.points.begin(), nodes.points.end());
        nodes.normals.resize(count), nodes.is_flat.resize(count), nodes.neighbours.resize(count), nodes.voxels.resize(count);
        PointGrid of_voxels, of_nodes;
        run_in_turn(2, [&](int task) {
            if (task == 0) return void(of_voxels = PointGrid(voxels, voxel_count));
            of_nodes = PointGrid(places.data(), count);
            for (auto& owned : nodes.voxels) owned.reserve(2 * voxel_count / count);
            for (int n = 0; n < voxel_count; ++n)
                if (owners[n] >= 0) nodes.voxels[owners[n]].push_back(n);
        });
        for_each_search(count, [&](int n, PointGrid::Found& found, PointGrid::Found& spare) {
            of_voxels.nearest(places[n], around, is_section ? 6 : 5.5, found, spare);
            Scatter scatter;
            Point sum{};
            for (int rank = 1; rank < around; ++rank) {
                const Point p = Point::of(voxels[found[rank].second]) - Point::of(voxels[found[0].second]);
                sum = sum + p, scatter.add(p);
            }
            scatter.add(sum, -1.0 / around);
            const Axis normal = scatter.shortest(is_section);
            nodes.normals[n] = normal.way, nodes.is_flat[n] = normal.value / around <= FLAT * FLAT;
            of_nodes.within(places[n], 2.2 * spacing, found);
            nodes.neighbours[n].reserve(found.size());
            for (auto [square, other] : found)
                if (other != n && components[other] == components[n]) nodes.neighbours[n].push_back(other);
        });
    }

    std::vector<Region> grow_regions(int least_nodes) const {
        const int count = nodes.points.size();
        std::vector<char> may_seed = nodes.is_flat;
        std::vector<std::pair<int, int>> seeds;
        for (int n = 0; n < count; ++n) {
            int calm = 0;
            for (int other : nodes.neighbours[n]) calm += 3 * nodes.is_flat[other] - 2;
            if (nodes.is_flat[n]) seeds.push_back({-calm, n});
        }
        std::sort(seeds.begin(), seeds.end());
        SheetGrower grower(nodes);
        std::vector<double> leans(count, NAN);
        std::vector<Region> regions;
        std::vector<std::vector<Member>> grown;
        for (auto [calm, seed] : seeds) {
            if (!may_seed[seed]) continue;
            int facing = 0;
            for (int n : nodes.neighbours[seed]) facing += may_seed[n] && fabs(nodes.normals[n].dot(nodes.normals[seed])) >= LEAST_COSINE;
            if (facing < min(least_nodes - 1, FIRST_NEIGHBOURS)) continue;
            std::vector<Member> members = of_one_dip(grower.grow(seed), leans);
            Numbers flat;
            for (Member one : members)
                if (nodes.is_flat[one.node]) flat.push_back(one.node), may_seed[one.node] = false;
            if ((int)flat.size() < least_nodes) continue;
            for (int n : flat) grower.is_free[n] = false;
            regions.push_back({std::move(flat), {}}), grown.push_back(std::move(members));
        }
        run_in_turn(regions.size(), [&](int r) {
            const Sheet sheet(nodes, regions[r].nodes);
            for (Member one : grown[r])
                for (int n : nodes.voxels[one.node])
                    if (fabs(sheet.misfit(Point::of(voxels[n])) - one.offset) <= VOXEL_MISFIT) regions[r].voxels.push_back(n);
            std::sort(regions[r].voxels.begin(), regions[r].voxels.end());
        });
        return regions;
    }

private:
    // `leans` is NaN for every node, before and after.
    std::vector<Member> of_one_dip(std::vector<Member> members, std::vector<double>& leans) const {
        auto are_opposed = [](const std::vector<double>& values) {
            int left = 0, right = 0;
            for (double lean : values) left += lean < -CLEAR_LEAN, right += lean > CLEAR_LEAN;
            return min(left, right) >= LEAST_OPPOSED;
        };
        std::vector<double> own;
        for (Member one : members) {
            const Point normal = nodes.normals[one.node];
            own.push_back(nodes.is_flat[one.node] * normal.z * copysign(1, normal.dot(nodes.normals[members[0].node])));
        }
        if (!are_opposed(own)) return members;
        for (size_t n = 0; n < members.size(); ++n) leans[members[n].node] = own[n];
        for (size_t n = 0; n < members.size(); ++n) {
            int count = 1;
            for (int other : nodes.neighbours[members[n].node])
                if (leans[other] == leans[other]) own[n] += leans[other], ++count;
            own[n] /= count;
        }
        for (Member one : members) leans[one.node] = NAN;
        if (!are_opposed(own)) return members;
        std::vector<Member> kept;
        for (size_t n = 0; n < members.size(); ++n)
            if (own[n] * copysign(1, own[0]) >= 0) kept.push_back(members[n]);
        return kept;
    }
};
