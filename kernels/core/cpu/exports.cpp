// What the cpu backend calls besides the kernels.
#include "core/kernel.cuh"

EXPORT void gpufault_use_threads(int threads) { caller_threads().wanted = threads; }

EXPORT void gpufault_clear(char* memory, Offset bytes) {
    constexpr Offset PART = 1 << 20;
    run_tasks((bytes + PART - 1) / PART, [=](Offset n) {
        memset(memory + n * PART, 0, lesser(PART, bytes - n * PART));
    });
}

EXPORT Word gpufault_source_digest() { return SOURCE_DIGEST; }

// 0 baseline, 1 AVX2, 2 AVX-512 with VNNI.
EXPORT int gpufault_vector_level() {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512vnni")) return 2;
    if (__builtin_cpu_supports("avx2")) return 1;
#endif
    return 0;
}
