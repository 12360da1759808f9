// What the cpu backend calls besides the kernels.
#include "core/kernel.cuh"

EXPORT void gpufault_use_threads(int threads) { caller_threads().wanted = threads; }

template <class Body>
void for_each_stretch(Offset bytes, Body body) {
    constexpr Offset PART = 1 << 20;
    run_tasks((bytes + PART - 1) / PART, [=](Offset n) { body(n * PART, lesser(PART, bytes - n * PART)); });
}

EXPORT void gpufault_clear(char* memory, Offset bytes) {
    for_each_stretch(bytes, [=](Offset first, Offset count) { memset(memory + first, 0, count); });
}

EXPORT void gpufault_copy(char* to, const char* from, Offset bytes) {
    for_each_stretch(bytes, [=](Offset first, Offset count) { memcpy(to + first, from + first, count); });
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
