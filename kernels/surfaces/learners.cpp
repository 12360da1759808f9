// The neural gas and the neural mesh, as the cpu backend calls them.
#include "core/kernel.cuh"
#include "surfaces/neural_gas.h"
#include "surfaces/neural_mesh.h"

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
