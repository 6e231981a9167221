// The dispatcher. A file NAME.simd.cpp is compiled once for each instruction set, in the namespace
// that STEMFOLD_LEVEL names, and the best one that the processor has is chosen at run time.
//
//   gain.hpp       STEMFOLD_DECLARE(void amplify(float* values, Index count, float gain));
//   gain.simd.cpp  namespace stemfold::STEMFOLD_LEVEL { void amplify(...) {...} }
//   a caller       STEMFOLD_DISPATCH(amplify(values, count, 2));
//
// Only plain data crosses this boundary. An inline function from outside that namespace, such as
// std::fill, would be compiled for several levels, and the linker would keep any one of them.
#pragma once

#include <cstddef>

#define STEMFOLD_DECLARE(...) \
    namespace baseline {      \
    __VA_ARGS__;              \
    }                         \
    namespace avx2 {          \
    __VA_ARGS__;              \
    }                         \
    namespace avx512 {        \
    __VA_ARGS__;              \
    }

#ifdef STEMFOLD_X86
#define STEMFOLD_DISPATCH(...)                              \
    (current_level() == Level::avx512 ? avx512::__VA_ARGS__ \
     : current_level() == Level::avx2 ? avx2::__VA_ARGS__   \
                                      : baseline::__VA_ARGS__)
#else
#define STEMFOLD_DISPATCH(...) baseline::__VA_ARGS__
#endif

namespace stemfold {

using Index = std::ptrdiff_t;

template <class T>
inline constexpr int kCacheLine = 64 / sizeof(T);

[[gnu::always_inline]] constexpr Index divided_up(Index count, Index size) {
    return (count + size - 1) / size;
}
[[gnu::always_inline]] constexpr Index rounded_up(Index count, Index size) {
    return divided_up(count, size) * size;
}

// Each has vectors twice as long as the one before it. The baseline is SSE2 or NEON.
enum class Level { baseline, avx2, avx512 };

Level best_level();
Level current_level();
void use_level(Level level);

}  // namespace stemfold
