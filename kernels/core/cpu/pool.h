// Worker threads. Each calling thread owns its workers, so callers never wait for one another,
// and no OpenMP runtime is involved that a fork or another library could upset.
#pragma once
#include <pthread.h>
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

// One T for each thread. MinGW destroys a thread_local after it has freed its memory.
template <class T>
T& of_this_thread() {
    static const pthread_key_t key = [] {
        pthread_key_t made;
        pthread_key_create(&made, [](void* own) { delete (T*)own; });
        return made;
    }();
    T* own = (T*)pthread_getspecific(key);
    if (!own) pthread_setspecific(key, own = new T);
    return *own;
}

class Pool {
public:
    const int process = getpid(), threads;

    explicit Pool(int threads) : threads(threads) {}

    // Each worker holds the pool until it ends.
    static std::shared_ptr<Pool> started(int threads) {
        auto pool = std::make_shared<Pool>(threads);
        try {
            for (int n = 1; n < threads; ++n) std::thread([pool] { pool->serve(); }).detach();
        } catch (const std::system_error&) {
            // The system has no more threads to give: work with those that started.
        }
        return pool;
    }

    // It does not wait: on Windows a thread ends under a lock that its workers need in order to end.
    void close() {
        is_closing = true;
        ++round;
        notify();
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
    std::shared_ptr<Pool> pool;

    // A fork copies the pool but not its threads, one of which may have held its lock.
    bool has_pool() const { return pool && pool->process == getpid(); }
    Pool& ready() {
        if (has_pool() && pool->threads == wanted) return *pool;
        if (has_pool()) pool->close();
        return *(pool = Pool::started(wanted));
    }
    ~CallerThreads() {
        if (has_pool()) pool->close();
    }
};

inline CallerThreads& caller_threads() { return of_this_thread<CallerThreads>(); }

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
    const Offset shares = 4 * caller_threads().wanted;
    auto job = [&] {
        [[maybe_unused]] FlushDenormals flush;
        // Long runs first, for locality; short ones last, for balance.
        for (Offset first = next; first < count; first = next) {
            Offset end = first + 1 + (count - first) / shares;
            if (!next.compare_exchange_weak(first, end)) continue;
            for (Offset n = first; n < end; ++n) task(n);
        }
    };
    if (count > 1 && caller_threads().wanted > 1) caller_threads().ready().run(job);
    else job();
}

// The same, for long tasks of which the first are the longest: each thread takes one at a time.
inline void run_in_turn(int count, const std::function<void(int)>& task) {
    std::atomic<int> next{0};
    run_tasks(min(count, caller_threads().wanted), [&](Offset) {
        for (int n; (n = next++) < count;) task(n);
    });
}
