// Sharing work among threads, so that the results do not depend on their number.
#pragma once

#include <vector>

#include "kernels/simd/levels.hpp"

namespace stemfold {

bool has_openmp();
int thread_count();
void use_threads(int count);
// Caps `thread_count` for the calling thread alone, or with 0 lifts the cap.
void limit_threads(int count);
int thread_index();
// The number of threads to cut work for, where the cuts do not change the result. While loops are
// being timed, it is that of a large machine.
int planned_threads();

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

// The seconds of all the tasks of one `parallel_for`, and of the longest.
struct LoopTimes {
    Index tasks;
    double total, longest;
};

// While timing is on, the calling thread runs its loops alone. Returns those since the last call.
std::vector<LoopTimes> time_loops(bool on);

}  // namespace stemfold
