// A point in space, laid out as a row of a NumPy array of doubles.
#pragma once

struct Point {
    double x, y, z;

    Point operator+(Point other) const { return {x + other.x, y + other.y, z + other.z}; }
    Point operator-(Point other) const { return {x - other.x, y - other.y, z - other.z}; }
    Point operator*(double factor) const { return {x * factor, y * factor, z * factor}; }
    double dot(Point other) const { return x * other.x + y * other.y + z * other.z; }
    Point cross(Point other) const { return {y * other.z - z * other.y, z * other.x - x * other.z, x * other.y - y * other.x}; }
    Point unit() const { return *this * (1 / sqrt(dot(*this))); }
    Point towards(Point other, double share) const { return *this + (other - *this) * share; }
    double squared_distance(Point other) const { return (*this - other).dot(*this - other); }
};
