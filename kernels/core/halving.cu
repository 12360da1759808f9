// half[I, J, K] = mean of the live samples in fine[2I .. 2I + 1, 2J .. 2J + 1, 2K .. 2K + 1],
// and trilinear interpolation back.
#include "core/kernel.cuh"

KERNEL halve_volume(GRID, InOut half, const float* fine SIZED(fine_i * fine_j * fine_k), int fine_i, int fine_j, int fine_k) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const Voxel corner{{fine_i, fine_j, fine_k}, 2 * at.i, 2 * at.j, 2 * at.k};
        const Whole last = Whole{} + (fine_k - 1);
        Real sum = splat(0.f), count = sum;
        UNROLL for (int n = 0; n < 4; ++n) {
            const Stretch trace(fine + corner.trace(n / 2, n % 2), corner.k, fine_k);
            UNROLL for (int dk = 0; dk < 2; ++dk) {
                const Real x = trace[lesser(2 * at.samples() + dk, last)];
                sum += or_zero(x), count += one_if(is_live(x));
            }
        }
        at.store(half, count > 0.f ? sum / greater(count, splat(1.f)) : splat(not_a_number()));
    });
}

// `half` must have no missing samples.
KERNEL add_doubled(GRID, In fine, const float* half SIZED(((ni + 1) / 2) * ((nj + 1) / 2) * ((nk + 1) / 2)), Out sum) {
    const Grid grid{(ni + 1) / 2, (nj + 1) / 2, (nk + 1) / 2};
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const Voxel near{grid, at.i / 2, at.j / 2, at.k / 2};
        const int di = 2 * (at.i & 1) - 1, dj = 2 * (at.j & 1) - 1;
        auto across = [&](int dk) INLINED {
            return 0.75f * (0.75f * near(half, 0, 0, dk) + 0.25f * near(half, 0, dj, dk)) +
                   0.25f * (0.75f * near(half, di, 0, dk) + 0.25f * near(half, di, dj, dk));
        };
#ifdef __CUDACC__
        const Real own = across(0), other = across(2 * (at.k & 1) - 1);
#else
        const Real run = across(-1);
        const Whole place = (lane_numbers() >> 1) + 1;
        const Real own = permuted(run, place), other = permuted(run, place + 2 * (lane_numbers() & 1) - 1);
#endif
        at.store(sum, at(fine) + (0.75f * own + 0.25f * other));
    });
}
