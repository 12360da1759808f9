// Which samples are data.
#pragma once
#include "core/kernel.cuh"

#define ENDS const int* ends SIZED(2 * ni * nj)

constexpr int SHORTEST_PADDING = 8;  // equal samples in a row; integer data has fewer by chance

template <class Number>
DEVICE auto is_usable(Number x) {
    return magnitude(x) < 9e29f;
}

DEVICE Mask is_data(Voxel at, Real x, const int* ends) {
    const int* end = ends + 2 * ((Offset)at.i * at.grid.nj + at.j);
    Mask is_within = (at.samples() >= end[0]) & (at.samples() < end[1]);
    return is_usable(x) & is_within;
}
