// A point in space, laid out as a row of a NumPy array of doubles.
#pragma once
#include <math.h>

#include <algorithm>
#include <array>
#include <vector>

typedef std::array<float, 3> Place;  // enough for a voxel, or for a search

struct Point {
    double x, y, z;

    static Point of(Place p) { return {p[0], p[1], p[2]}; }
    operator Place() const { return {(float)x, (float)y, (float)z}; }
    Point operator+(Point other) const { return {x + other.x, y + other.y, z + other.z}; }
    Point operator-(Point other) const { return {x - other.x, y - other.y, z - other.z}; }
    Point operator*(double factor) const { return {x * factor, y * factor, z * factor}; }
    Point operator/(double divisor) const { return {x / divisor, y / divisor, z / divisor}; }
    double dot(Point other) const { return x * other.x + y * other.y + z * other.z; }
    Point cross(Point other) const { return {y * other.z - z * other.y, z * other.x - x * other.z, x * other.y - y * other.x}; }
    Point unit() const { return *this * (1 / sqrt(dot(*this))); }
    Point towards(Point other, double share) const { return *this + (other - *this) * share; }
    double squared_distance(Point other) const { return (*this - other).dot(*this - other); }
};

typedef std::vector<Point> Points;

struct Bounds {
    Point low{INFINITY, INFINITY, INFINITY}, high{-INFINITY, -INFINITY, -INFINITY};

    void add(Point p) {
        low = {std::min(low.x, p.x), std::min(low.y, p.y), std::min(low.z, p.z)};
        high = {std::max(high.x, p.x), std::max(high.y, p.y), std::max(high.z, p.z)};
    }
    bool meets(Bounds b) const { return b.high.x >= low.x && b.high.y >= low.y && b.high.z >= low.z && b.low.x <= high.x && b.low.y <= high.y && b.low.z <= high.z; }
};
