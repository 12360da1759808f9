// What the repair finds: a byte for each trace and each kind of finding. Several threads may set
// the same byte, but only ever to 1.
#pragma once
#include "conditioning/missing.cuh"

constexpr int KINDS = 12;
enum { LIVE, GAPPED, PADDED, SPIKED, BAD, BRIDGED, GAIN_STEP, BIASED, TRENDING, SEAM, ROUNDED };
enum { JUDGED, GARBLED, NOISE, TIME_FIRST, TIME_SECOND, DECAYS, FINE };

#define NOTES Byte* notes SIZED(ni * nj * 12)

DEVICE Byte* notes_of(Byte* notes, Grid grid, int i, int j) { return notes + ((Offset)i * grid.nj + j) * KINDS; }

// What is measured of each trace.
enum { BIAS, LOUDNESS, SIZE, RMS, MISMATCH_I, MISMATCH_J, NEXT_I, NEXT_J, LEVELS };
#define TRACE_LEVELS float* levels SIZED(ni * nj * 8)
