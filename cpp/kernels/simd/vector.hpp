// The widest vector of the instruction set that is being compiled.
#pragma once

#include <cstdint>
#include <type_traits>

#include "kernels/simd/levels.hpp"

#if defined(__AVX2__)
#include <immintrin.h>
#endif

#define STEMFOLD_INLINE [[gnu::always_inline]] inline
#define STEMFOLD_UNROLL _Pragma("GCC unroll 40")

// Beside narrow vectors, a loop's own instructions are a large share of it.
#if defined(__AVX512F__)
#define STEMFOLD_UNROLL_INNER_LOOP
#else
#define STEMFOLD_UNROLL_INNER_LOOP _Pragma("GCC unroll 4")
#endif

// On x86, GCC leaves long chains of dependent operations one after another, except in the functions
// that follow this. Matrix products have no such chains, and would only run out of registers.
#if defined(__AVX512F__) && !defined(__clang__)
#define STEMFOLD_INTERLEAVE _Pragma("GCC optimize(\"schedule-insns\", \"sched-pressure\")")
#else
#define STEMFOLD_INTERLEAVE
#endif

namespace stemfold::STEMFOLD_LEVEL {

#if defined(__AVX512F__)
inline constexpr int kBytes = 64, kRegisters = 32;
#elif defined(__AVX2__)
inline constexpr int kBytes = 32, kRegisters = 16;
#elif defined(__aarch64__)
inline constexpr int kBytes = 16, kRegisters = 32;
#else
inline constexpr int kBytes = 16, kRegisters = 16;
#endif

template <int N>
using Constant = std::integral_constant<int, N>;

template <class T, int Bytes>
struct VectorOf {
    typedef T type __attribute__((vector_size(Bytes)));
};

template <class T>
using Vector = typename VectorOf<T, kBytes>::type;
template <class T>
using Bits = Vector<std::conditional_t<sizeof(T) == 4, std::int32_t, std::int64_t>>;
template <class T>
inline constexpr int kLanes = kBytes / sizeof(T);

STEMFOLD_INLINE Index least(Index a, Index b) { return a < b ? a : b; }

template <class T>
STEMFOLD_INLINE Vector<T> splat(T value) {
    return value - Vector<T>{};
}

template <class T>
STEMFOLD_INLINE Vector<T> load(const T* from) {
    Vector<T> vector;
    __builtin_memcpy(&vector, from, kBytes);
    return vector;
}

template <class T>
STEMFOLD_INLINE void store(T* to, Vector<T> vector) {
    __builtin_memcpy(to, &vector, kBytes);
}

// Memory as vectors, wherever it begins.
typedef float Unaligned __attribute__((vector_size(kBytes), aligned(sizeof(float))));
STEMFOLD_INLINE Unaligned* vectors_at(const float* values) { return (Unaligned*)values; }

// The given lanes of a and b, of which b's are counted after a's.
template <int... Lanes, class V>
STEMFOLD_INLINE V shuffle(V a, V b) {
#ifdef __clang__
    return __builtin_shufflevector(a, b, Lanes...);
#else
    return __builtin_shuffle(a, b, Bits<std::remove_cvref_t<decltype(a[0])>>{Lanes...});
#endif
}

// The first `count` lanes, and zeros in the rest.
template <class T>
STEMFOLD_INLINE Vector<T> first_lanes(Vector<T> values, int count) {
    Vector<T> lanes{};
    STEMFOLD_UNROLL
    for (int lane = 0; lane < kLanes<T>; ++lane) lanes[lane] = T(lane);
    return lanes < T(count) ? values : Vector<T>{};
}

// The same from memory, of which no more is read.
template <class T>
STEMFOLD_INLINE Vector<T> load(const T* from, int count) {
    if (count == kLanes<T>) return load(from);
#if defined(__AVX512F__)
    return Vector<T>(_mm512_maskz_loadu_ps(__mmask16((1 << count * sizeof(T) / 4) - 1), from));
#elif defined(__AVX2__)
    const auto negative = __m256i(first_lanes<float>(splat(-1.f), count * sizeof(T) / 4));
    return Vector<T>(_mm256_maskload_ps(reinterpret_cast<const float*>(from), negative));
#else
    Vector<T> vector{};
    for (int lane = 0; lane < count; ++lane) vector[lane] = from[lane];
    return vector;
#endif
}

template <class T>
STEMFOLD_INLINE void store(T* to, Vector<T> vector, int count) {
    if (count == kLanes<T>) return store(to, vector);
    for (int lane = 0; lane < count; ++lane) to[lane] = vector[lane];
}

// Stops the compiler from loading a vector again for each of its uses.
template <class V>
STEMFOLD_INLINE V in_register(V vector) {
#if defined(__AVX2__)
    asm("" : "+v"(vector));
#endif
    return vector;
}

// sum += a · b, in the sum's own register. Left to itself, GCC moves sums about, and spills some.
template <class T>
STEMFOLD_INLINE void add_product(Vector<T>& sum, Vector<T> a, Vector<T> b) {
#if defined(__AVX2__)
    if constexpr (sizeof(T) == 4) asm("vfmadd231ps %2, %1, %0" : "+v"(sum) : "v"(a), "v"(b));
    if constexpr (sizeof(T) == 8) asm("vfmadd231pd %2, %1, %0" : "+v"(sum) : "v"(a), "v"(b));
#else
    sum += a * b;
#endif
}

// Makes the compiler work out an address once. Operands at fixed offsets from one register take
// fewer micro-operations than indexed ones.
template <class T>
STEMFOLD_INLINE T* pinned(T* address) {
    asm("" : "+r"(address));
    return address;
}

template <class T>
STEMFOLD_INLINE T sum(Vector<T> vector) {
    T total = 0;
    for (int lane = 0; lane < kLanes<T>; ++lane) total += vector[lane];
    return total;
}

// to[n] += every fourth lane from n on
template <class T, class V>
STEMFOLD_INLINE void add_folded(T* to, V vector) {
    if constexpr (sizeof(V) == 4 * sizeof(T)) {
        V sums;
        __builtin_memcpy(&sums, to, sizeof(V));
        sums += vector;
        __builtin_memcpy(to, &sums, sizeof(V));
    } else {
        const union {
            V whole;
            typename VectorOf<T, sizeof(V) / 2>::type halves[2];
        } lanes{vector};
        add_folded(to, lanes.halves[0] + lanes.halves[1]);
    }
}

// to[n] += the sum of the lanes of vectors[n], for four vectors.
template <class T>
STEMFOLD_INLINE void add_four_sums(T* to, const Vector<T> (&vectors)[4]) {
    [[maybe_unused]] const auto &a = vectors[0], &b = vectors[1], &c = vectors[2], &d = vectors[3];
    if constexpr (kLanes<T> == 16) {
        const auto halves = [](Vector<T> x, Vector<T> y) {
            return shuffle<0, 1, 2, 3, 4, 5, 6, 7, 16, 17, 18, 19, 20, 21, 22, 23>(x, y) +
                   shuffle<8, 9, 10, 11, 12, 13, 14, 15, 24, 25, 26, 27, 28, 29, 30, 31>(x, y);
        };
        const Vector<T> ab = halves(a, b), cd = halves(c, d);
        add_folded(to,
                   shuffle<0, 8, 16, 24, 1, 9, 17, 25, 2, 10, 18, 26, 3, 11, 19, 27>(ab, cd) +
                       shuffle<4, 12, 20, 28, 5, 13, 21, 29, 6, 14, 22, 30, 7, 15, 23, 31>(ab, cd));
    } else if constexpr (kLanes<T> == 8) {
        const auto pairs = [](Vector<T> x, Vector<T> y) {
            return shuffle<0, 8, 2, 10, 4, 12, 6, 14>(x, y) +
                   shuffle<1, 9, 3, 11, 5, 13, 7, 15>(x, y);
        };
        const Vector<T> ab = pairs(a, b), cd = pairs(c, d);
        add_folded(to, shuffle<0, 1, 8, 9, 4, 5, 12, 13>(ab, cd) +
                           shuffle<2, 3, 10, 11, 6, 7, 14, 15>(ab, cd));
    } else if constexpr (kLanes<T> == 4) {
        const auto pairs = [](Vector<T> x, Vector<T> y) {
            return shuffle<0, 4, 2, 6>(x, y) + shuffle<1, 5, 3, 7>(x, y);
        };
        const Vector<T> ab = pairs(a, b), cd = pairs(c, d);
        add_folded(to, shuffle<0, 1, 4, 5>(ab, cd) + shuffle<2, 3, 6, 7>(ab, cd));
    } else {
        for (int n = 0; n < 4; ++n) to[n] += sum<T>(vectors[n]);
    }
}

}  // namespace stemfold::STEMFOLD_LEVEL
