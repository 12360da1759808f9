// x = stored sample x scale x 2^-weight, and NaN for a null or in a dead trace.
#include "formats/segy/records.cuh"

enum { IBM_FLOAT, IEEE_FLOAT, SIGNED_INTEGER, UNSIGNED_INTEGER };
constexpr int DEAD_TRACE = 2, DUMMY_TRACE = 3, LARGEST_WEIGHT = 64;  // a larger power of two is junk

struct Deadness {
    int by_flag, by_zeros;
};

struct Coding {
    int first_sample, width, kind, is_big, has_big_headers;
    Deadness deadness;
    int is_weighted;
    float scale, null;
};

DEVICE float any_sample(const Byte* bytes, Coding coding) {
    const Word bits = number_at(bytes, coding.width, coding.is_big);
    if (coding.kind == UNSIGNED_INTEGER) return (float)bits;
    if (coding.kind == SIGNED_INTEGER) return (float)signed_at(bytes, coding.width, coding.is_big);
    union {
        Word bits;
        double value;
    } both{bits};
    return (float)both.value;
}

DEVICE Real stored_samples(const Byte* bytes, int k, int count, Coding coding) {
    if (coding.width == 4 && coding.kind != UNSIGNED_INTEGER) {
        Whole bits = as_whole(load_run((const float*)bytes, k, count));
        if (coding.is_big) bits = swapped(bits);
        return coding.kind == IBM_FLOAT ? from_ibm(bits) : coding.kind == IEEE_FLOAT ? as_real(bits) : to_real(bits);
    }
    auto sample = [&](int lane, int width) INLINED { return bytes + min(k + lane, count - 1) * width; };
    if (coding.kind == SIGNED_INTEGER && coding.width == 2)  // common enough for a loop of its own
        return each_lane([&](int lane) INLINED { return (float)(int)signed_at(sample(lane, 2), 2, coding.is_big); });
    return each_lane([&](int lane) { return any_sample(sample(lane, coding.width), coding); });
}

// From the middle on, where a live trace seldom has a zero.
DEVICE bool is_blank(const Byte* bytes, int count) {
    for (int n = 0; n < count; ++n)
        if (bytes[n < count - count / 2 ? count / 2 + n : count - 1 - n]) return false;
    return true;
}

KERNEL decode_traces(GRID, const RECORDS, TraceTable target, Coding coding) {
    for_each_trace({1, nj, target.depth}, [=](Trace trace) INLINED {
        const Byte *header = records + (Offset)trace.j * nk, *samples = header + HEADER_BYTES;
        const int kind = signed_at(header + KIND_BYTE - 1, 2, coding.has_big_headers);
        const bool is_dead = (coding.deadness.by_flag && (kind == DEAD_TRACE || kind == DUMMY_TRACE)) ||
                             (coding.deadness.by_zeros && is_blank(samples, nk - HEADER_BYTES));
        const int weight = signed_at(header + WEIGHT_BYTE - 1, 2, coding.has_big_headers);
        const bool is_weighted = coding.is_weighted && weight && magnitude(weight) <= LARGEST_WEIGHT;
        auto without_nulls = [&](Real x) INLINED { return magnitude(x) < 9e29f && x != coding.null ? x : splat(not_a_number()); };
        trace.each([&](Voxel at) INLINED {
            Real x = stored_samples(samples + coding.first_sample * coding.width, at.k, target.depth, coding);
            if (is_weighted) x = without_nulls(x) * as_real(Whole{} + ((127 - weight) << 23));
            if (coding.scale != 1.f) x *= coding.scale;
            store_run(target[places[trace.j]], at.k, target.depth, is_dead ? splat(not_a_number()) : without_nulls(x));
        });
    });
}

// The headers' bytes, as the bits of 60 samples.
KERNEL keep_headers(GRID, const RECORDS, TraceTable target) {
    for_each_voxel({1, nj, HEADER_BYTES / 4}, [=](Voxel at) INLINED {
        const Byte* header = records + (Offset)at.j * nk;
        // A GPU cannot load a word that lies across two.
        const Real words = LANES > 1 || nk % 4 == 0 ? load_run((const float*)header, at.k, HEADER_BYTES / 4)
                                                    : as_real(Whole{} + (int)number_at(header + 4 * at.k, 4, false));
        store_run(target[places[at.j]], at.k, HEADER_BYTES / 4, words);
    });
}
