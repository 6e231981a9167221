#include "kernels/simd/levels.hpp"

#include <atomic>

namespace stemfold {

static std::atomic<Level> chosen = best_level();

Level best_level() {
#ifdef STEMFOLD_X86
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
        const bool wide = __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
                          __builtin_cpu_supports("avx512vl");
        return wide ? Level::avx512 : Level::avx2;
    }
#endif
    return Level::baseline;
}

Level current_level() { return chosen; }
void use_level(Level level) { chosen = level; }

}  // namespace stemfold
