// y = sign max(sign x) over an ellipse.
#include "core/kernel.cuh"

// Dilation (sign 1) or erosion (sign -1) by an ellipse with these radii along rows and columns.
KERNEL morphology(LONG_GRID(ni * nj * nk * (2 * row_radius + 1) * (2 * column_radius + 1) * 25),
                  In mask, int row_radius, int column_radius, float sign, Out result) {
    for_each_voxel(PIECE, [=](Voxel at) INLINED {
        Real most = sign * at(mask);
        Offset a = row_radius * row_radius, b = column_radius * column_radius;
        for (int y = -row_radius; y <= row_radius; ++y)
            for (int x = -column_radius; x <= column_radius; ++x)
                if (y * y * b + x * x * a <= a * b) most = greater(most, sign * at(mask, 0, y, x));
        at.store(result, sign * most);
    });
}
