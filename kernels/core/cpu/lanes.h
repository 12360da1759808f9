// Arithmetic on a CPU: a vector register holds LANES neighbouring samples of one trace.
#pragma once
#include <math.h>
#include <string.h>
#ifdef __SSE2__
#include <immintrin.h>
#endif

#ifdef _WIN32
#define EXPORT extern "C" __declspec(dllexport)
#else
#define EXPORT extern "C" __attribute__((visibility("default")))
#endif
#define KERNEL EXPORT void
#define INLINED __attribute__((always_inline))
#define DEVICE inline INLINED
#define UNROLL _Pragma("GCC unroll 48")
#define ROLLED

#if defined(__AVX512F__)
constexpr int LANES = 16;
#elif defined(__AVX2__)
constexpr int LANES = 8;
#else
constexpr int LANES = 4;
#endif

typedef float Real __attribute__((vector_size(4 * LANES)));
typedef int Whole __attribute__((vector_size(4 * LANES)));
typedef unsigned Bits __attribute__((vector_size(4 * LANES)));
typedef short Halves __attribute__((vector_size(4 * LANES)));
typedef Whole Mask;

DEVICE int min(int a, int b) { return a < b ? a : b; }
DEVICE int max(int a, int b) { return a > b ? a : b; }
DEVICE Real splat(float x) { return x - Real{}; }
DEVICE Real to_real(Whole x) { return __builtin_convertvector(x, Real); }
DEVICE Whole truncated(Real x) { return __builtin_convertvector(x, Whole); }
DEVICE Whole as_whole(Real bits) { return (Whole)bits; }
DEVICE Real as_real(Whole bits) { return (Real)bits; }
DEVICE Whole shifted_up(Whole x, int bits) { return (Whole)((Bits)x << bits); }  // into the sign, too
DEVICE float lane_of(Real x, int lane) { return x[lane]; }
DEVICE float not_a_number() { return NAN; }
DEVICE void prefetch(const float* soon) { __builtin_prefetch(soon); }

DEVICE unsigned bits_of(float x) {
    unsigned bits;
    memcpy(&bits, &x, sizeof bits);
    return bits;
}

DEVICE Whole lane_numbers() {
    static const int numbers[16] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    Whole lanes;
    memcpy(&lanes, numbers, sizeof lanes);
    return lanes;
}

template <class Function>
DEVICE Real each_lane(Function function) {
    Real result{};
    for (int lane = 0; lane < LANES; ++lane) result[lane] = function(lane);
    return result;
}

// For a running sum. Otherwise GCC puts off the additions, and spills their terms.
DEVICE Whole in_order(Whole sum) {
#ifdef __SSE2__
    asm("" : "+x"(sum));
#endif
    return sum;
}

// add_byte_products gives sum + x . weights, for four unsigned bytes of x and four signed ones of
// weights. Those must lie within +-64, so that a pair of products fits 16 bits.
// Before AVX-512 that is slow, and half_products is of use: x . weights, for two signed halves of each.
#if defined(__AVX512F__)
DEVICE Real root(Real x) { return _mm512_maskz_sqrt_ps(0xffff, x); }
DEVICE Whole add_byte_products(Whole x, int weights, Whole sum) {
    asm("vpdpbusd %2, %1, %0" : "+v"(sum) : "v"(x), "v"(Whole{} + weights));  // GCC copies the intrinsic's sums about
    return sum;
}
DEVICE bool any_lane(Mask m) { return _mm512_movepi32_mask((__m512i)m); }
DEVICE Real permuted(Real x, Whole at) { return _mm512_maskz_permutexvar_ps(0xffff, (__m512i)at, x); }
DEVICE Real permuted(Real low, Real high, Whole at) { return _mm512_permutex2var_ps(low, (__m512i)at, high); }
DEVICE Real gather(const float* values, Whole at) {
    return _mm512_mask_i32gather_ps(Real{}, 0xffff, (__m512i)at, values, 4);
}
DEVICE void store_first(float* to, int count, Real x) { _mm512_mask_storeu_ps(to, (1u << count) - 1, x); }
#elif defined(__AVX2__)
DEVICE Real root(Real x) { return _mm256_sqrt_ps(x); }
DEVICE Real lesser(Real a, Real b) { return _mm256_min_ps(a, b); }  // against a constant, GCC would blend
DEVICE Real greater(Real a, Real b) { return _mm256_max_ps(a, b); }
DEVICE Whole add_byte_products(Whole x, int weights, Whole sum) {
    return in_order(sum + (Whole)_mm256_madd_epi16(_mm256_maddubs_epi16((__m256i)x, _mm256_set1_epi32(weights)), _mm256_set1_epi16(1)));
}
DEVICE Whole half_products(Whole x, int weights) { return (Whole)_mm256_madd_epi16((__m256i)x, _mm256_set1_epi32(weights)); }
DEVICE bool any_lane(Mask m) { return _mm256_movemask_ps((__m256)m); }
DEVICE Real permuted(Real x, Whole at) { return _mm256_permutevar8x32_ps(x, (__m256i)at); }
DEVICE Real permuted(Real low, Real high, Whole at) { return at < LANES ? permuted(low, at) : permuted(high, at); }
DEVICE Real gather(const float* values, Whole at) { return _mm256_i32gather_ps(values, (__m256i)at, 4); }
DEVICE void store_first(float* to, int count, Real x) {
    _mm256_maskstore_ps(to, (__m256i)(lane_numbers() < count), x);
}
#else
DEVICE Real root(Real x) { return each_lane([&](int lane) { return sqrtf(x[lane]); }); }
DEVICE Whole add_byte_products(Whole x, int weights, Whole sum) {
    const Whole w = Whole{} + weights;
    const Halves even = ((Halves)x & 255) * ((Halves)shifted_up(w, 8) >> 8), odd = ((Halves)x >> 8 & 255) * ((Halves)w >> 8);
    const Whole pairs = (Whole)(even + odd);
    return sum + (shifted_up(pairs, 16) >> 16) + (pairs >> 16);
}
#ifdef __SSE2__
DEVICE Whole half_products(Whole x, int weights) { return (Whole)_mm_madd_epi16((__m128i)x, _mm_set1_epi32(weights)); }
#else
DEVICE Whole half_products(Whole x, int weights) { return (shifted_up(x, 16) >> 16) * (short)weights + (x >> 16) * (weights >> 16); }
#endif
DEVICE bool any_lane(Mask m) { return m[0] | m[1] | m[2] | m[3]; }
DEVICE Real permuted(Real x, Whole at) { return each_lane([&](int lane) { return x[at[lane]]; }); }
DEVICE Real permuted(Real low, Real high, Whole at) { return at < LANES ? permuted(low, at & 3) : permuted(high, at & 3); }
DEVICE Real gather(const float* values, Whole at) {
    return each_lane([&](int lane) { return values[at[lane]]; });
}
DEVICE void store_first(float* to, int count, Real x) { memcpy(to, &x, 4 * count); }
#endif

DEVICE Real load_lanes(const float* from) {
    Real x;
    memcpy(&x, from, sizeof x);
    return x;
}

DEVICE Real load_every_second(const float* from) {
    return permuted(load_lanes(from), load_lanes(from + LANES), 2 * lane_numbers());
}

DEVICE void store_lanes(float* to, Real x) { memcpy(to, &x, sizeof x); }

// Samples k, k + 1, ... of a trace, whose end samples repeat beyond it.
DEVICE Real load_run(const float* trace, int k, int nk) {
    if (__builtin_expect(k >= 0 && k + LANES <= nk, 1)) return load_lanes(trace + k);
    Whole at = k + lane_numbers();
    at = at < 0 ? 0 : at;
    at = at > nk - 1 ? nk - 1 : at;
    if (LANES == 4 || nk < LANES) return gather(trace, at);  // four lanes are permuted one by one anyway
    int start = k < 0 ? 0 : nk - LANES;
    return permuted(load_lanes(trace + start), at - start);
}

DEVICE void store_run(float* trace, int k, int nk, Real value) {
    if (__builtin_expect(k + LANES <= nk, 1)) store_lanes(trace + k, value);
    else store_first(trace + k, nk - k, value);
}

template <class Integer>
DEVICE void store_integers(Integer* to, int count, Whole value) {
    typedef Integer Integers __attribute__((vector_size(sizeof(Integer) * LANES)));
    Integers converted = __builtin_convertvector(value, Integers);
    if (count >= LANES) memcpy(to, &converted, sizeof converted);
    else memcpy(to, &converted, sizeof(Integer) * count);
}

// Gathers from a trace. That is far quicker for the 2 LANES samples from `first` on.
struct Stretch {
    const float* trace;
    int first;
    Real low, high;

    DEVICE Stretch(const void* values, int first, int nk)
        : trace((const float*)values), first(first), low(load_run(trace, first, nk)), high(load_run(trace, first + LANES, nk)) {}
    DEVICE Real operator[](Whole at) const {
        return any_lane(((at - first) & -2 * LANES) != 0) ? gather(trace, at) : permuted(low, high, at - first);
    }
    DEVICE Whole integers(Whole at) const { return (Whole)(*this)[at]; }
};
