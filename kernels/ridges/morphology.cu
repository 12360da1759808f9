// y = sign max(sign x) over an ellipse.
#include "core/kernel.cuh"

// Dilation (sign 1) or erosion (sign -1) by an ellipse with these radii along rows and columns.
KERNEL morphology(GRID, In mask, int row_radius, int column_radius, float sign, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real most = sign * at(mask);
        Offset a = row_radius * row_radius, b = column_radius * column_radius;
        for (int y = -row_radius; y <= row_radius; ++y)
            for (int x = -column_radius; x <= column_radius; ++x)
                if (y * y * b + x * x * a <= a * b) most = greater(most, sign * at(mask, 0, y, x));
        at.store(result, sign * most);
    });
}
