// From the data v and the model y: P = v·y^(β−2), Q = y^(β−1), and the β-divergence.
#pragma once

#include "kernels/vector/functions.hpp"
#include "kernels/vector/lookahead.hpp"

namespace stemfold::STEMFOLD_LEVEL {

enum class Form { zero, half, one, three_halves, two, general };

template <class T>
struct Terms {
    Vector<T> p, q, cost;
};

// Where it can be, the cost is written as a product, which keeps its precision near a perfect fit.
template <Form F, class T>
STEMFOLD_INLINE Terms<T> terms(Vector<T> v, Vector<T> y, T beta) {
    if constexpr (F == Form::zero) {
        const auto inverse = reciprocal<T>(y), ratio = v * inverse;
        return {ratio * inverse, inverse, ratio - 1 - log<T>(ratio)};
    } else if constexpr (F == Form::one) {
        const auto ratio = v * reciprocal<T>(y);
        return {ratio, splat<T>(1), v * log<T>(ratio) + (y - v)};
    } else if constexpr (F == Form::two) {
        return {v, y, T(0.5) * (v - y) * (v - y)};
    } else if constexpr (F == Form::general) {
        const auto q = exp<T>((beta - 1) * log<T>(y));
        const auto cost = exp<T>(beta * log<T>(v)) + q * ((beta - 1) * y - beta * v);
        return {v * reciprocal<T>(y) * q, q, cost * (1 / (beta * (beta - 1)))};
    } else {
        const auto inverse_root = reciprocal_root<T>(y);
        const auto root_y = y * inverse_root, root_v = v * reciprocal_root<T>(v);
        const auto square = (root_v - root_y) * (root_v - root_y);
        if constexpr (F == Form::half) {
            return {v * inverse_root * inverse_root * inverse_root, inverse_root,
                    2 * square * inverse_root};
        } else {
            return {v * inverse_root, root_y, T(2.0 / 3) * square * (2 * root_v + root_y)};
        }
    }
}

// Turns the model in tile.p into P there, and Q in tile.q. `Plain` has no weights or rectifier.
template <Form F, bool Plain, bool WantsCost, class T>
double compare(const Tile<T>& tile, const Divergence<T> divergence, Lookahead& ahead) {
    const int width = tile.width;
    Vector<T> total{};
    for (int i = 0; i < tile.height; ++i) {
        const T* const data = tile.data + i * tile.data_stride;
        const T* const weights = tile.weights ? tile.weights + i * tile.weights_stride : nullptr;

        T* const p = tile.p + i * kTileStride;
        T* const q = tile.q + i * kTileStride;
        Vector<T> cost{};
        const auto step = [&](int j, int count) __attribute__((always_inline)) {
            const Vector<T> v = load(data + j, count) * divergence.scale + divergence.floor;
            const Vector<T> y = load(p + j);
            Terms<T> t;
            if constexpr (Plain) {
                t = terms<F>(v, y, divergence.beta);
            } else {
                const auto negative = y < divergence.floor;
                t = terms<F>(v, negative ? splat(divergence.floor) : y, divergence.beta);
                const Vector<T> weight = weights ? load(weights + j, count) : splat<T>(1);
                const Vector<T> slope = negative ? Vector<T>{} : weight;
                t = {slope * t.p, slope * t.q, weight * t.cost};
            }
            store(p + j, t.p);
            if constexpr (!Plain || F != Form::one) store(q + j, t.q);
            if constexpr (WantsCost) {
                for (int lane = count; lane < kLanes<T>; ++lane) t.cost[lane] = 0;
                cost += t.cost;
            }
        };
        Stretch stretch = ahead.take(width / (4 * kLanes<T>));
        int j = 0;
        for (; j + 4 * kLanes<T> <= width; j += 4 * kLanes<T>) {
            stretch.fetch();
            STEMFOLD_UNROLL for (int v = 0; v < 4; ++v) step(j + v * kLanes<T>, kLanes<T>);
        }
        for (; j + kLanes<T> <= width; j += kLanes<T>) step(j, kLanes<T>);
        if (j < width) step(j, width - j);
        total += cost;
    }
    return sum<T>(total);
}

template <Form F, class T>
double compare(const Tile<T>& tile, const Divergence<T>& divergence, Lookahead& ahead) {
    if (tile.weights || divergence.rectified) {
        return tile.wants_cost ? compare<F, false, true>(tile, divergence, ahead)
                               : compare<F, false, false>(tile, divergence, ahead);
    }
    return tile.wants_cost ? compare<F, true, true>(tile, divergence, ahead)
                           : compare<F, true, false>(tile, divergence, ahead);
}

template <class T>
double compare(const Tile<T>& tile, const Divergence<T>& divergence, Lookahead& ahead) {
    if (divergence.beta == 0) return compare<Form::zero>(tile, divergence, ahead);
    if (divergence.beta == T(0.5)) return compare<Form::half>(tile, divergence, ahead);
    if (divergence.beta == 1) return compare<Form::one>(tile, divergence, ahead);
    if (divergence.beta == T(1.5)) return compare<Form::three_halves>(tile, divergence, ahead);
    if (divergence.beta == 2) return compare<Form::two>(tile, divergence, ahead);
    return compare<Form::general>(tile, divergence, ahead);
}

}  // namespace stemfold::STEMFOLD_LEVEL
