// across = n . g,  along^2 = |g|^2 - across^2,  for the unit normal n of the layers.
#include "layers/slopes.cuh"
#include "layers/tensor.cuh"

KERNEL split_gradient(GRID, Vector gradient, Slopes slopes, Out across, Out along_squared) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real p = at(slopes.i), q = at(slopes.j), x = at(gradient.i), y = at(gradient.j), z = at(gradient.k);
        Real normal = (z - p * x - q * y) / root(1.f + p * p + q * q);
        at.store(across, normal);
        at.store(along_squared, greater(x * x + y * y + z * z - normal * normal, splat(0.f)));
    });
}
