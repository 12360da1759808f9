// Arithmetic on a GPU: each thread holds one sample.
#pragma once

#define BLOCK 256
#define LEAST_BLOCKS 2  // on one multiprocessor, which bounds the registers of a thread
#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK, LEAST_BLOCKS)
#define DEVICE __device__ __forceinline__
#define INLINED
#define UNROLL _Pragma("unroll")
#define ROLLED _Pragma("unroll 1")  // where the compiler would spend registers for little

constexpr int LANES = 1;
typedef float Real;
typedef int Whole;
typedef bool Mask;

DEVICE Real splat(float x) { return x; }
DEVICE Whole lane_numbers() { return 0; }
DEVICE Real to_real(Whole x) { return (float)x; }
DEVICE Whole truncated(Real x) { return (int)x; }
DEVICE Real root(Real x) { return sqrtf(x); }
DEVICE Real magnitude(Real x) { return fabsf(x); }  // which a GPU does on the way
DEVICE Whole as_whole(Real bits) { return __float_as_uint(bits); }
DEVICE Real as_real(Whole bits) { return __uint_as_float(bits); }
DEVICE Whole shifted_up(Whole x, int bits) { return (unsigned)x << bits; }  // into the sign, too
DEVICE float lane_of(Real x, int) { return x; }
DEVICE bool any_lane(Mask m) { return m; }
DEVICE void prefetch(const float*) {}  // other warps hide the wait
DEVICE unsigned bits_of(float x) { return __float_as_uint(x); }
DEVICE float not_a_number() { return __uint_as_float(0x7fc00000u); }

template <class Function>
DEVICE Real each_lane(Function function) {
    return function(0);
}

DEVICE Real gather(const float* values, Whole at) { return values[at]; }

DEVICE Real load_lanes(const float* from) { return *from; }

DEVICE Real load_every_second(const float* from) { return *from; }

// sum + x . weights, for four unsigned bytes of x and four signed ones of weights.
DEVICE Whole add_byte_products(Whole x, int weights, Whole sum) {
#ifdef __CUDA_ARCH__
    asm("dp4a.u32.s32 %0, %1, %2, %0;" : "+r"(sum) : "r"(x), "r"(weights));  // __dp4a cannot mix signs
#else
    for (int bit = 0; bit < 32; bit += 8) sum += (x >> bit & 255) * (Byte)(weights >> bit);
#endif
    return sum;
}

DEVICE Real load_run(const float* trace, int k, int nk) { return trace[max(0, min(k, nk - 1))]; }

DEVICE void store_run(float* trace, int k, int, Real value) { trace[k] = value; }

template <class Integer>
DEVICE void store_integers(Integer* to, int, Whole value) {
    *to = value;
}

struct Stretch {
    const void* trace;

    DEVICE Stretch(const void* values, int, int) : trace(values) {}
    DEVICE Real operator[](Whole at) const { return ((const float*)trace)[at]; }
    DEVICE Whole integers(Whole at) const { return ((const int*)trace)[at]; }
};
