// The shape of the layers, from their slopes p and q. With a, b, c the second derivatives of a
// layer's depth and w = 1 + p^2 + q^2, the level-surface formulas (Pampanelli 2015, 2-33 to 2-35) are
//   Gaussian  K = (a b - c^2) / w^2
//   mean      H = (a (1 + q^2) + b (1 + p^2) - 2 c p q) / (2 w^1.5),   principal  H +- sqrt(H^2 - K)
#include "layers/slopes.cuh"

enum { MEAN, GAUSSIAN, MAXIMUM, MINIMUM };
enum { STEEPEST, ALONG_INLINES, ALONG_CROSSLINES, AZIMUTH };

// p_i is the derivative of p along the layer from one inline to the next, and so on.
KERNEL layer_curvature(GRID, Slopes slopes, In p_i, In p_j, In q_i, In q_j, int kind, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real p = at(slopes.i), q = at(slopes.j), w = 1.f + p * p + q * q;
        Real a = or_zero(at(p_i)), b = or_zero(at(q_j)), c = or_zero(0.5f * (at(p_j) + at(q_i)));
        Real gaussian = (a * b - c * c) / (w * w);
        Real mean = (a * (1.f + q * q) + b * (1.f + p * p) - 2.f * c * p * q) / (2.f * w * root(w));
        Real gap = root(greater(mean * mean - gaussian, splat(0.f)));
        at.store(result, kind == MEAN ? mean : kind == GAUSSIAN ? gaussian : kind == MAXIMUM ? mean + gap : mean - gap);
    });
}

KERNEL layer_dip(GRID, Slopes slopes, int kind, Out degrees) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real p = at(slopes.i), q = at(slopes.j);
        Real rise = kind == STEEPEST ? root(p * p + q * q) : kind == ALONG_INLINES ? p : q;
        Real angle = DEGREES * angle_of(rise, kind == AZIMUTH ? p : splat(1.f));
        at.store(degrees, kind == AZIMUTH ? (angle < 0.f ? angle + 360.f : angle) : angle);
    });
}
