// The lag l at which the footwall's face f and the hanging wall's h agree, by dynamic warping with
// a limit on strain (Hale 2013). The error of a lag in a cell of the fault,
//   e = 1 - sum 2 f(k - l/2) h(k + l/2) / sum (f^2 + h^2),
// is carried from cell to cell along paths that change by at most one lag at a step:
//   c[n, l] = (1 - memory) e[n, l] + memory min(c[n - 1, l], c[n - 1, l +- 1] + stiffness).
// Volumes are (cell along the strike, cell down, lag), with the lag 0 in the middle.
#include "core/kernel.cuh"

constexpr int CELL_COLUMNS = 2, CELL_SAMPLES = 4;

struct Faces {
    const float* footwall SIZED(columns * samples);
    const float* hanging_wall SIZED(columns * samples);
    int columns, samples;
};

// The two sums, over the pairs that have data on both sides.
KERNEL compare_faces(GRID, InOut products, InOut powers, Faces faces, const float* weights SIZED(ni * nj)) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Whole lag = at.samples() - nk / 2, first = lag - lag, last = first + (faces.samples - 1);
        Real product = splat(0.f), power = splat(0.f);
        for (int c = CELL_COLUMNS * at.i; c < min(CELL_COLUMNS * (at.i + 1), faces.columns); ++c)
            for (int k = CELL_SAMPLES * at.j; k < CELL_SAMPLES * (at.j + 1); ++k) {
                Whole up = k - (lag >> 1), down = up + lag;
                Whole above = lesser(greater(up, first), last), below = lesser(greater(down, first), last);
                Real f = gather(faces.footwall + (Offset)c * faces.samples, above);
                Real h = gather(faces.hanging_wall + (Offset)c * faces.samples, below);
                Real counts = one_if((up == above) & (down == below) & (f * h != 0.f));
                product += counts * (2.f * f * h), power += counts * (f * f + h * h);
            }
        float weight = weights[(Offset)at.i * nj + at.j];
        at.store(products, weight * product), at.store(powers, weight * power);
    });
}

// With little power the error tends to `unknown`, so that a lag which leads out of the data is
// neither preferred nor ruled out. Lags far from the expected one cost more.
KERNEL lag_errors(GRID, In products, In powers, const float* expected SIZED(ni * nj), float faint, float unknown,
                  float pull, Out errors) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real off = to_real(at.samples() - nk / 2) - expected[(Offset)at.i * nj + at.j];
        at.store(errors, (at(powers) - at(products) + faint * unknown) / (at(powers) + faint) + pull * off * off);
    });
}

// A team takes one line of cells in one direction.
KERNEL carry_errors(GRID, In errors, int axis, float memory, float stiffness, Out forwards, Out backwards) {
    const int lines = axis ? ni : nj, cells = axis ? nj : ni;
    const Offset row = (Offset)nj * nk, line_stride = axis ? row : nk, cell_stride = axis ? nk : row;
    for_each_team(2 * lines, [=](int team) INLINED {
        const bool is_back = team % 2;
        const Offset step = is_back ? -cell_stride : cell_stride;
        float* carried = is_back ? backwards : forwards;
        Offset at = team / 2 * line_stride + is_back * (cells - 1) * cell_stride;
        for (int n = 0; n < cells; ++n, at += step)
            for_each_member(nk, [=](int l) INLINED {
                float best = 0.f;
                if (n) {
                    const float* before = carried + at - step;
                    best = lesser(before[l], lesser(before[max(l - 1, 0)], before[min(l + 1, nk - 1)]) + stiffness);
                }
                carried[at + l] = (1.f - memory) * errors[at + l] + memory * best;
            });
    });
}

// The least error's lag, to a fraction by a parabola, and the two sums there.
KERNEL best_lags(GRID, In errors, In products, In powers, float* lags SIZED(ni * nj),
                 float* sums SIZED(2 * ni * nj)) {
    for_each_item((Offset)ni * nj, [=](Offset cell) INLINED {
        const float* e = errors + cell * nk;
        int best = 0;
        for (int l = 1; l < nk; ++l) best = e[l] < e[best] ? l : best;
        float before = e[max(best - 1, 0)] - e[best], after = e[min(best + 1, nk - 1)] - e[best];
        lags[cell] = (best - nk / 2) + 0.5f * (before - after) / (before + after + TINY);
        sums[2 * cell] = products[cell * nk + best], sums[2 * cell + 1] = powers[cell * nk + best];
    });
}
