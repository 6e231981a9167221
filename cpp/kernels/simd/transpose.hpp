// Transposing a square of vectors in registers.
#pragma once

#include <utility>

#include "kernels/simd/vector.hpp"

namespace stemfold::STEMFOLD_LEVEL {

// The lanes of one half of a and of b, in turn.
template <int Half, class V, int... Lanes>
STEMFOLD_INLINE V zip(V a, V b, std::integer_sequence<int, Lanes...>) {
    constexpr int kCount = sizeof...(Lanes);
    return shuffle<((Half * kCount + Lanes) / 2 + Lanes % 2 * kCount)...>(a, b);
}

// Stores the square's first `count` columns as lines.
template <class T, int Rounds = __builtin_ctz(kLanes<T>)>
STEMFOLD_INLINE void store_transposed(const Vector<T> (&square)[kLanes<T>], T* to,
                                      Index stride = kLanes<T>, Index count = kLanes<T>) {
    constexpr std::make_integer_sequence<int, kLanes<T>> lanes;
    Vector<T> zipped[kLanes<T>];
    STEMFOLD_UNROLL
    for (int n = 0; n < kLanes<T>; ++n) {
        const Vector<T> a = square[n / 2], b = square[(kLanes<T> + n) / 2];
        zipped[n] = n % 2 ? zip<1>(a, b, lanes) : zip<0>(a, b, lanes);
        if (Rounds == 1 && n < count) store(to + n * stride, zipped[n]);
    }
    if constexpr (Rounds > 1) store_transposed<T, Rounds - 1>(zipped, to, stride, count);
}

}  // namespace stemfold::STEMFOLD_LEVEL
