#include "kernels/nmf/matrix/sparse.hpp"

#include "kernels/simd/functions.hpp"

namespace stemfold::STEMFOLD_LEVEL {
namespace {

constexpr int kStripVectors = 64 / kBytes;
// The strips whose sums stay in registers together.
constexpr int kMostStrips = kStripVectors == 4 ? 2 : 4;
// So many lines of the right matrix stay in the first cache between their two uses.
constexpr int kBatch = 64;

// Calls visit(first strip, Constant<strips>) on groups that cover the width.
template <class T, int Size = kMostStrips, class Visit>
STEMFOLD_INLINE void for_groups(Index width, Visit visit, Index strip = 0) {
    for (; (strip + Size - 1) * kCacheLine<T> < width; strip += Size)
        visit(strip, Constant<Size>{});
    if constexpr (Size > 1) for_groups<T, Size - 1>(width, visit, strip);
}

// Where vector v of a line is, counted from a strip.
template <class Value>
STEMFOLD_INLINE Value* vector_of(const Strips<Value>& matrix, Index strip, Index line, int v) {
    return matrix.values + (strip + v / kStripVectors) * matrix.stride + line * kCacheLine<Value> +
           v % kStripVectors * kLanes<Value>;
}

// out[line] = Σ_n weights[n] · right[columns[n]], or that added to it
template <class T>
STEMFOLD_INLINE void combine_lines(const SparseProduct<T>& product, Index line,
                                   const std::int32_t* columns, const T* weights, Index count,
                                   bool adds) {
    for_groups<T>(product.width, [&](Index strip, auto strips) {
        constexpr int kVectors = decltype(strips)::value * kStripVectors;
        const Strips<const T> right = product.right;
        Vector<T> sums[kVectors];
        STEMFOLD_UNROLL
        for (int v = 0; v < kVectors; ++v)
            sums[v] = adds ? load(vector_of(product.out, strip, line, v)) : Vector<T>{};
        for (Index n = 0; n < count; ++n) {
            STEMFOLD_UNROLL
            for (int v = 0; v < kVectors; ++v)
                sums[v] += weights[n] * load(vector_of(right, strip, columns[n], v));
        }
        STEMFOLD_UNROLL
        for (int v = 0; v < kVectors; ++v) store(vector_of(product.out, strip, line, v), sums[v]);
    });
}

// dots[n] += own[line] · right[columns[n]], up to the next multiple of four
template <class T>
STEMFOLD_INLINE void add_dots(const SparseProduct<T>& product, Strips<const T> own, Index line,
                              const std::int32_t* columns, int count, T* dots) {
    for_groups<T>(product.width, [&](Index strip, auto strips) {
        constexpr int kVectors = decltype(strips)::value * kStripVectors;
        const Strips<const T> right = product.right;
        Vector<T> values[kVectors];
        STEMFOLD_UNROLL
        for (int v = 0; v < kVectors; ++v) values[v] = load(vector_of(own, strip, line, v));
        for (int first = 0; first < count; first += 4) {
            Vector<T> sums[4] = {};
            STEMFOLD_UNROLL
            for (int n = 0; n < 4; ++n) {
                const Index column = columns[least(first + n, count - 1)];
                STEMFOLD_UNROLL
                for (int v = 0; v < kVectors; ++v)
                    sums[n] += values[v] * load(vector_of(right, strip, column, v));
            }
            add_four_sums(dots + first, sums);
        }
    });
}

}  // namespace

template <class T>
void multiply_sparse(const SparseProduct<T>& product) {
    const SparseLines<T> left = product.left;
    for (Index line = 0; line < product.height; ++line) {
        const Index first = left.starts[line], count = left.starts[line + 1] - first;
        combine_lines(product, line, left.columns + first, left.values + first, count, false);
    }
}

template <class T>
double multiply_ratios(const SparseProduct<T>& product, Strips<const T> own, T scale, T floor,
                       bool wants_cost) {
    const SparseLines<T> left = product.left;
    double cost = 0;
    for (Index line = 0; line < product.height; ++line) {
        const Index begin = left.starts[line], end = left.starts[line + 1];
        // An empty line has one batch too, which clears its sums.
        for (Index first = begin; first == begin || first < end; first += kBatch) {
            const int count = int(least(kBatch, end - first));
            T ratios[kBatch];
            STEMFOLD_UNROLL
            for (int n = 0; n < kBatch; n += kLanes<T>) store(ratios + n, splat(floor));
            add_dots(product, own, line, left.columns + first, count, ratios);
            Vector<T> costs{};
            for (int n = 0; n < count; n += kLanes<T>) {
                const int lanes = int(least(kLanes<T>, count - n));
                const Vector<T> v = load(left.values + first + n, lanes) * scale + floor;
                const Vector<T> ratio = quotient<T>(v, load(ratios + n));
                store(ratios + n, ratio);
                if (wants_cost) costs += first_lanes<T>(v * (log<T>(ratio) - 1), lanes);
            }
            if (wants_cost) cost += sum<T>(costs);
            combine_lines(product, line, left.columns + first, ratios, count, first > begin);
        }
    }
    return cost;
}

template void multiply_sparse(const SparseProduct<float>&);
template void multiply_sparse(const SparseProduct<double>&);
template double multiply_ratios(const SparseProduct<float>&, Strips<const float>, float, float,
                                bool);
template double multiply_ratios(const SparseProduct<double>&, Strips<const double>, double, double,
                                bool);

}  // namespace stemfold::STEMFOLD_LEVEL
