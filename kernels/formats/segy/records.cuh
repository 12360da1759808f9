// A batch of SEG-Y records is (1, trace, byte). `places` has each one's trace in a volume.
#pragma once
#include "core/traces.cuh"

#define RECORDS Byte* records SIZED(nj * nk), const int* places SIZED(nj)

constexpr int HEADER_BYTES = 240;
constexpr int KIND_BYTE = 29, SCALAR_BYTE = 71, WEIGHT_BYTE = 169;  // from 1, as the standard counts

struct TraceTable {
    float* values SIZED(traces * depth);
    int traces, depth;

    DEVICE float* operator[](int trace) const { return values + (Offset)trace * depth; }
};

DEVICE Word number_at(const Byte* bytes, int width, bool is_big) {
    Word number = 0;
    for (int n = 0; n < width; ++n) number = number << 8 | (bytes[is_big ? n : width - 1 - n] & 255);
    return number;
}

DEVICE Offset signed_at(const Byte* bytes, int width, bool is_big) {
    return (Offset)(number_at(bytes, width, is_big) << (64 - 8 * width)) >> (64 - 8 * width);
}

DEVICE Whole swapped(Whole x) {
    return shifted_up(x, 24) | shifted_up(x & 0xff00, 8) | (x >> 8 & 0xff00) | (x >> 24 & 255);
}

// +- mantissa 16^(exponent - 70), with the power in two halves that float32 can hold.
DEVICE Real from_ibm(Whole bits) {
    const Real half = as_real(shifted_up(greater(2 * (bits >> 24 & 127) - 13, Whole{}), 23));
    return as_real(as_whole(to_real(bits & 0xffffff) * half * half) | (bits & ~0x7fffffff));
}
