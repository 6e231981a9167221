// From the data v and the model y: P = v·y^(β−2), Q = y^(β−1), and the β-divergence.
#pragma once

#include "kernels/simd/functions.hpp"

namespace stemfold::STEMFOLD_LEVEL {

enum class Form { zero, half, one, three_halves, two, general };

template <class T>
struct Terms {
    Vector<T> p, q, cost;
};

// Where it can be, the cost is written as a product, which keeps its precision near a perfect fit.
// The general form leaves out the share that depends on the data alone.
template <Form F, class T>
STEMFOLD_INLINE Terms<T> terms(Vector<T> v, Vector<T> y, T beta) {
    if constexpr (F == Form::zero) {
        const auto inverse = reciprocal<T>(y), ratio = v * inverse;
        return {ratio * inverse, inverse, ratio - 1 - log<T>(ratio)};
    } else if constexpr (F == Form::one) {
        const auto ratio = quotient<T>(v, y);
        return {ratio, splat<T>(1), v * log<T>(ratio) + (y - v)};
    } else if constexpr (F == Form::two) {
        return {v, y, T(0.5) * (v - y) * (v - y)};
    } else if constexpr (F == Form::general) {
        const auto slope = power<T>(y, beta - 2), q = y * slope;
        return {v * slope, q, q * (y * (1 / beta) - v * (1 / (beta - 1)))};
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

}  // namespace stemfold::STEMFOLD_LEVEL
