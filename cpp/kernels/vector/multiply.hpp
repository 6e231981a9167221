// A plain matrix product. The left matrix is read one value at a time, so it needs neither packing
// nor alignment, and may be the data itself.
#pragma once

#include "kernels/vector/simd.hpp"

namespace stemfold::STEMFOLD_LEVEL {

inline constexpr int kProductLines = kRegisters == 32 ? 12 : 6;

// The processor follows no more lines of memory than this at once by itself.
inline constexpr int kStreams = 24;

// The place of a pair's second vector, which is in the next strip or else in the same one.
template <class Value>
STEMFOLD_INLINE Index second_vector(const Strips<Value>& strips) {
    return kBytes == 64 ? strips.stride : kLanes<Value>;
}

template <class Value>
STEMFOLD_INLINE Value* corner(const Strips<Value>& strips, Index line, std::size_t column) {
    constexpr std::size_t kWidth = kStripWidth<Value>;
    return strips.values + column / kWidth * strips.stride + line * kWidth + column % kWidth;
}

// `Lines` lines of the product, as wide as `Vectors` vectors from column j on. It `Fetches` what
// lies `ahead` of the left matrix's first line.
template <class T, bool Transposed, int Lines, int Vectors, bool Fetches>
STEMFOLD_INLINE void multiply_block(const Multiplication<T>& m, Index j, Index ahead) {
    constexpr int kWidth = kStripWidth<T>, kTogether = kBytes == 64 ? 2 : 4;
    // One address serves three lines, or all of them where they are adjacent.
    constexpr int kEach = Transposed ? Lines : 3, kAddresses = (Lines + kEach - 1) / kEach;
    const Index stride = m.left_stride, apart = Transposed ? 1 : stride;
    const T* left[kAddresses];
    STEMFOLD_UNROLL
    for (int n = 0; n < kAddresses; ++n) left[n] = m.left + n * kEach * apart;
    const T* right = corner(m.right, 0, j);
    const Index second = second_vector(m.right);

    T* const first = corner(m.out, 0, j);
    T* const out[] = {pinned(first), pinned(first + second_vector(m.out))};
    // Vectors in one strip share their cache lines.
    constexpr int kStrips = kBytes == 64 ? Vectors : 1;
    STEMFOLD_UNROLL
    for (int n = 0; n < Lines * kStrips; ++n)
        __builtin_prefetch(out[n / Lines] + n % Lines * kWidth);

    Vector<T> sums[Lines][Vectors] = {};
    const auto advance = [&](auto steps) __attribute__((always_inline)) {
        STEMFOLD_UNROLL
        for (int k = 0; k < decltype(steps)::value; ++k) {
            if (Fetches && Transposed) __builtin_prefetch(left[0] + ahead);
            if (Fetches && Transposed && Lines > kWidth)
                __builtin_prefetch(left[0] + ahead + kWidth);
            if (Fetches && !Transposed && k == 0) __builtin_prefetch(left[0] + ahead, 0, 2);
            Vector<T> values[Vectors];
            STEMFOLD_UNROLL
            for (int v = 0; v < Vectors; ++v) {
                values[v] = load(right + k * kWidth + v * second);
                if (!Transposed && v < kStrips)
                    __builtin_prefetch(right + (k + 8) * kWidth + v * second);
            }
            STEMFOLD_UNROLL
            for (int n = 0; n < Lines * Vectors; ++n) {
                const int line = n / Vectors, v = n % Vectors;
                const T* const from = left[line / kEach] + line % kEach * apart;
                add_product<T>(sums[line][v], splat(from[Transposed ? 0 : k]), values[v]);
            }
            if constexpr (Transposed) left[0] = pinned(left[0] + stride);
        }
        right = pinned(right + steps * kWidth);
        STEMFOLD_UNROLL
        for (int n = 0; n < kAddresses && !Transposed; ++n) left[n] = pinned(left[n] + steps);
    };
    const T* const end = right + m.depth / kTogether * kTogether * kWidth;
    while (right != end) advance(Constant<kTogether>{});
    for (Index k = m.depth % kTogether; k > 0; --k) advance(Constant<1>{});

    if (m.adds) {
        STEMFOLD_UNROLL
        for (int n = 0; n < Lines * Vectors; ++n)
            sums[n / Vectors][n % Vectors] += load(out[n % Vectors] + n / Vectors * kWidth);
    }
    STEMFOLD_UNROLL
    for (int n = 0; n < Lines * Vectors; ++n)
        store(out[n % Vectors] + n / Vectors * kWidth, sums[n / Vectors][n % Vectors]);
}

// Where the left matrix's lines lie along memory, each block fetches one of the next ones.
template <class T, bool Transposed, int Lines>
void multiply_lines(const Multiplication<T>& m, Index ahead) {
    Index j = 0;
    for (int n = 0; n < (Transposed ? 1 : Lines) && j + kLanes<T> < m.width;
         ++n, j += 2 * kLanes<T>)
        multiply_block<T, Transposed, Lines, 2, true>(m, j, ahead + n * m.left_stride);
    for (; j + kLanes<T> < m.width; j += 2 * kLanes<T>)
        multiply_block<T, Transposed, Lines, 2, false>(m, j, ahead);
    if (j < m.width) multiply_block<T, Transposed, Lines, 1, true>(m, j, ahead);
}

template <class T, bool Transposed>
void multiply_all_lines(Multiplication<T> m) {
    constexpr Index kAhead = 36;
    const Index stride = m.left_stride, next_depth = m.depth * stride - m.height;
    const auto take = [&](auto lines) {
        for (; m.height >= lines; m.height -= lines) {
            multiply_lines<T, Transposed, lines>(m, !Transposed         ? lines * stride
                                                    : m.height > kAhead ? kAhead
                                                                        : kAhead + next_depth);
            m.left += Transposed ? lines : lines * stride;
            m.out.values += lines * kStripWidth<T>;
        }
    };
    take(Constant<kProductLines>{});
    take(Constant<4>{});
    take(Constant<1>{});
}

// A transposed left matrix is taken a few lines of memory at a time, and with each of those so much
// of the right one as stays in the first cache.
template <class T>
void multiply(const Multiplication<T>& whole) {
    if (!whole.left_is_transposed) return multiply_all_lines<T, false>(whole);
    constexpr Index kColumns = 4 * kStripWidth<T>;
    for (Index k = 0; k < whole.depth; k += kStreams) {
        for (Index j = 0; j < whole.width; j += kColumns) {
            Multiplication<T> m = whole;
            m.depth = least(kStreams, whole.depth - k), m.width = least(kColumns, whole.width - j);
            m.left += k * m.left_stride;
            m.right.values = corner(m.right, k, j), m.out.values = corner(m.out, 0, j);
            m.adds |= k > 0;
            multiply_all_lines<T, true>(m);
        }
    }
}

}  // namespace stemfold::STEMFOLD_LEVEL
