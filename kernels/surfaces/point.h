// A point in space, laid out as a row of a NumPy array of doubles.
#pragma once

struct Point {
    double x, y, z;

    Point towards(Point other, double share) const {
        return {x + share * (other.x - x), y + share * (other.y - y), z + share * (other.z - z)};
    }
    double squared_distance(Point other) const {
        return (x - other.x) * (x - other.x) + (y - other.y) * (y - other.y) + (z - other.z) * (z - other.z);
    }
};
