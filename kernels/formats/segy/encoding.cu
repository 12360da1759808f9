// record = its header, made true of the new samples, and then x as big-endian floats or round(x / scale)
// as bytes. What is not finite is stored as 0.
#include "formats/segy/records.cuh"

constexpr int X_BYTE = 181, INLINE_BYTE = 189, TIME_SCALAR_BYTE = 215;
enum { TRACE_NUMBER, INLINE_NUMBER, CROSSLINE_NUMBER, WORLD_X, WORLD_Y, FACTS };
enum { IBM_CODE = 1, IEEE_CODE = 5 };

// A trace's facts are the sums of those of its row and its column.
struct Facts {
    const double* of_rows SIZED(5 * rows);
    const double* of_columns SIZED(5 * columns);
    int rows, columns;
};

// Byte n of a header is byte `recipe[n]` of the trace's own; or, from 256 up, that constant less 256.
// Its own coordinates, at `x_byte` and `y_byte`, stay if they lie within `slack` of the facts, and
// none are written if that is NaN. `given_scalar`, unless NaN, stands for all others.
struct Stamp {
    const int* recipe SIZED(240);
    int counts_traces, numbers_lines, tidies_time_scalar, x_byte, y_byte, code;
    double slack, given_scalar, fitted_scalar;
};

DEVICE void put_number(Byte* header, int byte, int width, double value) {
    const int number = (int)rint(greater(lesser(value, 2147483647.), -2147483648.));
    for (int n = 0; n < width; ++n) header[byte - 1 + n] = number >> 8 * (width - 1 - n);
}

// A negative scalar divides, a positive one multiplies, and 0 means 1.
DEVICE double scaled(double value, double scalar) { return value * greater(scalar, 1.) / greater(-scalar, 1.); }

DEVICE double coordinate_at(const Byte* header, int byte, int code) {
    const int bits = byte ? (int)signed_at(header + byte - 1, 4, true) : 0;
    if (code != IBM_CODE && code != IEEE_CODE) return bits;
    return lane_of(code == IBM_CODE ? from_ibm(Whole{} + bits) : as_real(Whole{} + bits), 0);
}

KERNEL stamp_headers(GRID, RECORDS, TraceTable own, Facts facts, Stamp stamp) {
    for_each_item(nj, [=](Offset n) INLINED {
        const int place = places[n], row = place / facts.columns, column = place - row * facts.columns;
        auto fact = [&](int which) INLINED { return facts.of_rows[FACTS * row + which] + facts.of_columns[FACTS * column + which]; };
        const Byte* from = (const Byte*)own[min(place, own.traces - 1)];
        Byte* header = records + n * nk;
        for (int b = 0; b < HEADER_BYTES; ++b) header[b] = stamp.recipe[b] < 256 ? from[stamp.recipe[b]] : stamp.recipe[b];
        const bool is_given = stamp.given_scalar == stamp.given_scalar;
        const double scalar = is_given ? stamp.given_scalar : signed_at(header + SCALAR_BYTE - 1, 2, true);
        const double x = scaled(coordinate_at(header, stamp.x_byte, stamp.code), scalar);
        const double y = scaled(coordinate_at(header, stamp.y_byte, stamp.code), scalar);

        if (stamp.tidies_time_scalar) put_number(header, TIME_SCALAR_BYTE, 2, signed_at(header + TIME_SCALAR_BYTE - 1, 2, true) == 1);
        if (stamp.counts_traces) put_number(header, 1, 4, fact(TRACE_NUMBER));
        if (stamp.numbers_lines) put_number(header, INLINE_BYTE, 4, fact(INLINE_NUMBER)), put_number(header, INLINE_BYTE + 4, 4, fact(CROSSLINE_NUMBER));
        if (stamp.slack != stamp.slack) return;
        const double east = x - fact(WORLD_X), north = y - fact(WORLD_Y);
        const bool is_sound = sqrt(east * east + north * north) <= stamp.slack;
        const double stored = is_sound || is_given ? scalar : stamp.fitted_scalar;
        put_number(header, SCALAR_BYTE, 2, stored);
        put_number(header, X_BYTE, 4, scaled(is_sound ? x : fact(WORLD_X), -stored));
        put_number(header, X_BYTE + 4, 4, scaled(is_sound ? y : fact(WORLD_Y), -stored));
    });
}

// A `scale` of 0 gives floats. `marks_dead` flags the traces whose every sample is missing.
KERNEL encode_traces(GRID, RECORDS, TraceTable source, float scale, int marks_dead) {
    constexpr float ROUNDER = 12582912.f;  // 1.5 x 2^23, beside which a float has no fraction
    for_each_trace({1, nj, source.depth}, [=](Trace trace) INLINED {
        Byte *header = records + (Offset)trace.j * nk, *samples = header + HEADER_BYTES;
        auto sample = [&](Voxel at) INLINED { return load_run(source[places[trace.j]], at.k, source.depth); };
        trace.each([&](Voxel at) INLINED {
            const Whole bits = as_whole(sample(at)), finite = (bits & 0x7f800000) == 0x7f800000 ? Whole{} : bits;
            if (scale == 0.f) store_run((float*)samples, at.k, source.depth, as_real(swapped(finite)));
            else store_integers(samples + at.k, source.depth - at.k, truncated(as_real(finite) / scale + ROUNDER - ROUNDER));
        });
        if (!marks_dead) return;
        float live[1];
        trace.sum(live, [&](Voxel at, Real (&terms)[1]) INLINED { terms[0] = one_if(is_live(sample(at))); });
        if (trace.leads()) put_number(header, KIND_BYTE, 2, live[0] > 0.f ? 1 : 2);
    });
}
