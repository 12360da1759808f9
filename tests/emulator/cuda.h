// Enough of CUDA to run unchanged __global__ code on a CPU, with a block's threads as fibers.
// Threads switch only at barriers and shuffles, so it cannot see a missing atomic.
#pragma once
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <type_traits>

#define __CUDACC__ 1
#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)
#define __shared__ static

struct Dim3 {
    unsigned x, y, z;
};
extern Dim3 threadIdx, blockIdx, blockDim, gridDim;

void __syncthreads();
double __shfl_down_sync(unsigned mask, double value, int delta);
float __shfl_xor_sync(unsigned mask, float value, int lanes);
float __shfl_up_sync(unsigned mask, float value, int delta);
inline void __threadfence() {}

inline int min(int a, int b) { return a < b ? a : b; }
inline int max(int a, int b) { return a > b ? a : b; }
inline unsigned __float_as_uint(float x) { return __builtin_bit_cast(unsigned, x); }
inline float __uint_as_float(unsigned x) { return __builtin_bit_cast(float, x); }

inline unsigned atomicAdd(unsigned* at, unsigned amount) { return (*at += amount) - amount; }
inline unsigned atomicInc(unsigned* at, unsigned limit) {
    unsigned old = *at;
    *at = old >= limit ? 0 : old + 1;
    return old;
}
inline unsigned long long atomicCAS(unsigned long long* at, unsigned long long expected, unsigned long long value) {
    unsigned long long old = *at;
    if (old == expected) *at = value;
    return old;
}

// An argument as CuPy hands it over: 'p' a pointer, 'f' floating point, 'i' an integer, 's' a structure.
struct Argument {
    int kind, size;
    char bytes[248];
};

[[noreturn]] void fail(const char* what, long long number = 0);
void register_kernel(const char* name, void (*call)(const Argument*, int count));

template <class T>
struct Unpack {
    static T from(const Argument* arguments, int n) {
        int kind = std::is_class_v<T> ? 's' : std::is_integral_v<T> ? 'i' : 'f';
        if (arguments[n].kind != kind || arguments[n].size != sizeof(T)) fail("wrong scalar type for argument", n);
        T value;
        memcpy(&value, arguments[n].bytes, sizeof value);
        return value;
    }
};

template <class T>
struct Unpack<T*> {
    static T* from(const Argument* arguments, int n) {
        if (arguments[n].kind != 'p') fail("a scalar in place of a pointer for argument", n);
        T* value;
        memcpy(&value, arguments[n].bytes, sizeof value);
        return value;
    }
};

void run_grid(void (*thread)(void*), void* closure);

// The compiler's own view of the parameters decides what is right, not the parser under test.
template <class... Parameters>
void launch(void (*kernel)(Parameters...), const Argument* arguments, int count) {
    if (count != sizeof...(Parameters)) fail("wrong number of arguments:", count);
    struct Caller {
        Caller(void (*kernel)(Parameters...), Parameters... values) {
            auto call = [&] { kernel(values...); };
            run_grid([](void* closure) { (*(decltype(call)*)closure)(); }, &call);
        }
    };
    int n = 0;
    Caller{kernel, Unpack<Parameters>::from(arguments, n++)...};
}

#define REGISTER(kernel) \
    static int registered_##kernel = (register_kernel(#kernel, [](const Argument* a, int n) { launch(kernel, a, n); }), 0);
