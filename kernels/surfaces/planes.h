// The principal axes of a scatter, sum of p p', by Jacobi's rotations.
// gpufault/_surfaces/planes.py is the plain reference.
#pragma once
#include <algorithm>

#include "surfaces/point.h"

struct Axis {
    double value;
    Point way;
};

struct Scatter {
    Point x{}, y{}, z{};

    void add(Point p, double weight = 1) { x = x + p * (p.x * weight), y = y + p * (p.y * weight), z = z + p * (p.z * weight); }
    Axis longest() const { return axis(1); }
    // A section has no extent along x, which therefore does not count.
    Axis shortest(bool is_section) const { return (is_section ? Scatter{{1e100, 0, 0}, y, z} : *this).axis(-1); }

private:
    Axis axis(double sign) const {
        double m[3][3] = {{x.x, x.y, x.z}, {x.y, y.y, y.z}, {x.z, y.z, z.z}};
        Point ways[3] = {{1, 0, 0}, {0, 1, 0}, {0, 0, 1}};
        for (int turn = 0, idle = 0; turn < 60 && idle < 3; ++turn) {
            const int p = turn % 3, q = (p + 1) % 3, r = (p + 2) % 3;
            idle = fabs(m[p][q]) <= 1e-15 * (fabs(m[p][p]) + fabs(m[q][q])) ? idle + 1 : 0;
            if (idle) continue;
            const double half = (m[q][q] - m[p][p]) / 2, t = m[p][q] / (half + copysign(sqrt(half * half + m[p][q] * m[p][q]), half));
            const double c = 1 / sqrt(1 + t * t), s = t * c, a = m[r][p], b = m[r][q];
            m[p][p] -= t * m[p][q], m[q][q] += t * m[p][q], m[p][q] = m[q][p] = 0;
            m[r][p] = m[p][r] = c * a - s * b, m[r][q] = m[q][r] = s * a + c * b;
            const Point first = ways[p];
            ways[p] = first * c - ways[q] * s, ways[q] = first * s + ways[q] * c;
        }
        int best = 0;
        for (int n = 1; n < 3; ++n) best = sign * m[n][n] > sign * m[best][best] ? n : best;
        return {m[best][best], ways[best]};
    }
};

// To one side, and rounded, so that every way of finding it gives the same bits.
inline Point settled(Point normal) {
    constexpr double GRAIN = 1 << 24;
    normal = normal * copysign(GRAIN, normal.dot({0.61, 0.73, 0.31}));
    return Point{rint(normal.x), rint(normal.y), rint(normal.z)} * (1 / GRAIN) + Point{};
}

inline Point mean_of(const Points& points) {
    Point sum{};
    for (Point p : points) sum = sum + p;
    return sum / points.size();
}

inline Point normal_of(const Points& points, bool is_section) {
    const Point centre = mean_of(points);
    Scatter scatter;
    for (Point p : points) scatter.add(p - centre);
    return settled(scatter.shortest(is_section).way);
}

struct Basis {
    Point along, aside, up;

    explicit Basis(Point normal) : along(normal.cross(fabs(normal.x) < 0.5 ? Point{1, 0, 0} : Point{0, 1, 0}).unit()), aside(normal.cross(along)), up(normal) {}
    Point local(Point p) const { return {along.dot(p), aside.dot(p), up.dot(p)}; }
    Point global(Point p) const { return along * p.x + aside * p.y + up * p.z; }
};

constexpr double CLEAR_LEAN = 0.07;

inline bool dip_apart(Point a, Point b) { return std::min(fabs(a.z), fabs(b.z)) > CLEAR_LEAN && a.z * b.z * (a.x * b.x + a.y * b.y) < 0; }
