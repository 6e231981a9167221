#include "kernels/simd/threads.hpp"

#include <algorithm>
#include <atomic>
#include <cstdint>
#include <mutex>
#include <system_error>
#include <thread>

#ifdef _OPENMP
#include <omp.h>
#endif
#if defined(_OPENMP) && defined(__linux__)
#include <pthread.h>
#endif
#ifdef STEMFOLD_X86
#include <xmmintrin.h>
#endif

namespace stemfold {
namespace {

#ifdef _OPENMP
int start_threads() {
#if defined(__linux__) && !defined(__clang__)
    // A forked child would wait for ever on pool threads that it did not inherit. So the pool is
    // given up before a fork, and each process starts a new one when it next needs it. LLVM's
    // runtime sees to this itself.
    pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif
    return omp_get_max_threads();
}
const int default_threads = start_threads();
std::atomic<int> chosen_threads = 0;
#endif

thread_local int most_threads = 0;
thread_local bool is_in_task = false;

// OpenMP ends the process if it cannot start a thread. So before the calling thread's team grows,
// the new threads are tried. If some fail, the team takes half of those that started.
int startable(int wanted) {
    thread_local int team = 1;
    thread_local bool has_failed = false;
    if (wanted > team && !has_failed) {
        std::mutex gate;
        std::vector<std::thread> trial;
        trial.reserve(wanted - team);
        gate.lock();
        try {
            while (team + int(trial.size()) < wanted)
                trial.emplace_back([&] { const std::lock_guard passing(gate); });
        } catch (const std::system_error&) {
            has_failed = true;
        }
        gate.unlock();
        for (std::thread& thread : trial) thread.join();
        team += int(trial.size()) / (has_failed ? 2 : 1);
    }
    return std::min(wanted, team);
}

// Denormal numbers are a hundred times slower, and decaying factors make many of them.
struct FlushDenormals {
#if defined(STEMFOLD_X86)
    static constexpr unsigned kFlushToZero = 1 << 15, kDenormalsAreZero = 1 << 6;
    const unsigned saved = _mm_getcsr();
    FlushDenormals() { _mm_setcsr(saved | kFlushToZero | kDenormalsAreZero); }
    ~FlushDenormals() { _mm_setcsr(saved); }
#elif defined(__aarch64__)
    static constexpr std::uint64_t kFlushToZero = 1 << 24;
    std::uint64_t saved;
    FlushDenormals() {
        asm volatile("mrs %0, fpcr" : "=r"(saved));
        asm volatile("msr fpcr, %0" : : "r"(saved | kFlushToZero));
    }
    ~FlushDenormals() { asm volatile("msr fpcr, %0" : : "r"(saved)); }
#endif
};

struct InTask : FlushDenormals {
    InTask() { is_in_task = true; }
    ~InTask() { is_in_task = false; }
};

}  // namespace

#ifdef _OPENMP
bool has_openmp() { return true; }
int thread_count() {
    const int own = omp_get_max_threads(), chosen = chosen_threads;
    const int count = !chosen ? own : own == default_threads ? chosen : std::min(own, chosen);
    return most_threads > 0 ? std::min(most_threads, count) : count;
}
void use_threads(int count) { chosen_threads = std::max(count, 1); }
int thread_index() { return omp_get_thread_num(); }
#else
bool has_openmp() { return false; }
int thread_count() { return 1; }
void use_threads(int) {}
int thread_index() { return 0; }
#endif

void limit_threads(int count) { most_threads = count; }

std::vector<Index> tapered_cuts(Index count, Index pieces) {
    std::vector<Index> cuts;
    for (Index left = pieces; left >= 0; --left)
        cuts.push_back(count - left -
                       (count - pieces) * left * (left + 1) / (pieces * (pieces + 1)));
    return cuts;
}

void run_tasks(Index count, Index work, void (*call)(const void*, Index), const void* task,
               int threads) {
    threads = count < 2 || work < kWorthSharing || is_in_task ? 1 : startable(threads);
    if (threads == 1) {
        [[maybe_unused]] const FlushDenormals flush;
        for (Index n = 0; n < count; ++n) call(task, n);
    } else {
        [[maybe_unused]] const Index chunk = 1 + count / (64 * threads);
#pragma omp parallel num_threads(threads)
        {
            [[maybe_unused]] const InTask in_task;
#pragma omp for schedule(dynamic, chunk) nowait
            for (Index n = 0; n < count; ++n) call(task, n);
        }
    }
}

}  // namespace stemfold
