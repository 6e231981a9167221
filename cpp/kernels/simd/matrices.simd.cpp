// A plain matrix product. The left matrix is read one value at a time, so it needs neither packing
// nor alignment, and may be the data itself.

#include "kernels/simd/matrices.hpp"

#include "kernels/simd/transpose.hpp"

namespace stemfold::STEMFOLD_LEVEL {

inline constexpr int kProductLines = kRegisters == 32 ? 12 : 6;

// The processor follows no more lines of memory than this at once by itself.
inline constexpr int kStreams = 24;

template <class Value>
STEMFOLD_INLINE Value* corner(const Strips<Value>& strips, Index line, std::size_t column) {
    constexpr std::size_t kWidth = kCacheLine<Value>;
    return strips.values + column / kWidth * strips.stride + line * kWidth + column % kWidth;
}

// What a block asks memory for meanwhile: nothing, a line of memory further on in the left matrix,
// or as many of the coming lines as it has itself.
enum class Fetch { nothing, ahead, coming };

// The sums of the first `Lines` lines of a product, as wide as one or two vectors from column j on.
template <class T, bool Transposed, int Lines, int Vectors>
class ProductBlock {
 public:
    STEMFOLD_INLINE ProductBlock(const Multiplication<T>& m, Index j)
        : m_(m),
          stride_(m.left.stride),
          second_(kStrips == 2 ? m.right.stride : kLanes<T>),
          right_(corner(m.right, 0, j)),
          out_{pinned(corner(m.out, 0, j)),
               pinned(corner(m.out, 0, j) + (kStrips == 2 ? m.out.stride : kLanes<T>))} {
        STEMFOLD_UNROLL
        for (int n = 0; n < kAddresses; ++n) left_[n] = m.left.values + n * kEach * stride_;
        STEMFOLD_UNROLL
        for (int n = 0; n < Lines * kStrips; ++n)
            __builtin_prefetch(out_[n / Lines] + n % Lines * kWidth);
    }

    template <Fetch F>
    STEMFOLD_INLINE void run(Index ahead = 0) {
        const T* const end = right_ + m_.depth / kTogether * kTogether * kWidth;
        // A cache line brings its neighbour along, so every other one is enough.
        for (Index k = 0; F == Fetch::coming && k + 2 * kWidth <= m_.depth; k += 2 * kWidth) {
            const T* coming = m_.coming.values + k;
            STEMFOLD_UNROLL
            for (int n = 0; n < Lines; ++n, coming = pinned(coming + m_.coming.stride))
                __builtin_prefetch(coming, 0, 2);
#pragma GCC unroll 1
            for (int n = 0; n < 2 * kWidth; n += kTogether) advance<kTogether>();
        }
        while (right_ != end) advance<kTogether, F == Fetch::ahead>(ahead);
        for (Index k = m_.depth % kTogether; k > 0; --k) advance<1>();

        if (m_.adds) for_sums([](T* to, Vector<T>& sum) { sum += load(to); });
        for_sums([](T* to, Vector<T> sum) { store(to, sum); });
    }

 private:
    static constexpr int kWidth = kCacheLine<T>, kTogether = kBytes == 64 ? 2 : 4;
    static constexpr int kStrips = kBytes == 64 ? Vectors : 1;
    // One address serves three lines of the left matrix, or all of them where they are adjacent.
    static constexpr int kEach = Transposed ? Lines : 3, kAddresses = (Lines + kEach - 1) / kEach;

    template <int Steps, bool Fetches = false>
    STEMFOLD_INLINE void advance(Index ahead = 0) {
        STEMFOLD_UNROLL
        for (int k = 0; k < Steps; ++k) {
            if (Fetches && !Transposed && k == 0) __builtin_prefetch(left_[0] + ahead, 0, 2);
            for (int n = 0; Fetches && Transposed && n < Lines; n += kWidth)
                __builtin_prefetch(left_[0] + ahead + n);
            Vector<T> right[Vectors];
            STEMFOLD_UNROLL
            for (int v = 0; v < Vectors; ++v) {
                right[v] = load(right_ + k * kWidth + v * second_);
                if (!Transposed && v < kStrips)
                    __builtin_prefetch(right_ + (k + 8) * kWidth + v * second_);
            }
            STEMFOLD_UNROLL
            for (int n = 0; n < Lines * Vectors; ++n) {
                const int line = n / Vectors, v = n % Vectors;
                const T left =
                    Transposed ? left_[0][line] : left_[line / kEach][line % kEach * stride_ + k];
                add_product<T>(sums_[line][v], splat(left), right[v]);
            }
            if constexpr (Transposed) left_[0] = pinned(left_[0] + stride_);
        }
        right_ = pinned(right_ + Steps * kWidth);
        STEMFOLD_UNROLL
        for (int n = 0; n < kAddresses && !Transposed; ++n) left_[n] = pinned(left_[n] + Steps);
    }

    template <class Visit>
    STEMFOLD_INLINE void for_sums(Visit visit) {
        STEMFOLD_UNROLL
        for (int n = 0; n < Lines * Vectors; ++n)
            visit(out_[n % Vectors] + n / Vectors * kWidth, sums_[n / Vectors][n % Vectors]);
    }

    const Multiplication<T>& m_;
    const Index stride_, second_;
    const T *left_[kAddresses], *right_;
    T* const out_[2];
    Vector<T> sums_[Lines][Vectors] = {};
};

// Only the first blocks fetch, since the others find the left matrix in the cache.
template <class T, bool Transposed, int Lines>
void multiply_lines(const Multiplication<T>& m, Index ahead) {
    using Pair = ProductBlock<T, Transposed, Lines, 2>;
    constexpr bool kIsFull = Lines == kProductLines;
    Index j = 0;
    for (int n = 0; j + kLanes<T> < m.width; ++n, j += 2 * kLanes<T>) {
        if (kIsFull && !Transposed && m.coming.values && n == 0) {
            Pair(m, j).template run<Fetch::coming>();
        } else if (kIsFull && !m.coming.values && n < (Transposed ? 1 : Lines)) {
            Pair(m, j).template run<Fetch::ahead>(ahead + n * m.left.stride);
        } else {
            Pair(m, j).template run<Fetch::nothing>();
        }
    }
    if (j < m.width) ProductBlock<T, Transposed, Lines, 1>(m, j).template run<Fetch::ahead>(ahead);
}

template <class T, bool Transposed>
void multiply_all_lines(Multiplication<T> m) {
    // A transposed matrix is fetched so many columns ahead, and after its last ones from further
    // down.
    constexpr Index kAhead = 36;
    const Index below = m.depth * m.left.stride - m.height;
    const auto take = [&](auto lines) {
        for (; m.height >= lines; m.height -= lines) {
            const Index ahead =
                Transposed ? kAhead + (m.height > kAhead ? 0 : below) : lines * m.left.stride;
            multiply_lines<T, Transposed, lines>(m, ahead);
            if (m.coming.values) m.coming.values += lines * m.coming.stride;
            m.left.values += Transposed ? lines : lines * m.left.stride;
            m.out.values += lines * kCacheLine<T>;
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
    constexpr Index kColumns = 4 * kCacheLine<T>;
    for (Index k = 0; k < whole.depth; k += kStreams) {
        for (Index j = 0; j < whole.width; j += kColumns) {
            Multiplication<T> m = whole;
            m.depth = least(kStreams, whole.depth - k), m.width = least(kColumns, whole.width - j);
            m.left.values += k * m.left.stride;
            m.right.values = corner(m.right, k, j), m.out.values = corner(m.out, 0, j);
            m.adds |= k > 0;
            multiply_all_lines<T, true>(m);
        }
    }
}

template <class T>
void transpose(const T* from, Index from_stride, Index height, Index width, T* to,
               Index to_stride) {
    for (Index i = 0; i < height; i += kLanes<T>) {
        for (Index j = 0; j < width; j += kLanes<T>) {
            Vector<T> square[kLanes<T>];
            STEMFOLD_UNROLL
            for (int n = 0; n < kLanes<T>; ++n)
                square[n] = i + n < height ? load(from + (i + n) * from_stride + j) : Vector<T>{};
            store_transposed(square, to + j * to_stride + i, to_stride, width - j);
        }
    }
}

template void multiply(const Multiplication<float>&);
template void multiply(const Multiplication<double>&);
template void transpose(const float*, Index, Index, Index, float*, Index);
template void transpose(const double*, Index, Index, Index, double*, Index);

}  // namespace stemfold::STEMFOLD_LEVEL
