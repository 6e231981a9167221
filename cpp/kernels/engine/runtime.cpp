#include "kernels/engine/runtime.hpp"

#include <atomic>
#include <stdexcept>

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

struct NamedLevel {
    std::string name;
    const Level* level;
};

std::vector<NamedLevel> detect_levels() {
#ifdef __aarch64__
    std::vector<NamedLevel> found{{"baseline", &baseline::level}, {"neon", &baseline::level}};
#else
    std::vector<NamedLevel> found{{"baseline", &baseline::level}};
#endif
#ifdef STEMFOLD_X86
    __builtin_cpu_init();
    if (!__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return found;
    found.push_back({"avx2", &avx2::level});
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl")) {
        found.push_back({"avx512", &avx512::level});
    }
#endif
    return found;
}

int start_threads() {
#if defined(_OPENMP) && defined(__linux__)
    // A forked child would wait for ever on pool threads that it did not inherit. So the pool is
    // given up before a fork, and each process starts a new one when it next needs it.
    pthread_atfork([] { omp_pause_resource_all(omp_pause_soft); }, nullptr, nullptr);
#endif
#ifdef _OPENMP
    return omp_get_max_threads();
#else
    return 1;
#endif
}

const std::vector<NamedLevel> levels = detect_levels();
std::atomic<const NamedLevel*> chosen = &levels.back();
std::atomic<int> threads = start_threads();

}  // namespace

std::vector<std::string> supported_levels() {
    std::vector<std::string> names;
    for (const auto& level : levels) names.push_back(level.name);
    return names;
}

std::string level_name() { return chosen.load()->name; }

const Level& current_level() { return *chosen.load()->level; }

void use_level(const std::string& name) {
    for (const auto& level : levels) {
        if (level.name == name) return chosen.store(&level);
    }
    throw std::invalid_argument("this processor has no vector level called " + name);
}

std::vector<Index> tapered_cuts(Index count, Index pieces) {
    std::vector<Index> cuts;
    for (Index left = pieces; left >= 0; --left)
        cuts.push_back(count - left -
                       (count - pieces) * left * (left + 1) / (pieces * (pieces + 1)));
    return cuts;
}

int thread_count() { return threads; }

#ifdef _OPENMP
void use_threads(int count) { threads = count < 1 ? 1 : count; }
int thread_index() { return omp_get_thread_num(); }
#else
void use_threads(int) {}
int thread_index() { return 0; }
#endif

#if defined(STEMFOLD_X86)
FlushDenormals::FlushDenormals() : saved_(_mm_getcsr()) {
    constexpr unsigned kFlushToZero = 1 << 15, kDenormalsAreZero = 1 << 6;
    _mm_setcsr(unsigned(saved_) | kFlushToZero | kDenormalsAreZero);
}
FlushDenormals::~FlushDenormals() { _mm_setcsr(unsigned(saved_)); }
#elif defined(__aarch64__)
FlushDenormals::FlushDenormals() {
    constexpr std::uint64_t kFlushToZero = 1 << 24;
    asm volatile("mrs %0, fpcr" : "=r"(saved_));
    asm volatile("msr fpcr, %0" : : "r"(saved_ | kFlushToZero));
}
FlushDenormals::~FlushDenormals() { asm volatile("msr fpcr, %0" : : "r"(saved_)); }
#else
FlushDenormals::FlushDenormals() = default;
FlushDenormals::~FlushDenormals() = default;
#endif

}  // namespace stemfold
