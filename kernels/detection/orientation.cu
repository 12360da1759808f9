// dip = atan(|(north, east)| / |down|),  azimuth = atan2(east, north), of the upward normal.
#include "layers/tensor.cuh"

// Dip and dip direction, in degrees, of planes with these normals; 0 where `faults` is not
// positive. `turn` takes a normal from the grid to north, east and down.
KERNEL plane_angles(GRID, Vector normal, In faults, const float* turn SIZED(9),
                    Out dip, Out azimuth) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real n[3];
        UNROLL for (int a = 0; a < 3; ++a)
            n[a] = turn[3 * a] * at(normal.i) + turn[3 * a + 1] * at(normal.j) + turn[3 * a + 2] * at(normal.k);
        Real up = n[2] < 0.f ? splat(1.f) : splat(-1.f), bearing = DEGREES * angle_of(up * n[1], up * n[0]);
        Mask is_fault = at(faults) > 0.f;
        at.store(dip, is_fault ? DEGREES * angle_of(root(n[0] * n[0] + n[1] * n[1]), magnitude(n[2])) : splat(0.f));
        at.store(azimuth, is_fault ? (bearing < 0.f ? bearing + 360.f : bearing) : splat(0.f));
    });
}
