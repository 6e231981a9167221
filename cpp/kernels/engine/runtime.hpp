// The instruction set and the threads that the kernels use.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "kernels/vector/level.hpp"

namespace stemfold {

// The levels that this processor can run, slowest first. The fastest is in use at the start.
std::vector<std::string> supported_levels();
std::string level_name();
void use_level(const std::string& name);
const Level& current_level();

template <class T>
const Kernels<T>& kernels() {
    if constexpr (sizeof(T) == sizeof(float)) {
        return current_level().single;
    } else {
        return current_level().twice;
    }
}

int thread_count();
void use_threads(int count);
int thread_index();

// Denormal numbers are a hundred times slower, and decaying factors make many of them.
class FlushDenormals {
 public:
    FlushDenormals();
    ~FlushDenormals();

 private:
    std::uint64_t saved_ = 0;
};

// The bounds of `pieces` runs that cover [0, count), each shorter than the one before it. Threads
// that take them in this order end together.
std::vector<Index> tapered_cuts(Index count, Index pieces);

// Below this many simple operations, waking another thread costs more than it saves.
inline constexpr Index kWorthSharing = 1 << 14;

// Calls task(n) for each n below `count`, on any thread; `work` is roughly the operations of all.
// Tasks must not throw, and write only what is their own: results never depend on the threads.
template <class Task>
void parallel_for(Index count, Index work, Task task, int threads = thread_count()) {
    if (threads == 1 || count < 2 || work < kWorthSharing) {
        const FlushDenormals flush;
        for (Index n = 0; n < count; ++n) task(n);
        return;
    }
    [[maybe_unused]] const Index chunk = 1 + count / (16 * threads);
#pragma omp parallel num_threads(threads)
    {
        const FlushDenormals flush;
#pragma omp for schedule(dynamic, chunk) nowait
        for (Index n = 0; n < count; ++n) task(n);
    }
}

}  // namespace stemfold
