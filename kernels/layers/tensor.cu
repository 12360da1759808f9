// T = < g g' >, the windowed outer product of the gradient, with eigenvalues l1 >= l2 >= l3:
//   coherence  (l1 - l2) / (l1 + l2)
//   fault      2 l2 (l2 - l3) / ((l1 + l2) (l2 + l3))     Bakker
//   chaos      2 l2 / (l1 + l3) - 1                       Randen
//   planarity  (l1 - l2) / l1                             Hale (Pampanelli 2015, 3-7)
#include "layers/tensor.cuh"

enum { COHERENCE, FAULT, CHAOS, PLANARITY };

// Central differences, one-sided at an edge or a gap; missing where the volume is.
KERNEL central_gradient(GRID, In u, Out gi, Out gj, Out gk) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real centre = at(u), gap = splat(not_a_number()), nothing = centre - centre;
        auto beside = [&](int di, int dj) INLINED { return at.has_trace(di, dj) ? at(u, di, dj, 0) : gap; };
        Real above = at.samples() > 0 ? at(u, 0, 0, -1) : gap, below = at.samples() < nk - 1 ? at(u, 0, 0, 1) : gap;
        at.store(gi, nothing + derivative(beside(-1, 0), centre, beside(1, 0)));
        at.store(gj, nothing + derivative(beside(0, -1), centre, beside(0, 1)));
        at.store(gk, nothing + derivative(above, centre, below));
    });
}

// Replaces the diagonal by the eigenvalues, largest first, and the rest by the layers' unit normal.
KERNEL tensor_eigen(GRID, Tensor t) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Eigen eigen = decompose(at(t.ii), at(t.jj), at(t.kk), at(t.ij), at(t.ik), at(t.jk));
        at.store(t.ii, eigen.first);
        at.store(t.jj, eigen.second);
        at.store(t.kk, eigen.third);
        at.store(t.ij, eigen.i);
        at.store(t.ik, eigen.j);
        at.store(t.jk, eigen.k);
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
