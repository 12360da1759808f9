// A fault grown node by node along a sheet, whose height above the nodes' mean plane is
//   h(u, v) = w . (1, u, v, uu, uv, vv),  with w by least squares against a stiffness.
// gpufault/_surfaces/sheets.py is the plain reference, and explains each step.
#pragma once
#include <array>
#include <map>
#include <vector>

#include "surfaces/point.h"

struct Nodes {
    const Point *points, *normals;
    const bool* is_flat;
    const Offset *starts, *neighbours;
};

class Sheet {
public:
    Sheet(Nodes nodes, const std::vector<int>& members) : up(nodes.normals[members[0]]) {
        for (int n : members) centre = centre + nodes.points[n] * (1.0 / members.size());
        find_frame(nodes, members);
        double sums[6][7] = {{1e-6}, {0, 10}, {0, 0, 10}, {0, 0, 0, 3e4}, {0, 0, 0, 0, 1.5e4}, {0, 0, 0, 0, 0, 3e4}};
        for (int n : members) {
            const auto row = terms(nodes.points[n]);
            for (int a = 0; a < 6; ++a)
                for (int b = 0; b < 7; ++b) sums[a][b] += row[a] * row[b];
        }
        for (int pivot = 0; pivot < 6; ++pivot)  // Gauss and Jordan; the matrix is positive
            for (int a = 0; a < 6; ++a) {
                const double share = a == pivot ? 0 : sums[a][pivot] / sums[pivot][pivot];
                for (int b = 0; b < 7; ++b) sums[a][b] -= share * sums[pivot][b];
            }
        for (int a = 0; a < 6; ++a) w[a] = sums[a][6] / sums[a][a];
    }

    double misfit(Point p) const {
        auto row = terms(p);
        for (int a = 0; a < 6; ++a) row[6] -= w[a] * row[a];
        return row[6];
    }

    Point normal(Point p) const {
        const double u = along.dot(p - centre), v = aside.dot(p - centre);
        return (up - along * (w[1] + 2 * w[3] * u + w[4] * v) - aside * (w[2] + w[4] * u + 2 * w[5] * v)).unit();
    }

private:
    static constexpr int POWER_ROUNDS = 40;
    Point centre{}, up, along, aside;
    double w[6];

    // `up` becomes the leading eigenvector of the sum of n n'.
    void find_frame(Nodes nodes, const std::vector<int>& members) {
        Point x{}, y{}, z{};
        for (int member : members) {
            const Point n = nodes.normals[member];
            x = x + n * n.x, y = y + n * n.y, z = z + n * n.z;
        }
        for (int round = 0; round < POWER_ROUNDS; ++round) up = Point{x.dot(up), y.dot(up), z.dot(up)}.unit();
        along = up.cross(fabs(up.x) < 0.5 ? Point{1, 0, 0} : Point{0, 1, 0}).unit();
        aside = up.cross(along);
    }

    // The six terms, and the height.
    std::array<double, 7> terms(Point p) const {
        const double u = along.dot(p - centre), v = aside.dot(p - centre);
        return {1, u, v, u * u, u * v, v * v, up.dot(p - centre)};
    }
};

class Region {
public:
    Region(Nodes nodes, int seed, bool* is_free) : nodes(nodes), is_free(is_free), members{seed}, rim{seed}, sheet(nodes, members) {
        is_free[seed] = false;
        for (size_t fitted = 1;;) {
            const size_t before = members.size();
            find_candidates();
            for (auto [n, lead] : candidates)
                if (fits(n, lead.mean())) members.push_back(n), rim.push_back(n), is_free[n] = false;
            if (fitted == members.size()) break;
            if (before == members.size() || members.size() >= REFIT_GROWTH * fitted)
                sheet = Sheet(nodes, members), fitted = members.size();
        }
        for (int n : members) is_free[n] = true;
    }

    int copy(int* numbers, double* offsets) const {
        int count = 0;
        for (int n : members) numbers[count] = n, offsets[count++] = misfit(n);
        for (auto [n, lead] : candidates)
            if (!nodes.is_flat[n] && fabs(misfit(n) - lead.mean()) <= 3 * STEP_MISFIT)
                numbers[count] = n, offsets[count++] = lead.mean();
        return count;
    }

private:
    static constexpr double LEAST_COSINE = 0.9135454576426009, STEP_MISFIT = 1.1, MOST_MISFIT = 3.5, REFIT_GROWTH = 1.25;
    struct Lead {
        double sum, count;
        double mean() const { return sum / count; }
    };
    Nodes nodes;
    bool* is_free;
    std::vector<int> members, rim;
    Sheet sheet;
    std::map<int, Lead> candidates;  // the free neighbours of the rim, and the misfits of the rim beside each

    double misfit(int n) const { return sheet.misfit(nodes.points[n]); }

    // Nodes with no free neighbour leave the rim.
    void find_candidates() {
        candidates.clear();
        size_t kept = 0;
        for (int n : rim) {
            const double own = misfit(n);
            bool is_open = false;
            for (Offset e = nodes.starts[n]; e < nodes.starts[n + 1]; ++e) {
                if (!is_free[nodes.neighbours[e]]) continue;
                Lead& lead = candidates[nodes.neighbours[e]];
                lead.sum += own, lead.count += 1, is_open = true;
            }
            if (is_open) rim[kept++] = n;
        }
        rim.resize(kept);
    }

    bool fits(int n, double expected) const {
        if (!nodes.is_flat[n] || fabs(misfit(n) - expected) > STEP_MISFIT || fabs(misfit(n)) > MOST_MISFIT) return false;
        return fabs(sheet.normal(nodes.points[n]).dot(nodes.normals[n])) >= LEAST_COSINE;
    }
};
