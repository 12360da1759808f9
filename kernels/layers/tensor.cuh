// Eigenvalues of a symmetric 3 x 3 matrix T, in closed form:
//   lambda = m + 2 s c,  m = Tr T / 3,  6 s^2 = |T - m I|^2,  4 c^3 - 3 c = det((T - m I) / s) / 2
#pragma once
#include "core/kernel.cuh"

struct Vector {
    In i, j, k;
};

struct Tensor {
    InOut ii, jj, kk, ij, ik, jk;
};

struct Eigen {
    Real first, second, third;  // descending
    Real i, j, k;               // the unit eigenvector of the first, with k >= 0
};

// The largest root c for r in 0 .. 1, where it is far from the others and Newton's method is safe.
DEVICE Real largest_cosine(Real r) {
    Real c = 0.8660254f + r * (0.1611f - 0.0271254f * r);
    UNROLL for (int n = 0; n < 2; ++n) c -= (c * (4.f * c * c - 3.f) - r) / (12.f * c * c - 3.f);
    return c;
}

DEVICE Eigen decompose(Real ii, Real jj, Real kk, Real ij, Real ik, Real jk) {
    Real mean = (ii + jj + kk) * (1.f / 3), unit = 1.f / (mean + 1e-30f);
    Real a = (ii - mean) * unit, b = (jj - mean) * unit, c = (kk - mean) * unit;
    Real d = ij * unit, e = ik * unit, f = jk * unit;
    Real spread = root((a * a + b * b + c * c + 2.f * (d * d + e * e + f * f)) * (1.f / 6)) + 1e-10f;
    Real determinant = a * (b * c - f * f) - d * (d * c - e * f) + e * (d * f - b * e);
    Real r = clamp(0.5f * determinant / (spread * spread * spread), -1.f, 1.f);
    Real cosine = largest_cosine(magnitude(r));
    Real gap = root(greater(3.f * (1.f - cosine * cosine), splat(0.f)));
    Real top = spread * (r >= 0.f ? 2.f * cosine : cosine + gap);
    Real bottom = -spread * (r >= 0.f ? cosine + gap : 2.f * cosine);

    // Every row of the adjugate of T - lambda I is along the eigenvector; take the longest.
    a -= top, b -= top, c -= top;
    Real xx = b * c - f * f, yy = a * c - e * e, zz = a * b - d * d;
    Real xy = e * f - d * c, xz = d * f - e * b, yz = d * e - a * f;
    Mask is_z = zz >= xx && zz >= yy, is_x = xx >= yy;
    Real x = is_z ? xz : is_x ? xx : xy, y = is_z ? yz : is_x ? xy : yy, z = is_z ? zz + 1e-18f : is_x ? xz : yz;
    Real length = root(x * x + y * y + z * z) + 1e-30f, scale = 1.f / (z < 0.f ? -length : length);
    Real zero = splat(0.f);
    return {mean * (1.f + top), greater(mean * (1.f - top - bottom), zero), greater(mean * (1.f + bottom), zero),
            x * scale, y * scale, z * scale};
}
