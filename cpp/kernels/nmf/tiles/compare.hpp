// Comparing a tile of the model with the data.
#pragma once

#include "kernels/nmf/divergence.hpp"
#include "kernels/nmf/tiles/tile.hpp"

namespace stemfold::STEMFOLD_LEVEL {

// The data is fetched this many lines before it is needed.
inline constexpr int kLinesAhead = 2;

// A sum of many lines' costs, in float64 because the general form's is a difference of two sums.
template <class T>
struct Total {
    using Wide = typename VectorOf<double, 8 * kLanes<T>>::type;
    Wide lanes{};

    STEMFOLD_INLINE void add(Vector<T> values) { lanes += __builtin_convertvector(values, Wide); }
    STEMFOLD_INLINE double value() const {
        double total = 0;
        for (int lane = 0; lane < kLanes<T>; ++lane) total += lanes[lane];
        return total;
    }
};

// Turns the model in tile.p into P there, and Q in tile.q. `Plain` has no weights or rectifier.
template <Form F, bool Plain, bool WantsCost, class T>
double compare(const Tile<T>& tile, const Divergence<T> divergence) {
    const int width = tile.width;
    constexpr int kTogether = kRegisters < 32 ? 2 : 4;
    constexpr bool kNeedsQ = !Plain || F != Form::one;
    Total<T> total;
    for (int i = 0; i < tile.height; ++i) {
        const T* const data = tile.data + i * tile.data_stride;
        const int ahead = i + kLinesAhead;
        const T* const coming = ahead < tile.height
                                    ? tile.data + ahead * tile.data_stride
                                    : tile.next_data + (ahead - tile.height) * tile.data_stride;
        const T* const weights = tile.weights ? tile.weights + i * tile.weights_stride : nullptr;

        T* const p = tile.p + i * kTileStride<T>;
        T* const q = tile.q + i * kTileStride<T>;
        Vector<T> cost{};
        // Several vectors are loaded before any is stored, so that their work can be interleaved.
        const auto step = [&](int first, int count, auto vectors) __attribute__((always_inline)) {
            constexpr int kVectors = decltype(vectors)::value;
            Terms<T> results[kVectors];
            STEMFOLD_UNROLL
            for (int n = 0; n < kVectors; ++n) {
                const int j = first + n * kLanes<T>;
                if (n * kBytes % 64 == 0) {
                    __builtin_prefetch(coming + j);
                    // Stores to memory that is not in the first cache would wait for it one by one.
                    if constexpr (kNeedsQ) __builtin_prefetch(q + j + 8 * kCacheLine<T>);
                }
                const Vector<T> v = load(data + j, count) * divergence.scale + divergence.floor;
                const Vector<T> y = load(p + j);
                if constexpr (Plain) {
                    results[n] = terms<F>(v, y, divergence.beta);
                } else {
                    const auto negative = y < divergence.floor;
                    const auto t =
                        terms<F>(v, negative ? splat(divergence.floor) : y, divergence.beta);
                    const Vector<T> weight = weights ? load(weights + j, count) : splat<T>(1);
                    const Vector<T> slope = negative ? Vector<T>{} : weight;
                    results[n] = {slope * t.p, slope * t.q, weight * t.cost};
                }
            }
            STEMFOLD_UNROLL
            for (int n = 0; n < kVectors; ++n) {
                store(p + first + n * kLanes<T>, results[n].p);
                if constexpr (kNeedsQ) store(q + first + n * kLanes<T>, results[n].q);
                if constexpr (WantsCost) {
                    cost += count == kLanes<T> ? results[n].cost
                                               : first_lanes<T>(results[n].cost, count);
                }
            }
        };
        int j = 0;
        for (; j + kTogether * kLanes<T> <= width; j += kTogether * kLanes<T>) {
            step(j, kLanes<T>, Constant<kTogether>{});
        }
        for (; j < width; j += kLanes<T>)
            step(j, width - j < kLanes<T> ? width - j : kLanes<T>, Constant<1>{});
        if constexpr (WantsCost) total.add(cost);
    }
    return total.value();
}

template <Form F, class T>
double compare(const Tile<T>& tile, const Divergence<T>& divergence) {
    if (tile.weights || divergence.rectified) {
        return tile.wants_cost ? compare<F, false, true>(tile, divergence)
                               : compare<F, false, false>(tile, divergence);
    }
    return tile.wants_cost ? compare<F, true, true>(tile, divergence)
                           : compare<F, true, false>(tile, divergence);
}

template <class T>
double compare(const Tile<T>& tile, const Divergence<T>& divergence) {
    if (divergence.beta == 0) return compare<Form::zero>(tile, divergence);
    if (divergence.beta == T(0.5)) return compare<Form::half>(tile, divergence);
    if (divergence.beta == 1) return compare<Form::one>(tile, divergence);
    if (divergence.beta == T(1.5)) return compare<Form::three_halves>(tile, divergence);
    if (divergence.beta == 2) return compare<Form::two>(tile, divergence);
    return compare<Form::general>(tile, divergence);
}

// Σ weight · v^β / (β·(β − 1)), the share of the cost that is the same in every sweep.
template <class T>
double data_cost(const Tile<T>& tile, const Divergence<T>& divergence) {
    const T beta = divergence.beta;
    Total<T> total;
    for (int i = 0; i < tile.height; ++i) {
        Vector<T> cost{};
        for (int j = 0; j < tile.width; j += kLanes<T>) {
            const int count = tile.width - j < kLanes<T> ? tile.width - j : kLanes<T>;
            const Vector<T> v =
                load(tile.data + i * tile.data_stride + j, count) * divergence.scale +
                divergence.floor;
            const Vector<T> weight = tile.weights
                                         ? load(tile.weights + i * tile.weights_stride + j, count)
                                         : first_lanes<T>(splat<T>(1), count);
            cost += weight * (beta == 2 ? v * v : power<T>(v, beta));
        }
        total.add(cost);
    }
    return total.value() / (double(beta) * (beta - 1));
}

}  // namespace stemfold::STEMFOLD_LEVEL
