// votes(x) = sum over seeds of w(mean evidence on the seed's best patch) taper(x - seed)
// Ants follow lines; this judges surfaces. The strongest trail in each small cell is a seed. It
// fits a large and a small patch, of any orientation and bend, and the large one votes if the fault
// goes on that far. Evidence is read by tables of offsets, and all sums are integers.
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

// For each cell, the place where trails + `pull` ridge is greatest; or 0, unless that is a crest with
// a trail of at least `least`. A cell has up to 8 voxels a side.
KERNEL find_seeds(GRID, In trails, In ridge, float pull, float least, int cell, Offset* seeds SIZED(CELLS), Rim rim) {
    int across = (nj + cell - 1) / cell, deep = (nk + cell - 1) / cell;
    auto strength = [=](Voxel at, int di = 0, int dj = 0) INLINED { return at(trails, di, dj) + pull * or_zero(at(ridge, di, dj)); };
    for_each_item((Offset)((ni + cell - 1) / cell) * across * deep, [=](Offset n) INLINED {
        const int i0 = n / deep / across * cell, j0 = n / deep % across * cell, k0 = n % deep * cell, k1 = min(k0 + cell, nk);
        Real most = splat(-3e38f);
        Whole where{};  // 64 i + 8 j + k within the cell, for each lane
        for (int i = i0; i < min(i0 + cell, ni); ++i)
            for (int j = j0; j < min(j0 + cell, nj); ++j)
                for (int k = k0; k < k1; k += LANES) {
                    const Real x = strength({{ni, nj, nk}, i, j, k});
                    where = x > most ? lane_numbers() + (64 * (i - i0) + 8 * (j - j0) + k - k0) : where;
                    most = x > most ? x : most;
                }
        float top = lane_of(most, 0), first = lane_of(to_real(where), 0);
        for (int lane = 1; lane < min(LANES, k1 - k0); ++lane) {
            const float x = lane_of(most, lane), place = lane_of(to_real(where), lane);
            first = x > top ? place : x == top ? lesser(place, first) : first;
            top = greater(x, top);
        }
        const Voxel best{{ni, nj, nk}, i0 + (int)first / 64, j0 + (int)first / 8 % 8, k0 + (int)first % 8};
        auto is_crest = [&](int di, int dj) INLINED {
            return top >= lane_of(strength(best, di, dj), 0) && top >= lane_of(strength(best, -di, -dj), 0);
        };
        const bool is_seed = trails[best.trace() + best.k] >= least && (is_crest(0, 1) || (ni > 1 && is_crest(1, 0)));
        seeds[n] = is_seed ? rimmed({ni, nj, nk}, rim, best.i, best.j, best.k) : 0;
    });
}

// Each thread reads its own row of a table, so one wide load saves three passes through the cache.
struct alignas(16) FourOffsets {
    int a, b, c, d;
};

DEVICE int patch_sum(const Byte* centre, const int* offsets, int count) {
    int sum = 0, n = 0;
    for (; n + 4 <= count; n += 4) {
        const FourOffsets next = *(const FourOffsets*)(offsets + n);
        sum += (centre[next.a] + centre[next.b]) + (centre[next.c] + centre[next.d]);
    }
    ROLLED for (; n < count; ++n) sum += centre[offsets[n]];
    return sum;
}

constexpr int BENDS = 3, NEIGHBOURS = 8, ROUNDS = 3, BRICK = 8;

// Where a patch votes: one voxel in each column through it. For the column x steps along the
// first of the other two axes and y along the second, each pair of numbers gives a x + b y.
struct Frame {
    float rise[2], along[2], down[2];  // the last two reach 1 at its rim
    float bend, gain, reach[2];
    float axis, normal[3];
};

// The patches of one size. `coarse` lists the orientations tried first, on half the probes of each,
// and `neighbours` those tried next. `across` is one step through each. Votes go to columns
// `spacing` apart, 1 or 2; the patches of other seeds, and a blur, fill in between.
struct PatchTable {
    const int* probes SIZED(3 * orientations * ((probe_count + 3) / 4 * 4));
    const float* frames SIZED(orientations * 14);
    const int* coarse SIZED(coarse_count);
    const int* neighbours SIZED(orientations * 8);
    const int* across SIZED(orientations);
    const int* wanted SIZED(orientations);
    int orientations, probe_count, coarse_count, spacing;
    float low, span;

    DEVICE const int* probes_of(int orientation, int bend) const {
        return probes + (bend * orientations + orientation) * ((probe_count + 3) / 4 * 4);
    }
};

struct Fit {
    Offset centre;
    int orientation, bend, sum, live;

    // The mean evidence, weakened by the square root of the share of the patch that is not live.
    DEVICE float score(int probes) const { return sum / (UNIT * sqrtf((float)(max(live, 1) * probes))); }
};

// From the orientation `start`, or from the best of the coarse ones if that is negative.
DEVICE Fit fit_patch(const PatchTable& table, const Byte* evidence, Offset seed, int start) {
    constexpr int WORST = -(1 << 30);
    const int count = table.probe_count;
    Fit best{seed, max(start, 0), 0, WORST, count};
    auto attempt = [&](Offset centre, int orientation, int bend, int probes) INLINED {
        int sum = patch_sum(evidence + centre, table.probes_of(orientation, bend), probes);
        if (sum > best.sum) best = {centre, orientation, bend, sum, count};
    };
    for (int c = 0; start < 0 && c < table.coarse_count; ++c) attempt(seed, table.coarse[c], 0, count / 2);
    best.sum = WORST;
    attempt(seed, best.orientation, 0, count);
    if (best.sum < 0.4f * table.low * UNIT * count) return best;  // refining would not save it
    for (int round = 0; round < ROUNDS; ++round) {
        Fit from = best;
        const int before = best.sum;
        for (int c = 0; c < NEIGHBOURS; ++c) attempt(from.centre, table.neighbours[from.orientation * NEIGHBOURS + c], from.bend, count);
        from = best;
        for (int side = -1; side <= 1; side += 2) attempt(from.centre + side * table.across[from.orientation], from.orientation, from.bend, count);
        attempt(best.centre, best.orientation, min(best.bend + 1, BENDS - 1), count);
        if (best.sum == before) break;
    }
    const int* probes = table.probes_of(best.orientation, best.bend);
    best.live = 0;
    for (int p = 0; p < count; ++p) best.live += evidence[best.centre + probes[p]] != 0;
    return best;
}

DEVICE void vote(Grid grid, const Frame& frame, const int (&centre)[3], int bend, int spacing, float weight, unsigned* votes) {
    const int across = frame.axis, first = across == 0, second = across == 2 ? 1 : 2;
    auto of = [](int axis, auto i, auto j, auto k) INLINED { return axis == 0 ? i : axis == 1 ? j : k; };
    auto middle = [&](int axis) INLINED { return of(axis, centre[0], centre[1], centre[2]); };
    auto length = [&](int axis) INLINED { return of(axis, grid.ni, grid.nj, grid.nk); };
    auto step = [&](int axis) INLINED { return of(axis, (Offset)grid.nj * grid.nk, (Offset)grid.nk, (Offset)1); };
    const int wide = frame.reach[0], deep = frame.reach[1];
    const float bow = bend * frame.bend, amount = weight * frame.gain * (spacing * spacing);
    auto from = [&](int reach, int axis) INLINED { return -(min(reach, middle(axis)) & -spacing); };
    AtomicAdditions additions;
    for (int x = from(wide, first); x <= min(wide, length(first) - 1 - middle(first)); x += spacing)
        for (int y = from(deep, second); y <= min(deep, length(second) - 1 - middle(second)); y += spacing) {
            float u = frame.along[0] * x + frame.along[1] * y, v = frame.down[0] * x + frame.down[1] * y;
            float taper = 1.f - (u * u + v * v);
            if (taper <= 0.f) continue;
            int rise = middle(across) + (int)(frame.rise[0] * x + frame.rise[1] * y + bow * (v * v) + 256.5f) - 256;
            if (rise < 0 || rise >= length(across)) continue;
            Offset place = rise * step(across) + (middle(first) + x) * step(first) + (middle(second) + y) * step(second);
            additions.add(votes + place, (unsigned)(amount * taper));
        }
}

// The large patch votes if it scores `persistence` times the small one. Either votes fully from
// `low` + `span` up. A small patch that reaches `min_patch_score` spares the large one its coarse search,
// and one that does not pass `min_small_score` ends the search.
KERNEL cast_votes(GRID, In layers, const Byte* evidence SIZED(RIMMED_VOXELS), unsigned* votes SIZED(ni * nj * nk),
                  Rim rim, const Offset* seeds SIZED(CELLS), PatchTable large, PatchTable small, int cell,
                  float persistence, float min_patch_score, float min_small_score) {
    int wide = (nj + cell - 1) / cell, deep = (nk + cell - 1) / cell;
    // Cells are taken in bricks, whose patches then share the cache.
    const int tall = (ni + cell - 1) / cell, rows = min(tall, BRICK), across = (wide + BRICK - 1) / BRICK, down = (deep + BRICK - 1) / BRICK;
    for_each_item((Offset)((tall + rows - 1) / rows) * rows * across * down * BRICK * BRICK, [=](Offset item) INLINED {
        const Offset brick = item / (BRICK * BRICK) / rows;
        const int i = brick / across / down * rows + item / (BRICK * BRICK) % rows;
        const int j = brick % across * BRICK + item / BRICK % BRICK, k = brick / across % down * BRICK + item % BRICK;
        const Offset n = ((Offset)i * wide + j) * deep + k;
        if (i >= tall || j >= wide || k >= deep || seeds[n] == 0) return;
        const Fit narrow = fit_patch(small, evidence, seeds[n], -1);
        const float narrow_score = narrow.score(small.probe_count);
        if (narrow_score <= min_small_score) return;  // the middle of a large patch is no better than the rest
        const Fit broad = fit_patch(large, evidence, seeds[n], narrow_score < min_patch_score ? -1 : narrow.orientation);
        const float broad_score = broad.score(large.probe_count);
        const bool is_large = broad_score > large.low && broad_score >= persistence * narrow_score;
        const PatchTable table = is_large ? large : small;
        const Fit fit = is_large ? broad : narrow;
        const Frame frame = ((const Frame*)table.frames)[fit.orientation];
        // Fewer seeds lie within reach of an edge, so each counts for more.
        const float scarcity = lesser((float)table.probe_count / max(fit.live, 1), 2.f);
        const float weight = lesser(((is_large ? broad_score : narrow_score) - table.low) / table.span, 1.f) * scarcity * scarcity;
        const Offset corner = (((Offset)i * nj + j) * nk + k) * cell;
        if (weight <= 0.f || !table.wanted[fit.orientation] || is_along_layers(frame.normal, layers[corner])) return;
        const Offset trace = fit.centre / (nk + 2 * rim.jk);
        const int centre[3] = {(int)(trace / (nj + 2 * rim.jk)) - rim.i, (int)(trace % (nj + 2 * rim.jk)) - rim.jk,
                               (int)(fit.centre % (nk + 2 * rim.jk)) - rim.jk};
        vote({ni, nj, nk}, frame, centre, fit.bend, table.spacing, weight, votes);
    });
}

// votes (1 + `sharpening` max(ridge, 0)) clamp((ridge - `veto`) / VETO_SPAN, 0, 1)
// A patch is plane and blunt; the ridge knows better where the fault lies, and where it ends.
constexpr float VETO_SPAN = 0.4f;

KERNEL count_votes(GRID, In ridge, const unsigned* votes SIZED(ni * nj * nk), float gain, float sharpening, float veto, Out result) {
    for_each_voxel({ni, nj, nk}, [=](Voxel at) INLINED {
        Real count = to_real(Stretch(votes + at.trace(), at.k, nk).integers(lesser(at.samples(), lane_numbers() * 0 + (nk - 1))));
        Real r = or_zero(at(ridge)), allowed = clamp((r - veto) * (1.f / VETO_SPAN), 0.f, 1.f);
        at.store(result, gain * count * (1.f + sharpening * greater(r, splat(0.f))) * allowed);
    });
}
