// A process that stands for a GPU: it owns the device memory, and serves requests on a pipe.
#include <sys/mman.h>
#include <ucontext.h>

#include <map>
#include <string>
#include <vector>

#include "cuda.h"

Dim3 threadIdx, blockIdx, blockDim, gridDim;

void fail(const char* what, long long number) {
    fprintf(stderr, "emulator: %s %lld\n", what, number);
    _Exit(3);
}

static std::map<std::string, void (*)(const Argument*, int)>& kernels() {
    static std::map<std::string, void (*)(const Argument*, int)> table;
    return table;
}

void register_kernel(const char* name, void (*call)(const Argument*, int)) { kernels()[name] = call; }

namespace {

constexpr int WARP = 32, MOST_THREADS = 1024, STACK_BYTES = 64 << 10;
enum State { READY, AT_SHUFFLE, AT_BARRIER, DONE };

#ifdef __x86_64__
// swapcontext makes a system call, which would be most of the emulator's time.
typedef void* Context;
extern "C" void switch_context(Context* from, Context* to);
asm(".text\nswitch_context: push %rbp; push %rbx; push %r12; push %r13; push %r14; push %r15\n"
    "mov %rsp, (%rdi); mov (%rsi), %rsp\n"
    "pop %r15; pop %r14; pop %r13; pop %r12; pop %rbx; pop %rbp; ret");
void start_context(Context* context, char* stack, void (*entry)()) {
    void** top = (void**)(stack + STACK_BYTES);
    top[-2] = (void*)entry;
    *context = top - 8;
}
#else
typedef ucontext_t Context;
void switch_context(Context* from, Context* to) { swapcontext(from, to); }
void start_context(Context* context, char* stack, void (*entry)()) {
    getcontext(context);
    context->uc_stack.ss_sp = stack, context->uc_stack.ss_size = STACK_BYTES;
    makecontext(context, entry, 0);
}
#endif

Context scheduler, fibers[MOST_THREADS];
State states[MOST_THREADS];
double shuffled[MOST_THREADS];
void (*thread_body)(void*);
void* thread_closure;
bool is_reversed;
long long first_block, end_block;

void pause_at(State state) {
    states[threadIdx.x] = state;
    switch_context(&fibers[threadIdx.x], &scheduler);
}

void fiber_main() {
    for (;;) thread_body(thread_closure), pause_at(DONE);
}

int in_order(int n, int count) { return is_reversed ? count - 1 - n : n; }

// Runs a warp until it waits for the other warps.
State run_warp(int first, int lanes) {
    for (;;) {
        for (int n = 0; n < lanes; ++n) {
            threadIdx.x = first + in_order(n, lanes);
            switch_context(&scheduler, &fibers[threadIdx.x]);
        }
        for (int n = 1; n < lanes; ++n)
            if (states[first + n] != states[first]) fail("divergent barrier or shuffle in thread", first + n);
        if (states[first] != AT_SHUFFLE) return states[first];
    }
}

void run_block() {
    int threads = blockDim.x, warps = (threads + WARP - 1) / WARP;
    for (int done = 0; done < warps;) {
        for (int n = 0; n < warps; ++n) {
            int first = in_order(n, warps) * WARP;
            done += run_warp(first, min(WARP, threads - first)) == DONE;
        }
        if (done % warps) fail("some warps missed a barrier in block", blockIdx.x);
    }
}

void receive(void* to, size_t bytes) {
    if (bytes && fread(to, bytes, 1, stdin) != 1) _Exit(0);
}

long long receive_number() {
    long long number;
    receive(&number, sizeof number);
    return number;
}

void serve_launch() {
    std::string name(receive_number(), ' ');
    receive(name.data(), name.size());
    long long grid[3], block[3];
    receive(grid, sizeof grid), receive(block, sizeof block);
    is_reversed = receive_number(), first_block = receive_number(), end_block = receive_number();
    std::vector<Argument> arguments(receive_number());
    receive(arguments.data(), arguments.size() * sizeof(Argument));
    if (grid[0] < 1 || grid[0] > 2147483647) fail("launch limit: grid x is", grid[0]);
    if (grid[1] > 65535 || grid[2] > 65535) fail("launch limit: grid y or z is", std::max(grid[1], grid[2]));
    if (block[0] < 1 || block[0] * block[1] * block[2] > MOST_THREADS) fail("launch limit: block x is", block[0]);
    if (grid[1] * grid[2] * block[1] * block[2] != 1) fail("only launches along x are emulated");
    if (arguments.size() * 8 > 4096) fail("launch limit: arguments:", arguments.size());
    if (!kernels().count(name)) fail("no such kernel");
    gridDim = {(unsigned)grid[0], 1, 1}, blockDim = {(unsigned)block[0], 1, 1};
    kernels()[name](arguments.data(), arguments.size());
}

}  // namespace

void __syncthreads() { pause_at(AT_BARRIER); }

static double shuffle(unsigned mask, double value, unsigned lane) {
    if (mask != 0xffffffffu) fail("only full warps shuffle here; mask", mask);
    shuffled[threadIdx.x] = value;
    pause_at(AT_SHUFFLE);
    if (lane < WARP) value = shuffled[threadIdx.x / WARP * WARP + lane];
    pause_at(AT_SHUFFLE);
    return value;
}

double __shfl_down_sync(unsigned mask, double value, int delta) {
    return shuffle(mask, value, threadIdx.x % WARP + delta);
}

float __shfl_up_sync(unsigned mask, float value, int delta) { return shuffle(mask, value, threadIdx.x % WARP - delta); }

float __shfl_xor_sync(unsigned mask, float value, int lanes) { return shuffle(mask, value, threadIdx.x % WARP ^ lanes); }

void run_grid(void (*thread)(void*), void* closure) {
    thread_body = thread, thread_closure = closure;
    for (long long n = first_block; n < end_block; ++n) {
        blockIdx.x = is_reversed ? first_block + end_block - 1 - n : n;
        run_block();
    }
}

int main() {
    constexpr long long LAZY_BYTES = 1ll << 30;  // from here on, only pages that are touched exist
    auto map = [](long long bytes) {
        return (char*)mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    };
    // Stacks are staggered, or all their tops would share one set of the cache.
    for (int n = 0; n < MOST_THREADS; ++n) start_context(&fibers[n], map(2 * STACK_BYTES) + n % 64 * 320, fiber_main);
    for (;;) {
        long long request = receive_number(), answer = 0;
        char* memory = (char*)receive_number();
        long long bytes = receive_number();
        if (request == 'a') {  // new memory is NaN, so that reading it before writing shows
            answer = (long long)(bytes >= LAZY_BYTES ? map(bytes) : memset(malloc(bytes), 0xff, bytes));
        }
        if (request == 'f') bytes >= LAZY_BYTES ? (void)munmap(memory, bytes) : free(memory);
        if (request == 'z') memset(memory, 0, bytes);
        if (request == 'w') receive(memory, bytes);
        if (request == 'r') fwrite(memory, bytes, 1, stdout);
        if (request == 'l') serve_launch();
        fwrite(&answer, sizeof answer, 1, stdout);
        fflush(stdout);
    }
}
