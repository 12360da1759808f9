// A fault grown node by node along a sheet, whose height above the nodes' mean plane is
//   h(u, v) = w . (1, u, v, uu, uv, vv),  with w by least squares against a stiffness.
// gpufault/_surfaces/sheets.py is the plain reference, and explains each step.
#pragma once
#include "surfaces/planes.h"
#include "surfaces/rows.h"

constexpr double LEAST_COSINE = 0.9135454576426009;

struct Nodes {
    Points points, normals;
    std::vector<char> is_flat;
    Rows neighbours, voxels;
};

inline Point mean_normal(const Nodes& nodes, const Numbers& members) {
    Scatter scatter;
    for (int n : members) scatter.add(nodes.normals[n]);
    return settled(scatter.longest().way);
}

class Sheet {
public:
    Sheet(const Nodes& nodes, const Numbers& members) : frame(mean_normal(nodes, members)) {
        if (frame.up.dot(nodes.normals[members[0]]) < 0) frame.up = frame.up * -1;
        for (int n : members) centre = centre + nodes.points[n] * (1.0 / members.size());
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
        const auto [u, v, height] = frame.local(p - centre);
        return frame.global({-(w[1] + 2 * w[3] * u + w[4] * v), -(w[2] + w[4] * u + 2 * w[5] * v), 1}).unit();
    }

private:
    Basis frame;
    Point centre{};
    double w[6];

    // The six terms, and the height.
    std::array<double, 7> terms(Point p) const {
        const auto [u, v, height] = frame.local(p - centre);
        return {1, u, v, u * u, u * v, v * v, height};
    }
};

struct Member {
    int node;
    double offset;  // of the fault from the region's sheet
};

class SheetGrower {
public:
    std::vector<char> is_free;

    explicit SheetGrower(const Nodes& nodes) : is_free(nodes.points.size(), true), nodes(nodes), leads(nodes.points.size()) {}

    std::vector<Member> grow(int seed) {
        Numbers members{seed}, rim{seed};
        Sheet sheet(nodes, members);
        is_free[seed] = false;
        for (size_t fitted = 1;;) {
            const size_t before = members.size();
            find_candidates(sheet, rim);
            for (int n : candidates)
                if (fits(sheet, n)) members.push_back(n), rim.push_back(n), is_free[n] = false;
            if (fitted == members.size()) break;
            if (before == members.size() || members.size() >= REFIT_GROWTH * fitted)
                sheet = Sheet(nodes, members), fitted = members.size();
        }
        std::vector<Member> found;
        for (int n : members) found.push_back({n, sheet.misfit(nodes.points[n])}), is_free[n] = true;
        for (int n : candidates)
            if (!nodes.is_flat[n] && fabs(sheet.misfit(nodes.points[n]) - leads[n].mean()) <= 3 * STEP_MISFIT) found.push_back({n, leads[n].mean()});
        return found;
    }

private:
    static constexpr double STEP_MISFIT = 1.1, MOST_MISFIT = 3.5, REFIT_GROWTH = 1.25;
    struct Lead {
        double sum, count;
        double mean() const { return sum / count; }
    };
    const Nodes& nodes;
    Numbers candidates;       // the free neighbours of the rim
    std::vector<Lead> leads;  // the misfits of the rim beside each of those

    // Nodes with no free neighbour leave the rim.
    void find_candidates(const Sheet& sheet, Numbers& rim) {
        for (int n : candidates) leads[n] = {};
        candidates.clear();
        size_t kept = 0;
        for (int n : rim) {
            const double own = sheet.misfit(nodes.points[n]);
            bool is_open = false;
            for (int other : nodes.neighbours[n]) {
                if (!is_free[other]) continue;
                if (!leads[other].count++) candidates.push_back(other);
                leads[other].sum += own, is_open = true;
            }
            if (is_open) rim[kept++] = n;
        }
        rim.resize(kept);
        std::sort(candidates.begin(), candidates.end());
    }

    bool fits(const Sheet& sheet, int n) const {
        if (!nodes.is_flat[n]) return false;
        const double misfit = sheet.misfit(nodes.points[n]);
        if (fabs(misfit - leads[n].mean()) > STEP_MISFIT || fabs(misfit) > MOST_MISFIT) return false;
        return fabs(sheet.normal(nodes.points[n]).dot(nodes.normals[n])) >= LEAST_COSINE;
    }
};
