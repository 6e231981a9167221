// Sharing work among threads, so that the results do not depend on their number.
#pragma once

#include <vector>

#include "kernels/simd/levels.hpp"

namespace stemfold {

bool has_openmp();
// What `use_threads` chose, or else OpenMP's own number. It is less where the calling thread has
// been limited, by `limit_threads` or by omp_set_num_threads, which threadpoolctl calls.
int thread_count();
void use_threads(int count);
// Caps `thread_count` for the calling thread alone, or with 0 lifts the cap.
void limit_threads(int count);
int thread_index();

// The bounds of `pieces` runs that cover [0, count), each shorter than the one before it. Threads
// that take them in this order end together.
std::vector<Index> tapered_cuts(Index count, Index pieces);

// Below this many simple operations, waking another thread costs more than it saves.
inline constexpr Index kWorthSharing = 1 << 14;

void run_tasks(Index count, Index work, void (*call)(const void*, Index), const void* task,
               int threads);

// Calls task(n) for each n below `count`, on any thread, with denormal numbers flushed to zero.
// `work` is roughly the operations of all. Tasks must not throw, and write only what is their own.
// A loop inside a shared task is not shared again.
template <class Task>
void parallel_for(Index count, Index work, const Task& task, int threads = thread_count()) {
    const auto call = [](const void* own, Index n) { (*static_cast<const Task*>(own))(n); };
    run_tasks(count, work, call, &task, threads);
}

}  // namespace stemfold
