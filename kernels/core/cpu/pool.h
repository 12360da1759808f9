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
    if (CPU_COUNT(&others) && !sched_setaffinity(0, sizeof others, &others))
        sched_setaffinity(0, sizeof allowed, &allowed);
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
        is_closing = true;
        ++round;
        notify();
        for (auto& worker : workers) worker.join();
    }

    // Runs `job` on the caller, and on each worker that arrives before the caller is done. On a
    // busy machine, waiting for the others would cost a time slice for every launch.
    void run(const std::function<void()>& job) {
        callers_core = current_core();
        current = &job;
        ++round;
        notify();
        if (round == 1) std::this_thread::yield();  // lets new workers leave this core
        job();
        current = nullptr;
        wait_until([&] { return busy == 0; });
    }

private:
    std::vector<std::thread> workers;
    std::mutex mutex;
    std::condition_variable changed;
    std::atomic<unsigned> round{0}, busy{0};
    std::atomic<const std::function<void()>*> current{nullptr};
    std::atomic<int> callers_core{-1};
    std::atomic<bool> is_closing{false};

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
        for (unsigned seen = 0; !is_closing;) {
            wait_until([&] { return round != seen || is_closing; });
            seen = round;
            leave_core(callers_core);
            ++busy;  // before looking at the job, so that the caller cannot leave in between
            if (auto job = current.load()) (*job)();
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
