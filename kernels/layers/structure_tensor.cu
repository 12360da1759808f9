// T = < g g' >, the windowed outer product of the gradient, with eigenvalues l1 >= l2 >= l3:
//   coherence  (l1 - l2) / (l1 + l2)
//   fault      2 l2 (l2 - l3) / ((l1 + l2) (l2 + l3))     Bakker
//   chaos      2 l2 / (l1 + l3) - 1                       Randen
//   planarity  (l1 - l2) / l1                             Hale (Pampanelli 2015, 3-7)
#include "layers/tensor.cuh"

enum { COHERENCE, FAULT, CHAOS, PLANARITY };

// Central differences, one-sided at an edge or a gap; missing where the volume is.
KERNEL gradient(GRID, In u, Out gi, Out gj, Out gk) {
    for_each_stencil({ni, nj, nk}, u, {1, 1, 1}, [=](Voxel at, auto near) INLINED {
        Real centre = near(0, 0, 0), gap = splat(not_a_number()), nothing = centre - centre;
        auto beside = [&](int di, int dj) INLINED { return at.has_trace(di, dj) ? near(di, dj, 0) : gap; };
        Real above = at.samples() > 0 ? near(0, 0, -1) : gap, below = at.samples() < nk - 1 ? near(0, 0, 1) : gap;
        at.store(gi, nothing + derivative(beside(-1, 0), centre, beside(1, 0)));
        at.store(gj, nothing + derivative(beside(0, -1), centre, beside(0, 1)));
        at.store(gk, nothing + derivative(above, centre, below));
    });
}

// Replaces the diagonal by the eigenvalues, largest first, and the rest by the layers' unit normal.
KERNEL tensor_eigen(GRID, InOut ii, InOut jj, InOut kk, InOut ij, InOut ik, InOut jk) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Eigen eigen = decompose(at(ii), at(jj), at(kk), at(ij), at(ik), at(jk));
        at.store(ii, eigen.first);
        at.store(jj, eigen.second);
        at.store(kk, eigen.third);
        at.store(ij, eigen.i);
        at.store(ik, eigen.j);
        at.store(jk, eigen.k);
    });
}

KERNEL eigenvalue_measure(GRID, In first, In second, In third, int measure, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real a = at(first) + TINY, b = at(second), c = at(third);
        Real value = measure == COHERENCE ? (a - b) / (a + b)
                   : measure == FAULT     ? 2.f * b / (a + b) * (greater(b - c, splat(0.f)) / (b + c + 1e-30f))
                   : measure == CHAOS     ? 2.f * b / (a + c) - 1.f : (a - b) / a;
        at.store(result, clamp(value, measure == CHAOS ? -1.f : 0.f, 1.f));
    });
}

// Dip and dip direction, in degrees, of planes with these normals; 0 where `faults` is not
// positive. `turn` takes a normal from the grid to north, east and down.
KERNEL plane_angles(GRID, In normal_i, In normal_j, In normal_k, In faults, const float turn[SIZED(9)],
                    Out dip, Out azimuth) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real n[3];
        UNROLL for (int a = 0; a < 3; ++a)
            n[a] = turn[3 * a] * at(normal_i) + turn[3 * a + 1] * at(normal_j) + turn[3 * a + 2] * at(normal_k);
        Real up = n[2] < 0.f ? splat(1.f) : splat(-1.f), bearing = DEGREES * angle_of(up * n[1], up * n[0]);
        Mask is_fault = at(faults) > 0.f;
        at.store(dip, is_fault ? DEGREES * angle_of(root(n[0] * n[0] + n[1] * n[1]), magnitude(n[2])) : splat(0.f));
        at.store(azimuth, is_fault ? (bearing < 0.f ? bearing + 360.f : bearing) : splat(0.f));
    });
}
