// Worker threads. Each calling thread owns its workers, so callers never wait for one another,
// and no OpenMP runtime is involved that a fork or another library could upset.
#pragma once
#include <sched.h>
#include <unistd.h>

#include <atomic>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>
#include <thread>
#include <vector>

#ifdef __linux__
inline int current_core() { return sched_getcpu(); }

// Linux tends to wake a thread on its waker's core, and can take many launches to move it.
inline void leave_core(int core) {
    cpu_set_t allowed;
    if (core < 0 || current_core() != core || sched_getaffinity(0, sizeof allowed, &allowed)) return;
    cpu_set_t others = allowed;
    CPU_CLR(core, &others);
    if (CPU_COUNT(&others) && !sched_setaffinity(0, sizeof others, &others)) sched_setaffinity(0, sizeof allowed, &allowed);
}
#else
inline int current_core() { return -1; }
inline void leave_core(int) {}
#endif

class Pool {
public:
    const pid_t process = getpid();
    const int threads;

    explicit Pool(int threads) : threads(threads) {
        try {
            for (int n = 1; n < threads; ++n) workers.emplace_back([this] { serve(); });
        } catch (const std::system_error&) {
            // The system has no more threads to give: work with those that started.
        }
    }

    ~Pool() {
        publish(nullptr);
        for (auto& worker : workers) worker.join();
    }

    // Runs `job` on every thread, the caller included.
    void run(const std::function<void()>& job) {
        busy = workers.size();
        callers_core = current_core();
        publish(&job);
        std::this_thread::yield();  // lets a worker that woke on this core leave it
        job();
        wait_until([&] { return busy == 0; });
    }

private:
    std::vector<std::thread> workers;
    std::mutex mutex;
    std::condition_variable changed;
    std::atomic<unsigned> round{0}, busy{0};
    const std::function<void()>* current = nullptr;
    int callers_core = -1;

    void publish(const std::function<void()>* job) {
        current = job;
        ++round;
        notify();
    }

    void notify() {
        std::lock_guard<std::mutex> lock(mutex);
        changed.notify_all();
    }

    // Launches follow each other within microseconds, sooner than a sleeping thread wakes.
    template <class Condition>
    void wait_until(Condition condition) {
        for (int spin = 0; spin < 1000; ++spin) {
            if (condition()) return;
            std::this_thread::yield();
        }
        std::unique_lock<std::mutex> lock(mutex);
        changed.wait(lock, condition);
    }

    void serve() {
        for (unsigned seen = 0;; ++seen) {
            wait_until([&] { return round != seen; });
            if (!current) return;
            leave_core(callers_core);
            (*current)();
            if (--busy == 0) notify();
        }
    }
};

struct CallerThreads {
    int wanted = 1;
    std::unique_ptr<Pool> pool;

    // A fork copies the pool but not its threads; joining them would hang.
    void forget_after_fork() {
        if (pool && pool->process != getpid()) (void)pool.release();
    }
    Pool& ready() {
        forget_after_fork();
        if (!pool || pool->threads != wanted) pool = std::make_unique<Pool>(wanted);
        return *pool;
    }
    ~CallerThreads() { forget_after_fork(); }
};

inline thread_local CallerThreads caller_threads;

// Denormals are slow, and CuPy flushes them too. The caller's mode is restored.
struct FlushDenormals {
#ifdef __SSE2__
    unsigned saved = _mm_getcsr();
    FlushDenormals() { _mm_setcsr(saved | 0x8040); }
    ~FlushDenormals() { _mm_setcsr(saved); }
#endif
};

// Calls task(0) ... task(count - 1), each once, in any order.
inline void run_tasks(Offset count, const std::function<void(Offset)>& task) {
    std::atomic<Offset> next{0};
    const Offset shares = 4 * caller_threads.wanted;
    auto job = [&] {
        [[maybe_unused]] FlushDenormals flush;
        // Long runs first, for locality; short ones last, for balance.
        for (Offset first = next; first < count; first = next) {
            Offset end = first + 1 + (count - first) / shares;
            if (!next.compare_exchange_weak(first, end)) continue;
            for (Offset n = first; n < end; ++n) task(n);
        }
    };
    if (count > 1 && caller_threads.wanted > 1) caller_threads.ready().run(job);
    else job();
}
