// votes(x) = sum over seeds of w(mean evidence on the seed's best plane patch) taper(x - seed)
// Ants follow lines; this judges surfaces. The strongest trail in each small cell is a seed. It
// tries plane patches of all orientations, coarsely and then finely, and the best votes for the
// voxels on it. Patches are tables of offsets into volumes with a rim, and all sums are integers.
#include "layers/slopes.cuh"

#define RIMMED_VOXELS (ni + 2 * rim.i) * (nj + 2 * rim.jk) * (nk + 2 * rim.jk)
#define CELLS ((ni + cell - 1) / cell) * ((nj + cell - 1) / cell) * ((nk + cell - 1) / cell)

constexpr int UNIT = 96;  // evidence e is stored as an odd number near UNIT e

struct Rim {
    int i, jk;
};

DEVICE Offset rimmed(Grid grid, Rim rim, int i, int j, int k) {
    return ((Offset)(i + rim.i) * (grid.nj + 2 * rim.jk) + j + rim.jk) * (grid.nk + 2 * rim.jk) + k + rim.jk;
}

// `evidence` must be zero beforehand: zero marks the rim and missing samples.
KERNEL pack_evidence(GRID, In ridge, In trails, float ridge_weight, float trail_weight, float trail_cap,
                     Byte* evidence SIZED(RIMMED_VOXELS), Rim rim) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real e = ridge_weight * at(ridge) + trail_weight * lesser(at(trails) / trail_cap, splat(1.f));
        Whole level = truncated(clamp(128.f + UNIT * or_zero(e), 0.f, 255.f)) - 128;
        Byte* place = evidence + rimmed({ni, nj, nk}, rim, at.i, at.j, at.k);
        store_integers(place, nk - at.k, is_live(e) ? level | 1 : level);
    });
}

// Both slopes in one volume, to a sixteenth of a sample for each trace.
KERNEL pack_slopes(GRID, Slopes slopes, Out layers) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        auto level = [](Real slope) INLINED { return to_real(truncated(clamp(16.f * slope + 128.5f, 0.f, 255.f))); };
        at.store(layers, 256.f * level(at(slopes.i)) + level(at(slopes.j)));
    });
}

// Whether a patch lies within 30 degrees of the layers, and so follows a steep reflector.
DEVICE bool is_along_layers(const float* normal, float packed) {
    float p = ((int)packed / 256 - 128) / 16.f, q = ((int)packed % 256 - 128) / 16.f;
    float cosine = normal[2] - p * normal[0] - q * normal[1];
    return cosine * cosine > 0.75f * (1.f + p * p + q * q);
}

// For each cell, the place of its strongest crest of at least `least`, or 0.
KERNEL find_seeds(GRID, In trails, float least, int cell, Offset* seeds SIZED(CELLS), Rim rim) {
    int across = (nj + cell - 1) / cell, deep = (nk + cell - 1) / cell;
    for_each_item((Offset)((ni + cell - 1) / cell) * across * deep, [=](Offset n) INLINED {
        int i0 = n / deep / across * cell, j0 = n / deep % across * cell, k0 = n % deep * cell;
        Voxel best{{ni, nj, nk}, i0, j0, k0};
        float most = -1.f;
        for (int i = i0; i < min(i0 + cell, ni); ++i)
            for (int j = j0; j < min(j0 + cell, nj); ++j)
                for (int k = k0; k < min(k0 + cell, nk); ++k) {
                    float x = trails[((Offset)i * nj + j) * nk + k];
                    if (x > most) most = x, best.i = i, best.j = j, best.k = k;
                }
        auto is_crest = [&](int di, int dj) {
            return most >= trails[best.trace(di, dj) + best.k] && most >= trails[best.trace(-di, -dj) + best.k];
        };
        bool is_seed = most >= least && (is_crest(0, 1) || (ni > 1 && is_crest(1, 0)));
        seeds[n] = is_seed ? rimmed({ni, nj, nk}, rim, best.i, best.j, best.k) : 0;
    });
}

DEVICE int patch_sum(const Byte* centre, const int* offsets, int count) {
    int sum = 0, n = 0;
    for (; n + 4 <= count; n += 4)
        sum += (centre[offsets[n]] + centre[offsets[n + 1]]) + (centre[offsets[n + 2]] + centre[offsets[n + 3]]);
    for (; n < count; ++n) sum += centre[offsets[n]];
    return sum;
}

// `coarse` lists the orientations tried first, on the first `sparse` probes of each, and
// `neighbours` those tried next. `across` is one step through each patch.
struct PatchTable {
    const int* probes SIZED(orientations * probe_count);
    const int* coarse SIZED(coarse_count);
    const int* neighbours SIZED(orientations * 8);
    const int* across SIZED(orientations);
    const int* wanted SIZED(orientations);
    const float* normals SIZED(orientations * 3);
    const int* ballots SIZED(orientations * ballot_count * 2);
    int orientations, probe_count, sparse, coarse_count, ballot_count;
};

// A patch scores its sum over the square root of the share of it that is live, and votes fully
// from `low` + `span` up.
KERNEL cast_votes(GRID, In layers, const Byte* evidence SIZED(RIMMED_VOXELS), unsigned* votes SIZED(RIMMED_VOXELS),
                  Rim rim, const Offset* seeds SIZED(CELLS), PatchTable patches, int cell, float low, float span) {
    const int *probes = patches.probes, probe_count = patches.probe_count;
    int wide = (nj + cell - 1) / cell, deep = (nk + cell - 1) / cell;
    for_each_item((Offset)((ni + cell - 1) / cell) * wide * deep, [=](Offset n) INLINED {
        Offset seed = seeds[n];
        if (seed == 0) return;
        int best = 0, most = -(1 << 30);
        auto attempt = [&](int orientation, Offset centre, int count) INLINED {
            int sum = patch_sum(evidence + centre, probes + orientation * probe_count, count);
            if (sum > most) most = sum, best = orientation, seed = centre;
        };
        for (int c = 0; c < patches.coarse_count; ++c) attempt(patches.coarse[c], seed, patches.sparse);
        most = -(1 << 30);
        attempt(best, seed, probe_count);
        if (most < 0.4f * low * UNIT * probe_count) return;  // refining would not save it
        for (int round = 0; round < 3; ++round) {
            int from = best, before = most;
            Offset centre = seed;
            for (int c = 0; c < 8; ++c) attempt(patches.neighbours[from * 8 + c], centre, probe_count);
            if (round < 2) {
                from = best;
                attempt(from, centre - patches.across[from], probe_count);
                attempt(from, centre + patches.across[from], probe_count);
            }
            if (most == before) break;
        }

        int live = 0;
        for (int p = 0; p < probe_count; ++p) live += evidence[seed + probes[best * probe_count + p]] != 0;
        float score = most / (UNIT * sqrtf((float)(max(live, 1) * probe_count)));
        // Fewer seeds lie within reach of an edge, so each counts for more.
        float scarcity = lesser((float)probe_count / max(live, 1), 2.f);
        int weight = (int)(lesser((score - low) / span, 1.f) * 256.f * scarcity * scarcity);
        Offset corner = ((n / deep / wide * nj + n / deep % wide) * nk + n % deep) * cell;
        if (weight <= 0 || !patches.wanted[best] || is_along_layers(patches.normals + 3 * best, layers[corner])) return;
        const int* ballot = patches.ballots + best * patches.ballot_count * 2;
        for (int p = 0; p < patches.ballot_count && ballot[2 * p + 1]; ++p)
            add_atomically(votes + seed + ballot[2 * p], weight * ballot[2 * p + 1]);
    });
}

KERNEL count_votes(GRID, InOut result, const unsigned* votes SIZED(RIMMED_VOXELS), Rim rim, float gain) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        const int* trace = (const int*)votes + rimmed({ni, nj, nk}, rim, at.i, at.j, 0);
        at.store(result, gain * to_real(gather_integers(trace, lesser(at.samples(), lane_numbers() * 0 + (nk - 1)))));
    });
}
