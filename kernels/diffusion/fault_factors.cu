// The fault factor e, near 0 at a fault and near 1 elsewhere, for a measure x and a scale K:
//   exponential  exp(-(x/K)^2)                   Perona and Malik (Pampanelli 2015, 3-1)
//   rational     1 / (1 + (x/K)^2)               (3-2)
//   Tukey        (1 - (x/K)^2)^2, 0 beyond K     (3-8)
//   sharp        1 / (1 + (x/K)^6)               for the directional derivative (4-2)
//   continuity   Tr(S T) / (Tr S Tr T)           Fehmers and Hoecker (3-3)
#include "layers/tensor.cuh"

enum { EXPONENTIAL, RATIONAL, TUKEY, SHARP };

// From x^2 and 1 / K^2.
KERNEL edge_stopping(GRID, In squares, float gain, int function, Out factor) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real x = gain * greater(or_zero(at(squares)), splat(0.f)), rest = greater(1.f - x, splat(0.f));
        if (function == EXPONENTIAL) at.store(factor, each_lane([&](int lane) { return expf(-lane_of(x, lane)); }));
        else at.store(factor, function == TUKEY ? rest * rest : 1.f / (1.f + (function == SHARP ? x * x * x : x)));
    });
}

KERNEL tensor_continuity(GRID, Tensor s, Tensor t, Out factor) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real diagonal = at(s.ii) * at(t.ii) + at(s.jj) * at(t.jj) + at(s.kk) * at(t.kk);
        Real mixed = at(s.ij) * at(t.ij) + at(s.ik) * at(t.ik) + at(s.jk) * at(t.jk);
        Real traces = (at(s.ii) + at(s.jj) + at(s.kk)) * (at(t.ii) + at(t.jj) + at(t.kk));
        at.store(factor, (diagonal + 2.f * mixed + 1e-20f) / (traces + 1e-20f));
    });
}
