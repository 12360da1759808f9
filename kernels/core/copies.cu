// target[to + n] = source[from + n] for each n of a box, bit for bit; and target = value.
#include "core/kernel.cuh"

struct Corner {
    int i, j, k;
};

struct Part {
    const float* values SIZED(rows * columns * samples);
    int rows, columns, samples;
    Corner corner;
};

KERNEL copy_voxels(GRID, InOut target, Corner corner, Part source, Corner size) {
    for_each_voxel({size.i, size.j, size.k}, [=](Voxel at) INLINED {
        const Corner c = source.corner;
        const float* from = source.values + Voxel{{source.rows, source.columns, source.samples}, c.i + at.i, c.j + at.j, 0}.trace();
        float* to = target + Voxel{{ni, nj, nk}, corner.i + at.i, corner.j + at.j, 0}.trace();
        store_run(to + corner.k, at.k, size.k, load_run(from + c.k, at.k, size.k));
    });
}

KERNEL fill(GRID, InOut target, float value) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED { at.store(target, splat(value)); });
}
