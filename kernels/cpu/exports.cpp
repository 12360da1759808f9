// What the cpu backend calls besides the kernels.
#include "../common.cuh"
#include "neural_gas.h"
#include "neural_mesh.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

EXPORT void gpufault_use_threads(int threads) { caller_threads.wanted = threads; }

EXPORT void gpufault_clear(char* memory, Offset bytes) {
    constexpr Offset PART = 1 << 20;
    run_tasks((bytes + PART - 1) / PART, [=](Offset n) {
        memset(memory + n * PART, 0, lesser(PART, bytes - n * PART));
    });
}

EXPORT Word gpufault_source_digest() { return SOURCE_DIGEST; }

// 0 baseline, 1 AVX2, 2 AVX-512.
EXPORT int gpufault_vector_level() {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")) return 2;
    if (__builtin_cpu_supports("avx2")) return 1;
#endif
    return 0;
}

// Fills `nodes` (most_nodes x 3) and `edges` (most_edges x 2); counts[0] and counts[1] say how far.
EXPORT void gpufault_grow_gas(const Point* signals, Offset signal_count, int most_nodes, int counts_hits,
                              Point* nodes, int* edges, int most_edges, int* counts) {
    NeuralGas gas(signals, signal_count, counts_hits);
    for (Offset n = 0; n < signal_count; ++n) {
        gas.learn(signals[n]);
        if ((n + 1) % NeuralGas::INSERT_EVERY == 0) gas.grow(most_nodes);
    }
    counts[0] = gas.copy_nodes(nodes);
    counts[1] = gas.copy_edges(edges, most_edges);
}

// `vertices` starts with the first triangle, and holds most_vertices; `triangles` twice as many.
EXPORT void gpufault_grow_mesh(const Point* signals, Offset signal_count, int most_vertices, Point* vertices,
                               int* triangles, int* counts) {
    NeuralMesh mesh(vertices);
    for (Offset n = 0; n < signal_count; ++n) mesh.learn(signals[n], most_vertices);
    mesh.copy(vertices, triangles, counts);
}
